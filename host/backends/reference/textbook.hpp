// The textbook KF, EKF and UKF in double. It shares the models' f and h with the other back ends
// and none of their filter math, so that it can disagree with them.
#pragma once

#include <functional>
#include <limits>
#include <optional>
#include <vector>

#include "host/backends/reference/square_root.hpp"
#include "kfbank/method.hpp"
#include "kfbank/status.hpp"

namespace kfbank::detail::textbook {

struct Linearisation {
  VectorXd value;
  MatrixXd jacobian;
  MatrixXd noise;
  bool imprecise = false;  ///< By the model's own account.
};

/// f with Q, or h with R, as a function of the whole state.
struct Function {
  std::function<Linearisation(const VectorXd&)> at;
  std::vector<int> angles;  ///< The outputs that wrap.
  std::vector<int> reads;   ///< For a sensor, the states it depends on, in its own order.
  bool linear = false;
  /// If it takes its noise w as an argument: the value, the Jacobian by w, and the covariance of w.
  std::function<Linearisation(const VectorXd& x, const VectorXd& w)> with_noise{};
  int noises = 0;
};

struct Settings {
  std::optional<SigmaPoints> unscented;  ///< None: linearise with the Jacobian.
  std::vector<double> gate;              ///< The largest NIS for 1, 2, ... components, if any.
  std::vector<int> angles;               ///< The states that wrap.
  std::optional<Iterations> iterated{};
  bool informed = false;  ///< The information form.
  /// Steps go by square roots, where they would otherwise take P in Joseph's form. Only the sums
  /// over the sigma points of a nonlinear model always take P, unless that may be infinite.
  bool factored = false;
};

struct Filter {
  VectorXd x;
  MatrixXd P;
  double log_likelihood = 0;
  Status status = Status::ok;

  // With Settings::factored, P follows from these.
  MatrixXd factors{};
  MatrixXd unknown{};
  VectorXd log_sizes{};

  SquareRoot as_square_root() const;
  /// Sets the estimate.
  void take(const SquareRoot& estimate);
};

struct Innovation {
  VectorXd residual;
  VectorXd whitened;
  double nis;
  /// If the update was applied or gated, the components that were present: their residuals,
  /// Jacobian and noise.
  Linearisation rows{};
};

VectorXd wrapped(VectorXd v, const std::vector<int>& angles);

MatrixXd symmetrised(const MatrixXd& A);
/// An inverse on the directions that have variance.
MatrixXd generalised_inverse(const MatrixXd& P);

/// Cholesky's factor, with a zero column for each direction that has no variance.
MatrixXd cholesky(const MatrixXd& P);

/// `tolerance` is how far from a covariance rounding may have taken `given`, relative to its
/// variances.
void set(Filter& filter, const VectorXd& x, const MatrixXd& given, double tolerance,
         const Settings& settings);
/// The linear model that a prediction by f comes to. For the UKF it is a least-squares fit.
Linearisation fit_transition(const Filter& filter, const Function& f, const Settings& settings);
void predict(Filter& filter, const Function& f, double dt, const Settings& settings);
/// The distribution of the next measurement, as `x` and `P`.
Filter predict_measurement(const Filter& filter, const Function& h, const Settings& settings);
/// The part of that covariance that does not come from the state's.
MatrixXd measurement_noise(const Filter& filter, const Function& h, const Settings& settings);
Innovation update(Filter& filter, const Function& h, const VectorXd& z, const Settings& settings);

}  // namespace kfbank::detail::textbook
