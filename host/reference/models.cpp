#include "host/reference/models.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "host/support/quantiles.hpp"

namespace kfbank::detail::textbook {
namespace {

MatrixXd by_rows(const double* values, Eigen::Index rows, Eigen::Index columns) {
  return Eigen::Map<const MatrixXd>(values, columns, rows).transpose();
}

Linearisation to_eigen(const Evaluation& evaluation, const ModelType& type) {
  const int outputs = type.outputs.size();
  return {by_rows(evaluation.value, outputs, 1),
          by_rows(evaluation.jacobian, outputs, type.inputs.size()),
          by_rows(evaluation.noise, outputs, outputs)};
}

}  // namespace

std::vector<int> entries_of(EntrySet set) {
  std::vector<int> entries;
  for (int i = 0; i < max_states; ++i) {
    if (contains(set, i)) entries.push_back(i);
  }
  return entries;
}

Settings settings_for(const Options& options, EntrySet angles) {
  Settings settings{std::nullopt, {}, entries_of(angles)};
  if (options.method == Method::ukf) settings.unscented = options.sigma_points;
  for (int m = 1; options.gate && m <= max_measurements; ++m)
    settings.gate.push_back(chi_square_quantile(m, *options.gate));
  return settings;
}

Function transition(const Motion& motion, std::vector<double> values, const VectorXd& u,
                    double dt) {
  const ModelType& type = motion.type();
  std::array<double, max_controls> control{};
  std::copy_n(u.data(), u.size(), control.begin());
  const auto at = [&type, values = std::move(values), control, dt](const VectorXd& x) {
    return to_eigen(type.evaluate(values.data(), x.data(), control.data(), dt), type);
  };
  return {at, entries_of(motion.angles()), {}, type.linear};
}

Function observation(const Sensor& sensor, std::vector<double> values,
                     const Vector<int, max_states>& entries) {
  const ModelType& type = sensor.type();
  const std::vector<int> reads(entries.entries, entries.entries + type.inputs.size());
  Function h{{}, entries_of(sensor.angles()), reads, type.linear};

  if (sensor.columns() != 0) {
    const MatrixXd H = by_rows(values.data(), sensor.size(), sensor.columns());
    const MatrixXd R =
        by_rows(values.data() + H.size(), H.rows(), H.rows()).selfadjointView<Eigen::Lower>();
    h.at = [H, R](const VectorXd& x) { return Linearisation{H * x, H, R}; };
    return h;
  }
  h.at = [&type, values = std::move(values), reads](const VectorXd& x) {
    VectorXd inputs(reads.size());
    for (int k = 0; k < inputs.size(); ++k) inputs(k) = x(reads[k]);
    Linearisation result = to_eigen(type.evaluate(values.data(), inputs.data(), nullptr, 0), type);
    MatrixXd H = MatrixXd::Zero(result.value.size(), x.size());
    for (int k = 0; k < inputs.size(); ++k) H.col(reads[k]) = result.jacobian.col(k);
    result.jacobian = H;
    return result;
  };
  return h;
}

}  // namespace kfbank::detail::textbook
