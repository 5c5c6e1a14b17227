// A linear filter and smoother in 150 digits. It shares nothing with the library.
#pragma once

#include <vector>

namespace kfbank::test {

/// Matrices are by rows. Each step is a prediction and an update; NaN in z is missing.
struct LinearSeries {
  int n = 0;
  int m = 0;
  std::vector<double> F, Q, H, R, mean, covariance, z;

  int steps() const { return static_cast<int>(z.size()) / m; }
};

/// Each with a row for each step.
struct Path {
  std::vector<double> mean;
  std::vector<double> variance;
};

struct Exact {
  Path filtered;
  Path smoothed;
  double log_likelihood = 0;
};

Exact solve_exactly(const LinearSeries& series);

}  // namespace kfbank::test
