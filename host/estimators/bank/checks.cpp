#include "host/estimators/bank/checks.hpp"

#include <cmath>
#include <limits>

#include "host/support/quantiles.hpp"
#include "host/support/text.hpp"
#include "kernels/filter/transfer.hpp"
#include "kfbank/gate.hpp"

namespace kfbank {
namespace detail {
namespace {

void check_gate(double probability) {
  if (!(probability > 0 && probability < 1)) {
    refuse("gate is {}; expected a probability above 0 and below 1, such as 0.999", probability);
  }
}

template <class T>
void check_sigma_points(const SigmaPoints& points, int n) {
  const auto [alpha, beta, kappa] = points;
  if (!(alpha > 0 && std::isfinite(alpha))) refuse("alpha is {}; expected a number above 0", alpha);
  if (!std::isfinite(beta)) refuse("beta is {}; expected a finite number", beta);
  if (!(n + kappa > 0 && std::isfinite(kappa))) {
    refuse("kappa is {}; with {} it must be above {}", kappa, counted(n, "state"), -n);
  }
  // The mean is a second difference over the points' distance, so rounding grows by its square.
  const double least = 100 * std::sqrt(static_cast<double>(epsilon<T>) / (n + kappa));
  if (alpha < least) {
    refuse(
        "alpha is {}, which puts the sigma points too close together for {}; expected at least "
        "{:.2g}{}",
        alpha, is_single<T> ? "float" : "double", least * 1.05,
        is_single<T> ? ", or double precision" : "");
  }
}

/// Gives the states that are not known at all a variance of 1, if the form allows any.
MatrixX without_unknowns(MatrixX P, Form form) {
  for (int i = 0; i < std::min(P.rows(), P.cols()); ++i) {
    if (P(i, i) != infinity<double>) continue;
    if (form != Form::information) {
      refuse("covariance({}, {}) is inf; expected a finite number, or the information form", i, i);
    }
    P.row(i).setZero();
    P.col(i).setZero();
    P(i, i) = 1;
  }
  return P;
}

}  // namespace

void check_size(std::string_view name, Index size) {
  // Far beyond any memory, and small enough that no size in bytes overflows.
  constexpr Index most = Index{1} << 40;
  if (size < 0 || size > most) refuse("{} is {}; expected 0 to 2^40 filters", name, size);
}

void check_plain_filter(std::string_view job, const Options& options) {
  if (options.form == Form::information) {
    refuse("the form is information; {} takes standard or square_root", job);
  }
  if (options.max_lag != 0)
    refuse("the filters' max_lag is {}; {} cannot smooth", options.max_lag, job);
  if (options.recover) refuse("recover is set; {} does not restart its filters", job);
}

void check_shape(std::string_view name, const MatrixX& matrix, Eigen::Index rows,
                 Eigen::Index columns) {
  if (matrix.rows() != rows || matrix.cols() != columns) {
    refuse("{} is {} by {}; expected {} by {}", name, matrix.rows(), matrix.cols(), rows, columns);
  }
}

void check_covariance(std::string_view name, const MatrixX& matrix, int n) {
  check_shape(name, matrix, n, n);
  Symmetric<double, max_states> factors;
  if (check_covariance(matrix, n, factors) == Status::ok) return;

  for (int i = 0; i < n; ++i) {
    if (matrix(i, i) < 0)
      refuse("{}({}, {}) is {}; a variance cannot be negative", name, i, i, matrix(i, i));
    for (int j = 0; j < n; ++j) {
      if (!std::isfinite(matrix(i, j))) {
        refuse("{}({}, {}) is {}; expected a finite number", name, i, j, matrix(i, j));
      }
    }
    for (int j = 0; j < i; ++j) {
      const double scale = std::sqrt(matrix(i, i) * matrix(j, j));
      if (std::abs(matrix(i, j) - matrix(j, i)) > scale * indefinite_level<double>) {
        refuse("{} is not symmetric: ({}, {}) is {} but ({}, {}) is {}", name, i, j, matrix(i, j),
               j, i, matrix(j, i));
      }
    }
  }
  refuse("{} is not positive semi-definite: its covariances are too large for its variances", name);
}

template <class T>
void check_gaussian(const Gaussian& gaussian, int n, Form form) {
  const MatrixX covariance = without_unknowns(gaussian.covariance, form);
  if (gaussian.mean.size() != n) {
    refuse("mean has {}; expected {}, one for each state", counted(gaussian.mean.size(), "number"),
           n);
  }
  check_covariance("covariance", covariance, n);
  const auto largest = static_cast<double>(std::numeric_limits<T>::max());
  for (int i = 0; i < n; ++i) {
    if (!(std::abs(gaussian.mean(i)) <= largest)) {
      refuse("mean({}) is {}; expected a finite number", i, gaussian.mean(i));
    }
    if (covariance(i, i) > largest) {
      refuse("covariance({}, {}) is {}, beyond the range of float", i, i,
             gaussian.covariance(i, i));
    }
  }
}

template <class T>
void check_options(const Options& options, const Motion& motion) {
  check_threads(options.threads);
  if (options.gate) check_gate(*options.gate);
  if (options.method == Method::ukf) check_sigma_points<T>(options.sigma_points, motion.size());
  check_method(options.method, motion);
  const auto [most, tolerance] = options.iterations;
  if (most < 1 || most > 1000) refuse("the most iterations is {}; expected 1 to 1000", most);
  if (!(tolerance >= 0)) refuse("the iterations' tolerance is {}; expected 0 or more", tolerance);
  if (options.max_lag < 0) refuse("max_lag is {}; expected 0 or more", options.max_lag);
  if (options.recover && !options.gate)
    refuse("recover is set, but there is no gate to recover from");
}

void check_time_fits_float(double time, double dt) {
  if (dt > 0 && std::abs(time) * epsilon<float> > dt / 100) {
    refuse(
        "a formula reads the time, but float cannot hold {} finely enough for a step of {}; use "
        "double precision, or count the time from nearer by",
        time, dt);
  }
}

void check_threads(int threads) {
  if (threads < 0) refuse("threads is {}; expected 0 (the default) or more", threads);
}

void check_method(Method method, const AnyModel& model) {
  if (method == Method::kf && !model.type().linear) {
    refuse("method is kf, but {} is not linear; use ekf or ukf", model.type().name);
  }
}

Vector<int, max_states> bind_sensor(const Sensor& sensor, const Motion& motion) {
  if (sensor.columns() != 0 && sensor.columns() != motion.size()) {
    refuse("H has {}; expected {}, one for each state ({})", counted(sensor.columns(), "column"),
           motion.size(), join(motion.states()));
  }
  Vector<int, max_states> entries;
  const Names& inputs = sensor.type().inputs;
  for (int k = 0; k < inputs.size(); ++k) {
    entries[k] =
        motion.has_named_states() || sensor.type().from_formulas ? motion.find(inputs[k].text) : k;
    if (entries[k] < 0 || entries[k] >= motion.size()) {
      refuse("{} reads the state '{}', but the motion model has only {}", sensor.type().name,
             inputs[k].text, join(motion.states()));
    }
  }
  return entries;
}

template void check_gaussian<float>(const Gaussian&, int, Form);
template void check_gaussian<double>(const Gaussian&, int, Form);
template void check_options<float>(const Options&, const Motion&);
template void check_options<double>(const Options&, const Motion&);

}  // namespace detail

Gaussian no_knowledge(int states) {
  if (states < 0) detail::refuse("states is {}; expected 0 or more", states);
  Gaussian prior{VectorX::Zero(states), MatrixX::Zero(states, states)};
  prior.covariance.diagonal().setConstant(detail::infinity<double>);
  return prior;
}

template <class T>
Gate<T> chi_square_gate(double probability) {
  detail::check_gate(probability);
  Gate<T> gate;
  gate.enabled = true;
  for (int k = 0; k < max_measurements; ++k) {
    gate.limit[k] = static_cast<T>(detail::chi_square_quantile(k + 1, probability));
  }
  return gate;
}

template Gate<float> chi_square_gate(double);
template Gate<double> chi_square_gate(double);

}  // namespace kfbank
