// Sweeps in a config: a range, or a list where one value is expected, stands for each of its
// values.
#pragma once

#include "host/app/config/setting.hpp"
#include "kfbank/study_result.hpp"

namespace kfbank::detail {

struct GridPoint {
  Setting table;  ///< With one value in the place of each list or range.
  std::vector<Coordinate> point;
};

/// All combinations, the first axis slowest. Without an axis, the table itself. `root` has the
/// models that it changes.
std::vector<GridPoint> expand_grid(const Setting& table, const Setting& root);

}  // namespace kfbank::detail
