#include "host/app/filter/start.hpp"

#include <Eigen/LU>

#include <algorithm>
#include <cmath>

#include "host/estimators/bank/checks.hpp"
#include "host/estimators/bank/evaluate.hpp"
#include "host/estimators/bank/resolution.hpp"
#include "kfbank/math.hpp"

namespace kfbank::detail {
namespace {

/// What one reading says about the state:  H (x − point) = residual, with noise R.
struct Reading {
  VectorX point;
  MatrixX H;
  VectorX residual;
  MatrixX R;
};

/// The sensor's inputs to linearise at: for a polar sensor, the position that z points to.
Vector<double, max_states> seen_inputs(const Sensor& sensor, std::span<const double> z) {
  Vector<double, max_states> inputs;
  const ModelType& type = sensor.type();
  if (type.linear) return inputs;
  const bool spatial = type.outputs.find("elevation") >= 0;
  const std::span<const double> site = sensor.values().last(spatial ? 3 : 2);
  const double ground_range = spatial ? z[0] * std::cos(z[2]) : z[0];
  inputs[0] = site[0] + ground_range * std::cos(z[1]);
  inputs[1] = site[1] + ground_range * std::sin(z[1]);
  if (spatial) inputs[2] = site[2] + z[0] * std::sin(z[2]);
  return inputs;
}

Reading read(const Sensor& sensor, const Motion& motion, std::span<const double> z) {
  const int m = sensor.size();
  const int n = motion.size();
  const Vector<int, max_states> entries = bind_sensor(sensor, motion);
  const Vector<double, max_states> inputs = seen_inputs(sensor, z);
  Reading reading{VectorX::Zero(n), MatrixX(m, n), VectorX(m), MatrixX(m, m)};
  for (int k = 0; k < sensor.type().inputs.size(); ++k) reading.point(entries[k]) = inputs[k];

  const Evaluation h = observe(sensor, entries, {reading.point.data(), motion.states().size()});
  for (int i = 0; i < m; ++i) {
    reading.residual(i) =
        contains(sensor.angles(), i) ? wrap_angle(z[i] - h.value[i]) : z[i] - h.value[i];
    for (int j = 0; j < n; ++j) reading.H(i, j) = h.jacobian[i * n + j];
    for (int j = 0; j < m; ++j) reading.R(i, j) = h.noise[i * m + j];
  }
  return reading;
}

/// The matrix G for which G·y is the shortest x that best fits H x = y, each row weighted by its
/// noise. H may have any rank: it is solved for on an orthonormal basis of its rows.
MatrixX pseudo_inverse(const MatrixX& H, const MatrixX& R) {
  const auto n = H.cols();
  MatrixX basis = MatrixX::Zero(n, H.rows());
  MatrixX weights = MatrixX::Zero(H.rows(), H.rows());
  Eigen::Index rank = 0;
  for (int i = 0; i < H.rows(); ++i) {
    const VectorX row = H.row(i).transpose();
    const VectorX along = basis.transpose().lazyProduct(row);
    const VectorX rest = row - basis.lazyProduct(along);
    if (rest.norm() > 1e-9 * row.norm()) basis.col(rank++) = rest / rest.norm();
    if (row.norm() > 0) weights(i, i) = 1 / (R(i, i) > 0 ? R(i, i) : row.squaredNorm());
  }
  basis.conservativeResize(n, rank);
  const MatrixX reduced = H.lazyProduct(basis);
  const MatrixX weighted = reduced.transpose().lazyProduct(weights);
  const MatrixX normal = weighted.lazyProduct(reduced);
  return basis.lazyProduct(MatrixX(MatrixX(normal.inverse()).lazyProduct(weighted)));
}

/// The least-squares solution of a reading, and the directions it leaves open.
struct Fix {
  Gaussian seen;
  MatrixX unseen;  ///< Projects onto the null space of H.
  int components;
  bool direct;  ///< Each of them reads a single state.
};

std::optional<Fix> solve(const Sensor& sensor, const Motion& motion, std::span<const double> z) {
  Reading reading = read(sensor, motion, z);
  for (int i = 0; i < sensor.size(); ++i) {
    if (!std::isnan(z[i])) continue;
    reading.H.row(i).setZero();
    reading.residual(i) = 0;
  }
  if (!reading.point.allFinite() || !reading.H.allFinite() || reading.H.isZero(0))
    return std::nullopt;

  const MatrixX inverse = pseudo_inverse(reading.H, reading.R);
  const MatrixX spread = inverse.lazyProduct(reading.R);
  const auto reads = (reading.H.array() != 0).rowwise().count();
  MatrixX unseen = MatrixX::Identity(motion.size(), motion.size()) - inverse.lazyProduct(reading.H);
  // A state that is read directly keeps no rounding error of the widths, which may exceed its
  // noise.
  if (reads.maxCoeff() == 1) unseen = unseen.array().round();
  return Fix{
      {reading.point + inverse.lazyProduct(reading.residual),
       spread.lazyProduct(inverse.transpose())},
      unseen,
      static_cast<int>(std::ranges::count_if(z, [](double each) { return !std::isnan(each); })),
      reads.maxCoeff() == 1};
}

const Motion& states_of(const FilterConfig& config) {
  return config.imm ? config.imm->all : config.motion.model;
}

Sensor sensor_in_row(std::size_t sensor, Index row, const Dataset& data,
                     const FilterConfig& config) {
  Sensor model = config.sensors[sensor].model;
  take_row(model, 1 + sensor, config, data, row);
  return model;
}

std::optional<Fix> solve_row(std::size_t sensor, Index row, const Dataset& data,
                             const FilterConfig& config) {
  return solve(sensor_in_row(sensor, row, data, config), states_of(config), data.z(sensor)[row]);
}

/// The sizes that make "wide" mean the same in any units.
struct Scales {
  double error;   ///< Of the first fix.
  double extent;  ///< The size of the first fix, or of its error.
  double stride;  ///< How far the next fix is from it, or the error if that is larger.
  double interval = 1;
  std::size_t rows = 1;  ///< To the next fix.
  bool has_next = false;
};

Scales measure_scales(const Fix& fix, std::span<const Index> rows, const Dataset& data,
                      const FilterConfig& config) {
  const double error = std::sqrt(fix.seen.covariance.diagonal().maxCoeff());
  Scales scales{error, std::max(error, fix.seen.mean.cwiseAbs().maxCoeff()), error};
  const auto take_from = [&](std::size_t k, std::size_t sensor) {
    const std::optional<Fix> next = solve_row(sensor, rows[k], data, config);
    if (!next) return false;
    const VectorX move = next->seen.mean - fix.seen.mean;
    const VectorX seen_by_both = move - fix.unseen.lazyProduct(move);
    scales.stride = std::max(error, (seen_by_both - next->unseen.lazyProduct(seen_by_both)).norm());
    scales.extent = std::max({scales.extent, scales.stride, next->seen.mean.cwiseAbs().maxCoeff()});
    scales.interval = data.interval(rows[0], rows[k]);
    scales.rows = k;
    return true;
  };
  bool found = false;
  for (std::size_t k = 1; k < rows.size() && !found; ++k) {
    if (data.interval(rows[0], rows[k]) == 0) continue;
    for (std::size_t sensor = 0; sensor < config.sensors.size() && !found; ++sensor)
      found = take_from(k, sensor);
  }
  scales.has_next = found;
  if (scales.extent == 0) scales.extent = 1;
  if (scales.stride == 0) scales.stride = scales.extent;
  return scales;
}

std::span<const Motion> models_of(const FilterConfig& config) {
  return config.imm ? std::span(config.imm->imm.models) : std::span(&config.motion.model, 1);
}

bool has_linear_models(const FilterConfig& config) {
  return !config.imm && config.motion.model.type().linear && config.has_linear_sensors();
}

constexpr double widest_margin = 1e7;

/// How many times wider a start is than what the next fixes can tell. It is off from no knowledge
/// by the inverse of its square, and rounding errors grow with it.
double margin_of(const FilterConfig& config) {
  const bool single = config.precision == Precision::f32;
  if (has_linear_models(config)) return single ? 1e3 : widest_margin;
  // Sigma points would go too far out, and an IMM mixes covariances and not their factors.
  return single || config.imm || config.options.method == Method::ukf ? 10 : 1e3;
}

/// The deviation that the process noise gives each state until the next fix.
std::vector<double> drift_until_next(const Fix& fix, Index next_row, const Dataset& data,
                                     const FilterConfig& config, const Scales& scales) {
  const Motion& all = states_of(config);
  std::vector<double> drift(all.size());
  for (Motion model : models_of(config)) {
    take_row(model, 0, config, data, next_row);
    VectorX x(model.size());
    for (int i = 0; i < x.size(); ++i) x(i) = fix.seen.mean(all.find(model.states()[i]));
    const MatrixX Q = linearise_motion(model, x, scales.interval).Q;
    const double steps = model.type().anonymous ? static_cast<double>(scales.rows) : 1;
    for (int i = 0; i < x.size(); ++i) {
      double& entry = drift[all.find(model.states()[i])];
      entry = std::max(entry, std::sqrt(steps * Q(i, i)));
    }
  }
  return drift;
}

/// A state's deviation must cover its own size, and be wide beside the noise in its first estimate.
struct Width {
  double size;
  double noise = 0;
};

Width kinematic_width(const std::string& name, const Scales& scales, double drift) {
  const int order = name[0] == 'v' ? 1 : (name[0] == 'a' ? 2 : 0);
  const double time = std::pow(scales.interval, order);
  return {order == 0 ? 100 * scales.extent : 10 * scales.stride / time,
          std::max(scales.error / time, drift)};
}

/// For a linear model from matrices or formulas, whose states may each have their own unit.
std::vector<Width> widths_by_readings(const Fix& fix, std::span<const Index> rows,
                                      const Dataset& data, const FilterConfig& config,
                                      std::span<const double> drift, double interval) {
  Motion motion = config.motion.model;
  take_row(motion, 0, config, data, rows[rows.size() > 1 ? 1 : 0]);
  std::vector<Width> widths(motion.size(), {infinity<double>, infinity<double>});
  for (std::size_t k = 0; k < config.sensors.size(); ++k) {
    const Resolution seen =
        resolution(motion, sensor_in_row(k, rows[0], data, config), fix.seen.mean, interval);
    for (int j = 0; j < seen.response.rows(); ++j) {
      const auto first =
          std::ranges::find_if(rows, [&](Index row) { return !std::isnan(data.z(k)[row][j]); });
      if (first == rows.end()) continue;
      const double size = std::max(std::abs(data.z(k)[*first][j]), seen.noise(j));
      for (int i = 0; i < motion.size(); ++i) {
        if (seen.response(j, i) == 0 || size == 0) continue;
        widths[i].size = std::min(widths[i].size, 10 * size / seen.response(j, i));
        widths[i].noise = std::min(widths[i].noise, seen.noise(j) / seen.response(j, i));
      }
    }
  }
  for (int i = 0; i < motion.size(); ++i) {
    widths[i] = std::isinf(widths[i].size)
                    ? Width{0}
                    : Width{widths[i].size, std::max(widths[i].noise, drift[i])};
  }
  return widths;
}

/// 0 for a state that no sensor can see.
std::vector<double> wide_deviations(const Fix& fix, std::span<const Index> rows,
                                    const Dataset& data, const FilterConfig& config,
                                    const Scales& scales, double margin) {
  const Motion& motion = states_of(config);
  const bool kinematic =
      std::ranges::none_of(models_of(config),
                           [](const Motion& model) { return model.type().from_formulas; }) &&
      !models_of(config)[0].type().anonymous;
  const std::vector<double> drift =
      drift_until_next(fix, rows[std::min(scales.rows, rows.size() - 1)], data, config, scales);
  std::vector<Width> widths;
  if (!kinematic && has_linear_models(config))
    widths = widths_by_readings(fix, rows, data, config, drift, scales.interval);
  for (int i = static_cast<int>(widths.size()); i < motion.size(); ++i) {
    widths.push_back(kinematic ? kinematic_width(motion.states()[i], scales, drift[i])
                               : Width{100 * scales.extent, drift[i]});
  }

  std::vector<double> deviations;
  for (int i = 0; i < motion.size(); ++i) {
    double deviation = std::max(widths[i].size, margin * widths[i].noise);
    if (contains(motion.angles(), i) && !has_linear_models(config)) deviation = 1;
    if (kinematic && motion.states()[i] == "turn_rate")
      deviation = std::min(0.1, 0.5 / scales.interval);
    deviations.push_back(deviation);
  }
  return deviations;
}

bool has_every_component(std::span<const Index> rows, const Dataset& data, std::size_t sensors) {
  for (std::size_t k = 0; k < sensors; ++k) {
    for (int j = 0; j < data.z(k).width; ++j) {
      if (std::ranges::all_of(rows, [&](Index row) { return std::isnan(data.z(k)[row][j]); }))
        return false;
    }
  }
  return true;
}

std::vector<double> first_variances(const Fix& fix, std::span<const Index> row, const Dataset& data,
                                    const FilterConfig& config) {
  const Scales scales = measure_scales(fix, row, data, config);
  std::vector<double> variances = wide_deviations(fix, row, data, config, scales, widest_margin);
  for (int i = 0; i < std::ssize(variances); ++i)
    variances[i] = fix.unseen(i, i) > 0.999 ? square(variances[i]) : 0;
  return variances;
}

}  // namespace

std::optional<StartPlan> plan_start(const Series& series, const Dataset& data,
                                    const FilterConfig& config) {
  for (std::size_t position = 0; position < series.size(); ++position) {
    for (std::size_t sensor = 0; sensor < config.sensors.size(); ++sensor) {
      const std::optional<Fix> fix = solve_row(sensor, series[position], data, config);
      if (!fix) continue;
      const std::span<const Index> rows = std::span(series).subspan(position);
      const Scales scales = measure_scales(*fix, rows, data, config);
      return StartPlan{position, sensor,
                       wide_deviations(*fix, rows, data, config, scales, margin_of(config)),
                       100 * scales.extent,
                       scales.has_next && has_every_component(rows, data, config.sensors.size())};
    }
  }
  return std::nullopt;
}

std::optional<Start> make_start(const StartPlan& plan, const Series& series, const Dataset& data,
                                const FilterConfig& config, bool reports_first_row) {
  const std::optional<Fix> fix = solve_row(plan.sensor, series[plan.position], data, config);
  if (!fix) return std::nullopt;
  const bool linear = has_linear_models(config);
  Start start{plan.sensor, fix->seen};
  start.is_settled = plan.is_settled;
  MatrixX root = fix->unseen;
  if (linear && !fix->direct) {
    // One matrix could not hold both the reading and the widths across it.
    start.components_to_take = fix->components;
    start.estimate.covariance.setZero();
    root.setIdentity();
  } else if (reports_first_row) {
    start.first_variances =
        first_variances(*fix, std::span(series).subspan(plan.position, 1), data, config);
  }
  for (int i = 0; i < root.cols(); ++i) {
    const double deviation = plan.deviations[i];
    if (linear) start.widths.push_back(root(i, i) > 0.5 ? square(deviation) : 0);
    root.col(i) *= deviation > 0 ? deviation : plan.unseen_deviation;
  }
  start.estimate.covariance += root.lazyProduct(root.transpose());
  return start;
}

}  // namespace kfbank::detail
