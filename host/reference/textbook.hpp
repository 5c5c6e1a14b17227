// The textbook KF, EKF and UKF in double. It shares the models' f and h with the other back ends
// and none of their filter math, so that it can disagree with them.
#pragma once

#include <Eigen/Core>

#include <functional>
#include <optional>
#include <vector>

#include "kfbank/method.hpp"
#include "kfbank/status.hpp"

namespace kfbank::detail::textbook {

using Eigen::MatrixXd;
using Eigen::VectorXd;

struct Linearisation {
  VectorXd value;
  MatrixXd jacobian;
  MatrixXd noise;
};

/// f with Q, or h with R, as a function of the whole state.
struct Function {
  std::function<Linearisation(const VectorXd&)> at;
  std::vector<int> angles;  ///< The outputs that wrap.
  std::vector<int> reads;   ///< For a sensor, the states it depends on, in its own order.
  bool linear = false;
};

struct Settings {
  std::optional<SigmaPoints> unscented;  ///< None: linearise with the Jacobian.
  std::vector<double> gate;              ///< The largest NIS for 1, 2, ... components, if any.
  std::vector<int> angles;               ///< The states that wrap.
};

struct Filter {
  VectorXd x;
  MatrixXd P;
  double log_likelihood = 0;
  Status status = Status::ok;
};

struct Innovation {
  VectorXd residual;
  VectorXd whitened;
  double nis;
};

VectorXd wrapped(VectorXd v, const std::vector<int>& angles);

/// Cholesky's factor, with a zero column for each direction that has no variance.
MatrixXd cholesky(const MatrixXd& P);

/// `tolerance` is how far from a covariance rounding may have taken P, relative to its variances.
void set(Filter& filter, const VectorXd& x, const MatrixXd& P, double tolerance,
         const Settings& settings);
void predict(Filter& filter, const Function& f, double dt, const Settings& settings);
/// The distribution of the next measurement, as `x` and `P`.
Filter predict_measurement(const Filter& filter, const Function& h, const Settings& settings);
Innovation update(Filter& filter, const Function& h, const VectorXd& z, const Settings& settings);

}  // namespace kfbank::detail::textbook
