// Many small maximisations in step, by Newton's method, for an objective that is cheap in batches.
//
// A round asks for two batches: the points of a finite-difference gradient and Hessian, and then
// Newton steps of several lengths. The variables are logarithms, so one step size suits them all.
#pragma once

#include <cstddef>
#include <functional>
#include <vector>

namespace kfbank::detail {

inline constexpr int most_unknowns = 32;

using Point = std::vector<double>;

struct Probe {
  std::size_t problem;
  Point point;
};

/// A value for each probe; NaN where it has none.
using Objective = std::function<std::vector<double>(const std::vector<Probe>&)>;

struct Search {
  int most_rounds = 100;
  double difference = 1e-3;  ///< The finite differences' step.
  double tolerance = 1e-6;   ///< A round that gains less than this is the last.
};

struct Maximum {
  Point point;
  double value = 0;
  /// From the curvature; infinite where the objective does not curve down.
  std::vector<double> standard_errors{};
  int rounds = 0;
  bool converged = false;
};

/// Each start has a point, and the rounds that have led there.
std::vector<Maximum> maximise(const std::vector<Maximum>& starts, const Objective& objective,
                              const Search& search);

}  // namespace kfbank::detail
