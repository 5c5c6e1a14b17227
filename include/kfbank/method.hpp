#pragma once

#include <cstdint>

namespace kfbank {

enum class Method : std::uint8_t {
  kf,    ///< The Kalman filter. It refuses models that are not linear.
  ekf,   ///< Extended: linearises with automatic Jacobians.
  ukf,   ///< Unscented: linearises with 2n + 1 sigma points.
  iekf,  ///< Iterated: the EKF, with each update linearised again until it settles.
};

/// How a filter keeps its covariance.
enum class Form : std::uint8_t {
  standard,     ///< P itself. The fastest.
  square_root,  ///< The factors of P = L D Lᵀ, which bear twice the range of magnitudes.
  information,  ///< Those, and the directions with no information: a variance may be infinite.
};

/// The scaled unscented transform. Points lie α·sqrt(n + κ) standard deviations from the mean.
struct SigmaPoints {
  double alpha = 1;
  double beta = 2;
  double kappa = 0;
};

/// The Gauss-Newton steps of the iterated EKF. Each filter stops on its own.
struct Iterations {
  int most = 20;
  double tolerance = 1e-4;  ///< A step this small, in standard deviations, is the last.
};

/// Both give the same estimates.
enum class Smoother : std::uint8_t {
  rts,               ///< Rauch, Tung and Striebel's, while it is well-conditioned. The faster.
  forward_backward,  ///< Runs an information filter backwards, and takes it as a measurement.
};

}  // namespace kfbank
