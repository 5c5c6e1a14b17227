#pragma once

namespace kfbank::detail {

enum class Precision : bool { f64, f32 };

inline const char* to_string(Precision precision) {
  return precision == Precision::f32 ? "f32" : "f64";
}

}  // namespace kfbank::detail
