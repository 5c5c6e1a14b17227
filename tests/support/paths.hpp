// Estimates at every step, and a linear problem whose answer is known by least squares.
#pragma once

#include "support/banks.hpp"

namespace kfbank::test {

/// Arrays for a Record of so many rows.
template <class T>
struct Recorded {
  int states;
  std::vector<T> mean;
  std::vector<T> covariance;
  Numbers log_likelihood;
  std::vector<Status> status;

  Recorded(Index rows, int n)
      : states(n), mean(rows * n), covariance(rows * n * n), log_likelihood(rows), status(rows) {}

  Record<T> record() {
    return {
        .mean = mean, .covariance = covariance, .log_likelihood = log_likelihood, .status = status};
  }
  Snapshot snapshot() const {
    return {states,
            {mean.begin(), mean.end()},
            {covariance.begin(), covariance.end()},
            log_likelihood,
            status};
  }
  Gaussian operator[](Index row) const {
    const Snapshot one = snapshot().of_filters({row});
    return {matrix(states, one.mean), matrix(states, one.covariance)};
  }
};

/// One filter whose F and Q follow an irregular dt, which is sometimes 0. It has two controls,
/// three correlated components of which some are missing, and a step with none.
struct LinearProblem {
  static constexpr Index steps = 7;
  static constexpr int m = 3;

  int n;
  Gaussian prior;
  MatrixX B, H, R;
  Numbers F, Q, u, z;  ///< A row for each step.

  explicit LinearProblem(int states);

  LinearMotion motion() const;
  LinearSensor sensor() const { return {H, R}; }
  /// The arrays of steps `first` to `first + count`.
  StepData<double> data(Index first = 0, Index count = steps) const;
  std::span<const double> readings(Index first = 0, Index count = steps) const;

  /// The state after each step, given the first `seen` steps' measurements. The unknowns are the
  /// first state and each step's noise; states with an infinite prior variance get no prior term.
  std::vector<Gaussian> least_squares(Index seen = steps) const;
};

}  // namespace kfbank::test
