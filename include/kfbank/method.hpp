#pragma once

#include <cstdint>

namespace kfbank {

enum class Method : std::uint8_t {
  kf,   ///< The Kalman filter. It refuses models that are not linear.
  ekf,  ///< Extended: linearises with automatic Jacobians.
  ukf,  ///< Unscented: linearises with 2n + 1 sigma points.
};

/// How a filter keeps its covariance.
enum class Form : std::uint8_t {
  standard,     ///< P itself. The fastest.
  square_root,  ///< The factors of P = L D Lᵀ, which bear twice the range of magnitudes.
};

/// The scaled unscented transform. Points lie α·sqrt(n + κ) standard deviations from the mean.
struct SigmaPoints {
  double alpha = 1;
  double beta = 2;
  double kappa = 0;
};

}  // namespace kfbank
