#include "host/series/start.hpp"

#include <Eigen/LU>

#include <algorithm>
#include <cmath>

#include "host/bank/checks.hpp"
#include "host/bank/evaluate.hpp"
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
  return Fix{{reading.point + inverse.lazyProduct(reading.residual),
              spread.lazyProduct(inverse.transpose())},
             MatrixX::Identity(motion.size(), motion.size()) - inverse.lazyProduct(reading.H)};
}

const Motion& states_of(const FilterConfig& config) {
  return config.imm ? config.imm->all : config.motion.model;
}

/// The sizes that make "wide" mean the same in any units.
struct Scales {
  double extent;  ///< The size of the first fix, or of its error.
  double stride;  ///< How far the next fix is from it, or the error if that is larger.
  double interval;
};

Scales measure_scales(const Fix& fix, std::span<const Index> rows, const Dataset& data,
                      const FilterConfig& config) {
  const double error = std::sqrt(fix.seen.covariance.diagonal().maxCoeff());
  Scales scales{std::max(error, fix.seen.mean.cwiseAbs().maxCoeff()), error, 1};
  const auto take_from = [&](Index row, std::size_t sensor) {
    const std::optional<Fix> next =
        solve(config.sensors[sensor].model, states_of(config), data.z(sensor)[row]);
    if (!next) return false;
    const VectorX move = next->seen.mean - fix.seen.mean;
    const VectorX seen_by_both = move - fix.unseen.lazyProduct(move);
    scales.stride = std::max(error, (seen_by_both - next->unseen.lazyProduct(seen_by_both)).norm());
    scales.extent = std::max({scales.extent, scales.stride, next->seen.mean.cwiseAbs().maxCoeff()});
    scales.interval = data.time(row) - data.time(rows[0]);
    return true;
  };
  bool found = false;
  for (std::size_t k = 1; k < rows.size() && !found; ++k) {
    if (data.time(rows[k]) == data.time(rows[0])) continue;
    for (std::size_t sensor = 0; sensor < config.sensors.size() && !found; ++sensor)
      found = take_from(rows[k], sensor);
  }
  if (scales.extent == 0) scales.extent = 1;
  if (scales.stride == 0) scales.stride = scales.extent;
  return scales;
}

double wide_deviation(const Motion& motion, bool kinematic, int entry, const Scales& scales) {
  const std::string& name = motion.states()[entry];
  if (contains(motion.angles(), entry)) return 1;
  if (kinematic && name == "turn_rate") return std::min(0.1, 0.5 / scales.interval);
  if (kinematic && name[0] == 'v') return 10 * scales.stride / scales.interval;
  if (kinematic && name[0] == 'a') return 10 * scales.stride / square(scales.interval);
  return 100 * scales.extent;
}

Gaussian widen(const Fix& fix, const FilterConfig& config, const Scales& scales) {
  const Motion& motion = states_of(config);
  const bool kinematic = !(config.imm ? config.imm->imm.models[0] : motion).type().anonymous;
  MatrixX root = fix.unseen;
  for (int entry = 0; entry < motion.size(); ++entry)
    root.col(entry) *= wide_deviation(motion, kinematic, entry, scales);
  return {fix.seen.mean, fix.seen.covariance + root.lazyProduct(root.transpose())};
}

}  // namespace

std::optional<Start> find_start(const Series& series, const Dataset& data,
                                const FilterConfig& config) {
  for (std::size_t position = 0; position < series.size(); ++position) {
    for (std::size_t sensor = 0; sensor < config.sensors.size(); ++sensor) {
      const std::optional<Fix> fix =
          solve(config.sensors[sensor].model, states_of(config), data.z(sensor)[series[position]]);
      if (!fix) continue;
      const Scales scales = measure_scales(*fix, std::span(series).subspan(position), data, config);
      return Start{position, sensor, widen(*fix, config, scales)};
    }
  }
  return std::nullopt;
}

}  // namespace kfbank::detail
