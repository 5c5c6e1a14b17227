#pragma once

namespace kfbank::detail {

enum class Precision : bool { f64, f32 };

}  // namespace kfbank::detail
