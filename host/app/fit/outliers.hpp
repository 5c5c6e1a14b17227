// The readings that a fit with a gate leaves out.
//
// A likelihood with the gate inside it would gain by rejecting data. So the readings are chosen
// first, by the gated filter at fixed values, and the fit has no gate.
#pragma once

#include "host/app/fit/likelihood.hpp"

namespace kfbank::detail {

struct Outlier {
  std::size_t problem;
  Index row;
  std::size_t sensor;

  auto operator<=>(const Outlier&) const = default;
};

/// Sorted. `settings` are those of each problem, and the config has a gate.
std::vector<Outlier> find_outliers(const FitProblems& problems, const std::vector<Point>& settings);

}  // namespace kfbank::detail
