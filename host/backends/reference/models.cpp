#include "host/backends/reference/models.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

#include "host/support/quantiles.hpp"

namespace kfbank::detail::textbook {
namespace {

MatrixXd by_rows(const double* values, Eigen::Index rows, Eigen::Index columns) {
  return Eigen::Map<const MatrixXd>(values, columns, rows).transpose();
}

Linearisation to_eigen(const Evaluation& evaluation, int outputs, int columns, int noises) {
  return {by_rows(evaluation.value, outputs, 1), by_rows(evaluation.jacobian, outputs, columns),
          by_rows(evaluation.noise, noises, noises), evaluation.imprecise};
}

/// A compiled model as a function of the whole state, of which it reads these entries.
Function compiled(const ModelType& type, std::vector<double> values, const std::vector<int>& reads,
                  const VectorXd& u, double dt) {
  std::array<double, max_controls> control{};
  std::copy_n(u.data(), u.size(), control.begin());
  const auto evaluate = [&type, values = std::move(values), reads, control, dt](const VectorXd& x,
                                                                                const double* w) {
    std::vector<double> inputs;
    for (const int entry : reads) inputs.push_back(x(entry));
    return type.evaluate_with_noise(values.data(), inputs.data(), control.data(), dt, w);
  };
  const int outputs = type.outputs.size();
  const int noises = type.noises;

  Function g{{}, {}, reads, type.linear, {}, noises};
  g.with_noise = [=](const VectorXd& x, const VectorXd& w) {
    return to_eigen(evaluate(x, w.data()), outputs, noises, noises);
  };
  g.at = [=, with_noise = g.with_noise](const VectorXd& x) {
    const auto inputs = static_cast<int>(reads.size());
    Linearisation result = to_eigen(evaluate(x, nullptr), outputs, inputs, outputs);
    MatrixXd jacobian = MatrixXd::Zero(outputs, x.size());
    for (int k = 0; k < inputs; ++k) jacobian.col(reads[k]) = result.jacobian.col(k);
    result.jacobian = jacobian;
    if (noises == 0) return result;
    const Linearisation by_noise = with_noise(x, VectorXd::Zero(noises));
    result.noise = MatrixXd(by_noise.jacobian * by_noise.noise) * by_noise.jacobian.transpose();
    return result;
  };
  return g;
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
  if (options.method == Method::iekf) settings.iterated = options.iterations;
  settings.informed = options.form == Form::information;
  for (int m = 1; options.gate && m <= max_measurements; ++m)
    settings.gate.push_back(chi_square_quantile(m, *options.gate));
  return settings;
}

Function transition(const Motion& motion, std::vector<double> values, const VectorXd& u,
                    double dt) {
  std::vector<int> all(motion.size());
  std::iota(all.begin(), all.end(), 0);
  Function f = compiled(motion.type(), std::move(values), all, u, dt);
  f.angles = entries_of(motion.angles());
  return f;
}

Function observation(const Sensor& sensor, std::vector<double> values,
                     const Vector<int, max_states>& entries) {
  if (sensor.columns() != 0) {
    const MatrixXd H = by_rows(values.data(), sensor.size(), sensor.columns());
    const MatrixXd R =
        by_rows(values.data() + H.size(), H.rows(), H.rows()).selfadjointView<Eigen::Lower>();
    const auto at = [H, R](const VectorXd& x) { return Linearisation{H * x, H, R}; };
    return {at, entries_of(sensor.angles()), {}, true};
  }
  const std::vector<int> reads(entries.entries, entries.entries + sensor.type().inputs.size());
  Function h = compiled(sensor.type(), std::move(values), reads, {}, 0);
  h.angles = entries_of(sensor.angles());
  return h;
}

}  // namespace kfbank::detail::textbook
