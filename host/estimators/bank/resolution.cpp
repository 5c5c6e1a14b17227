#include "host/estimators/bank/resolution.hpp"

#include <array>

#include "host/estimators/bank/checks.hpp"
#include "host/estimators/bank/evaluate.hpp"

namespace kfbank::detail {
namespace {

MatrixX from_rows(const double* values, Eigen::Index rows, Eigen::Index columns) {
  return Eigen::Map<const MatrixX>(values, columns, rows).transpose();
}

}  // namespace

LinearisedMotion linearise_motion(const Motion& motion, const VectorX& x, double dt) {
  const Eigen::Index n = motion.size();
  const double* values = motion.values().data();
  const std::array<double, max_controls> none{};
  const Evaluation f = motion.type().evaluate(values, x.data(), none.data(), dt);
  return {from_rows(f.jacobian, n, n), from_rows(f.noise, n, n)};
}

Resolution resolution(const Motion& motion, const Sensor& sensor, const VectorX& x, double dt) {
  const int n = motion.size();
  const int m = sensor.size();
  const auto [F, Q] = linearise_motion(motion, x, dt);
  const Evaluation h =
      observe(sensor, bind_sensor(sensor, motion), {x.data(), motion.states().size()});
  MatrixX H = from_rows(h.jacobian, m, n);
  const MatrixX S = MatrixX(H.lazyProduct(Q)).lazyProduct(H.transpose()) + from_rows(h.noise, m, m);

  Resolution result{H.cwiseAbs(), S.diagonal().cwiseAbs().cwiseSqrt()};
  for (int step = 1; step < n; ++step) {
    H = MatrixX(H.lazyProduct(F));
    result.response = result.response.cwiseMax(H.cwiseAbs());
  }
  return result;
}

bool is_wide_prior(const Motion& motion, const Sensor& sensor, const Gaussian& prior) {
  constexpr double widest = 1e3;  // In deviations.
  const auto [response, noise] = resolution(motion, sensor, prior.mean, 1);
  for (int j = 0; j < response.rows(); ++j) {
    for (int i = 0; i < response.cols(); ++i) {
      if (response(j, i) * std::sqrt(prior.covariance(i, i)) > widest * noise(j)) return true;
    }
  }
  return false;
}

}  // namespace kfbank::detail
