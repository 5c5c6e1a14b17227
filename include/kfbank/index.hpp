#pragma once

#include <cstdint>

namespace kfbank {

/// Counts and positions of filters and steps.
using Index = std::int64_t;

}  // namespace kfbank
