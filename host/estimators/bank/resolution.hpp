// How finely a sensor can tell a model's states, which is what makes a prior wide or not.
#pragma once

#include "kfbank/any_model.hpp"
#include "kfbank/gaussian.hpp"

namespace kfbank::detail {

struct LinearisedMotion {
  MatrixX F;
  MatrixX Q;
};

/// At x, with controls of 0.
LinearisedMotion linearise_motion(const Motion& motion, const VectorX& x, double dt);

struct Resolution {
  /// Entry (j, i) is the most that a unit of state i moves component j within n steps.
  MatrixX response;
  /// The deviation of each component's own noise, with the process noise of one step.
  VectorX noise;
};

Resolution resolution(const Motion& motion, const Sensor& sensor, const VectorX& x, double dt);

/// Whether the standard form in double would lose more than six digits to it.
bool is_wide_prior(const Motion& motion, const Sensor& sensor, const Gaussian& prior);

}  // namespace kfbank::detail
