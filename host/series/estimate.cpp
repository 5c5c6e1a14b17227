// Round k takes the k-th row of every series. With the longest series first, those that have ended
// are always the last filters of the bank, so it shrinks without moving any. Rounds with the same
// filters go in one call.
#include "host/series/estimate.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "host/series/start.hpp"
#include "kfbank/bank.hpp"

namespace kfbank::detail {
namespace {

constexpr Index most_rows_in_a_call = Index{1} << 18;

/// A series from its start on.
struct Lane {
  std::span<const Index> rows;
  std::optional<Start> start;
};

std::vector<Lane> make_lanes(const Dataset& data, const FilterConfig& config) {
  std::vector<Lane> lanes;
  for (const Series& series : data.series()) {
    if (config.prior) {
      lanes.push_back({series, std::nullopt});
    } else if (const std::optional<Start> start = find_start(series, data, config)) {
      lanes.push_back({std::span(series).subspan(start->position), start});
    }
  }
  std::stable_sort(lanes.begin(), lanes.end(),
                   [](const Lane& a, const Lane& b) { return a.rows.size() > b.rows.size(); });
  return lanes;
}

/// The status of a row that two sensors have updated: it is missed only if both missed.
Status combine(Status a, Status b) {
  const bool missed = has(a, Status::missed) && has(b, Status::missed);
  return missed ? a | b : without(a | b, Status::missed);
}

template <class T>
class Rounds {
 public:
  Rounds(const Dataset& data, const FilterConfig& config, Estimates& estimates)
      : data_(data),
        config_(config),
        estimates_(estimates),
        lanes_(make_lanes(data, config)),
        bank_(config.motion.model, std::ssize(lanes_), config.options) {}

  void run() {
    estimates_.backend = bank_.backend();
    start();
    for (Index round = 0; bank_.size() > 0;) {
      const Index shortest = std::ssize(lanes_[bank_.size() - 1].rows);
      const bool alone = round == 0 || config_.sensors.size() > 1;
      const Index count =
          alone ? 1 : std::clamp<Index>(most_rows_in_a_call / bank_.size(), 1, shortest - round);
      advance(round, count);
      round += count;
      retire(round);
    }
    for (std::size_t k = 0; k < lanes_.size(); ++k) settle_start(lanes_[k], start_status_[k]);
  }

 private:
  void settle_start(const Lane& lane, Status start_status) {
    // A start row has used its measurement, though no update saw it.
    Status& first = estimates_.status[lane.rows[0]];
    if (lane.start) first = without(first, Status::missed);
    if (start_status == Status::ok) return;
    for (const Index row : lane.rows) {
      estimates_.status[row] = Status::update_failed | start_status;
      for (Rows* values : {&estimates_.mean, &estimates_.variance}) {
        std::fill_n((*values)[row].begin(), values->width, not_a_number<double>);
      }
    }
  }

  /// A start can be beyond the range of T. That series is masked, and all its rows fail.
  void start() {
    std::vector<T> means;
    std::vector<T> covariances;
    for (const Lane& lane : lanes_) {
      if (!lane.start) continue;
      const auto& [mean, covariance] = lane.start->estimate;
      means.insert(means.end(), mean.data(), mean.data() + mean.size());
      covariances.insert(covariances.end(), covariance.data(),
                         covariance.data() + covariance.size());
    }
    if (config_.prior) {
      bank_.reset(*config_.prior);
    } else {
      bank_.reset(means, covariances);
    }
    start_status_.resize(lanes_.size());
    bank_.read({.status = start_status_});
    for (Index k = 0; k < bank_.size(); ++k) {
      if (start_status_[k] != Status::ok) bank_.set_active(k, false);
    }
  }

  void advance(Index round, Index count) {
    rows_.clear();
    std::vector<T> dt;
    for (Index k = round; k < round + count; ++k) {
      for (const Lane& lane : std::span(lanes_).first(bank_.size())) {
        rows_.push_back(lane.rows[k]);
        if (k > 0)
          dt.push_back(static_cast<T>(data_.time(lane.rows[k]) - data_.time(lane.rows[k - 1])));
      }
    }
    std::vector<T> mean(rows_.size() * estimates_.mean.width);
    std::vector<T> variance(mean.size());
    std::vector<T> nis(rows_.size());
    std::vector<Status> status(rows_.size());
    const std::vector<T> control = collect(data_.control());
    log_likelihood_.resize(rows_.size());

    int first_component = 0;
    for (std::size_t sensor = 0; sensor < config_.sensors.size(); ++sensor) {
      const Sensor& model = config_.sensors[sensor].model;
      const std::vector<T> z = round == 0 ? unused_readings(sensor) : collect(data_.z(sensor));
      StepData<T> step{.nis = nis,
                       .record = {.mean = mean,
                                  .variance = variance,
                                  .log_likelihood = log_likelihood_,
                                  .status = status}};
      std::vector<T> whitened(estimates_.whitened.width > 0 ? z.size() : 0);
      if (!whitened.empty()) step.whitened = whitened;
      if (round == 0 || sensor > 0) {
        bank_.update(model, z, step);
      } else {
        if (!control.empty()) step.control = control;
        bank_.run(count, dt, model, z, step);
      }
      for (std::size_t k = 0; k < rows_.size(); ++k) {
        Status& row_status = estimates_.status[rows_[k]];
        row_status = sensor == 0 ? status[k] : combine(row_status, status[k]);
        estimates_.nis[rows_[k]][sensor] = nis[k];
        if (whitened.empty() || std::isnan(nis[k])) continue;
        std::copy_n(&whitened[k * model.size()], model.size(),
                    &estimates_.whitened[rows_[k]][first_component]);
      }
      first_component += model.size();
    }
    scatter(mean, estimates_.mean);
    scatter(variance, estimates_.variance);
  }

  /// Drops the filters whose series have no row in this round.
  void retire(Index round) {
    const std::span<const double> latest = std::span(log_likelihood_).last(bank_.size());
    Index size = bank_.size();
    for (; size > 0 && std::ssize(lanes_[size - 1].rows) == round; --size) {
      estimates_.log_likelihood += latest[size - 1];
    }
    bank_.resize(size);
  }

  std::vector<T> unused_readings(std::size_t sensor) const {
    std::vector<T> z = collect(data_.z(sensor));
    const int m = data_.z(sensor).width;
    for (std::size_t k = 0; k < lanes_.size(); ++k) {
      const std::optional<Start>& start = lanes_[k].start;
      if (start && start->sensor == sensor)
        std::fill_n(&z[k * m], m, std::numeric_limits<T>::quiet_NaN());
    }
    return z;
  }

  std::vector<T> collect(const Rows& source) const {
    std::vector<T> values;
    values.reserve(rows_.size() * source.width);
    for (const Index row : rows_) {
      for (const double value : source[row]) values.push_back(static_cast<T>(value));
    }
    return values;
  }

  void scatter(const std::vector<T>& values, Rows& target) const {
    for (std::size_t k = 0; k < rows_.size(); ++k) {
      std::copy_n(&values[k * target.width], target.width, target[rows_[k]].begin());
    }
  }

  const Dataset& data_;
  const FilterConfig& config_;
  Estimates& estimates_;
  std::vector<Lane> lanes_;
  Bank<T> bank_;
  std::vector<Index> rows_;  ///< Those of the call in hand, by round and filter.
  std::vector<double> log_likelihood_;
  std::vector<Status> start_status_;
};

}  // namespace

Estimates filter_series(const Dataset& data, const FilterConfig& config, bool with_whitened) {
  const int n = config.motion.model.size();
  int components = 0;
  for (const SensorConfig& sensor : config.sensors)
    components += with_whitened ? sensor.model.size() : 0;
  Estimates estimates{.mean = Rows(data.rows(), n),
                      .variance = Rows(data.rows(), n),
                      .nis = Rows(data.rows(), static_cast<int>(config.sensors.size())),
                      .whitened = Rows(data.rows(), components),
                      .status = std::vector(data.rows(), Status::inactive)};
  if (config.precision == Precision::f32) {
    Rounds<float>(data, config, estimates).run();
  } else {
    Rounds<double>(data, config, estimates).run();
  }
  return estimates;
}

}  // namespace kfbank::detail
