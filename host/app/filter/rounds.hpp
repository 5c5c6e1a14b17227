// Takes lanes through a Bank or a MixtureBank. Round k takes the k-th row of every lane. With the
// longest first, those that have ended are always the last filters, so the bank shrinks without
// moving any; one that is to smooth masks them instead. Rounds with the same filters go in one
// call.
#pragma once

#include <algorithm>
#include <cmath>

#include "host/app/filter/lanes.hpp"
#include "host/support/parallel.hpp"
#include "kfbank/bank.hpp"
#include "kfbank/mixture.hpp"

namespace kfbank::detail {

template <class T, class Filters>
class Rounds {
 public:
  /// Without `estimates`, only the lanes' likelihoods and statuses are kept. `lag` is the bank's.
  Rounds(const Dataset& data, const FilterConfig& config, std::span<Lane> lanes, Filters& bank,
         Index lag, Estimates* estimates)
      : data_(data),
        config_(config),
        lanes_(lanes),
        bank_(bank),
        lag_(lag),
        estimates_(estimates),
        active_(lanes.size(), 1),
        running_(std::ssize(lanes)) {
    for (std::size_t model = 0; model <= config.sensors.size(); ++model) {
      parameters_.emplace_back(lanes, config, model);
    }
  }

  void run() {
    start();
    const Index longest = std::ssize(lanes_[0].rows);
    const bool lags = lag_ > 0 && lag_ < longest - 1;
    for (Index round = 0; running_ > 0;) {
      const Index left = std::ssize(lanes_[running_ - 1].rows) - round;
      const bool alone = round == 0 || config_.sensors.size() > 1 || lags;
      const Index count = alone ? 1
                                : std::clamp<Index>(most_rows_in_a_call / bank_.size(), 1,
                                                    std::max<Index>(left - config_.forecast, 1));
      advance(round, count, left <= config_.forecast);
      round += count;
      if (lag_ > 0 && round > lag_) smooth(round - 1 - lag_, round == longest ? lag_ + 1 : 1);
      if (count == left) retire(round);
    }
    for (std::size_t k = 0; estimates_ != nullptr && k < lanes_.size(); ++k) {
      settle_start(lanes_[k], start_status_[k]);
    }
  }

 private:
  static constexpr bool is_mixture = std::is_same_v<Filters, MixtureBank<T>>;
  static constexpr Index most_rows_in_a_call = Index{1} << 17;
  static constexpr Index no_row = -1;

  /// A start can be beyond the range of T. All the rows of that series fail.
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
    } else if (config_.components.empty()) {
      bank_.reset(means, covariances);
    } else if constexpr (is_mixture) {
      bank_.reset_components(config_.components);
    }
    start_status_.resize(lanes_.size());
    bank_.read({.status = start_status_});
  }

  void settle_start(Lane& lane, Status start_status) {
    // A start row has used its measurement, though no update saw it.
    Status& first = estimates_->status[lane.rows[0]];
    if (lane.start) first = without(first, Status::missed);
    if (lane.start && lane.start->components_to_take > 0) {
      // Its update had nothing to be surprised by.
      estimates_->nis[lane.rows[0]][lane.start->sensor] = not_a_number<double>;
      if (config_.sensors.size() == 1)
        std::ranges::fill(estimates_->whitened[lane.rows[0]], not_a_number<double>);
    }
    if (start_status == Status::ok) return;
    lane.log_likelihood = 0;
    for (const Index row : lane.rows) {
      estimates_->status[row] = Status::update_failed | start_status;
      for (Rows* values : {&estimates_->mean, &estimates_->variance, &estimates_->nis,
                           &estimates_->whitened, &estimates_->weights, &estimates_->readings}) {
        std::ranges::fill((*values)[row], not_a_number<double>);
      }
    }
  }

  /// Lists the rows of these rounds, and returns the times since the rows before.
  std::vector<T> list_rows(Index round, Index count) {
    const Index size = bank_.size();
    rows_.resize(count * size);
    std::vector<T> dt(rows_.size());
    for_each_in_parallel(size, count, [&](Index filter) {
      const auto rows = lanes_[filter].rows;
      for (Index k = round, place = filter; k < round + count; ++k, place += size) {
        const bool ended = k >= std::ssize(rows);
        rows_[place] = ended ? no_row : rows[k];
        dt[place] = static_cast<T>(ended || k == 0 ? 0 : data_.interval(rows[k - 1], rows[k]));
      }
    });
    return dt;
  }

  /// What one call gives back for each row. All empty without estimates.
  struct Outputs {
    std::vector<T> mean, variance, weights, nis, whitened;
    std::vector<Status> status;
  };

  /// `final` is false where smoothed estimates will replace these.
  Outputs make_outputs(int components, bool final, StepData<T>& step) const {
    Outputs out;
    if (estimates_ == nullptr) return out;
    const auto make = [&](auto& array, int width) -> auto& {
      array.resize(rows_.size() * width);
      return array;
    };
    step.record.status = make(out.status, 1);
    if (final) {
      step.record.mean = make(out.mean, estimates_->mean.width);
      step.record.variance = make(out.variance, estimates_->mean.width);
    }
    if (components == 0) return out;
    make(out.weights, estimates_->weights.width);
    step.nis = make(out.nis, 1);
    if (estimates_->whitened.width > 0) step.whitened = make(out.whitened, components);
    return out;
  }

  void advance(Index round, Index count, bool forecasts) {
    const std::vector<T> dt = list_rows(round, count);
    const std::vector<T> control = collect(data_.control(), 0);
    StepData<T> moving{.motion = parameters_[0].overrides(bank_.size(), rows_, data_)};
    if (!control.empty()) moving.control = control;
    if (forecasts && round > 0) forecast_readings(dt, moving);

    int first_component = 0;
    for (std::size_t sensor = 0; sensor < config_.sensors.size(); ++sensor) {
      const Sensor& model = config_.sensors[sensor].model;
      const std::vector<T> z = round == 0 ? unused_readings(sensor) : collect(data_.z(sensor));
      const bool predicts = round > 0 && sensor == 0;
      StepData<T> step = predicts ? moving : StepData<T>{};
      step.sensor = parameters_[1 + sensor].overrides(bank_.size(), rows_, data_);
      Outputs out = make_outputs(model.size(), lag_ == 0, step);
      const auto call = [&](const auto&... weights) {
        predicts ? bank_.run(count, dt, model, z, step, weights...)
                 : bank_.update(model, z, step, weights...);
      };
      if constexpr (is_mixture) {
        call(out.weights.empty() ? View<T>{} : View<T>(out.weights));
      } else {
        call();
      }
      if (estimates_ != nullptr) keep(out, sensor, first_component);
      first_component += model.size();
    }
  }

  void keep(const Outputs& out, std::size_t sensor, int first_component) const {
    const std::size_t m = out.whitened.size() / rows_.size();
    for_each_row([&](std::size_t k, Index row) {
      // A row that several sensors update is missed only if all missed.
      Status& status = estimates_->status[row];
      const bool missed =
          has(out.status[k], Status::missed) && (sensor == 0 || has(status, Status::missed));
      status = sensor == 0 ? out.status[k] : status | out.status[k];
      if (!missed) status = without(status, Status::missed);
      estimates_->nis[row][sensor] = out.nis[k];
      if (m > 0 && !std::isnan(out.nis[k])) {
        std::copy_n(&out.whitened[k * m], m, &estimates_->whitened[row][first_component]);
      }
    });
    scatter(out.mean, estimates_->mean);
    scatter(out.variance, estimates_->variance);
    scatter(out.weights, estimates_->weights);
  }

  void forecast_readings([[maybe_unused]] const std::vector<T>& dt,
                         [[maybe_unused]] StepData<T> step) {
    if constexpr (!is_mixture) {
      int column = 0;
      for (std::size_t sensor = 0; sensor < config_.sensors.size(); ++sensor) {
        const Sensor& model = config_.sensors[sensor].model;
        const int m = model.size();
        std::vector<T> mean(rows_.size() * m);
        std::vector<T> variance(mean.size());
        step.sensor = parameters_[1 + sensor].overrides(bank_.size(), rows_, data_);
        bank_.forecast(1, dt, model, {mean, variance}, step);
        for (std::size_t k = 0; k < mean.size(); ++k) {
          const Index row = rows_[k / m];
          if (row == no_row || data_.ahead(row) == 0) continue;
          double* pair = &estimates_->readings[row][column + 2 * (k % m)];
          pair[0] = std::isinf(variance[k]) ? not_a_number<double> : mean[k];
          pair[1] = variance[k];
        }
        column += 2 * m;
      }
    }
  }

  /// Replaces the estimates of these rounds, the first of which is `lag_` ago.
  void smooth([[maybe_unused]] Index round, [[maybe_unused]] Index count) {
    if constexpr (!is_mixture) {
      list_rows(round, count);
      StepData<T> step;
      const Outputs out = make_outputs(0, true, step);
      count == 1 ? bank_.smoothed(lag_, step.record) : bank_.smoothed_path(count, step.record);
      scatter(out.mean, estimates_->mean);
      scatter(out.variance, estimates_->variance);
      for_each_row([&](std::size_t k, Index row) {
        Status& status = estimates_->status[row];
        const Status news = without(out.status[k], status | Status::missed | Status::inactive);
        status = status | news | (has(news, Status::failed) ? Status::update_failed : Status::ok);
      });
    }
  }

  /// Takes out the lanes that have no row in this round.
  void retire(Index round) {
    std::vector<double> log_likelihood(bank_.size());
    std::vector<Status> status(bank_.size());
    const std::size_t n = config_.motion.model.states().size();
    std::vector<T> variances(bank_.size() * n);
    bank_.read({.variance = variances, .log_likelihood = log_likelihood, .status = status});
    while (running_ > 0 && std::ssize(lanes_[running_ - 1].rows) == round) {
      active_[--running_] = 0;
      Lane& lane = lanes_[running_];
      lane.log_likelihood = log_likelihood[running_];
      lane.status = status[running_];
      if (!lane.start) continue;
      lane.log_likelihood += lane.start->components_to_take * std::log(2 * pi) / 2;
      for (std::size_t i = 0; i < lane.start->widths.size(); ++i)
        lane.log_likelihood += lane.start->cost_of_width(i, variances[running_ * n + i]);
    }
    if constexpr (is_mixture) {
      bank_.truncate(running_);
    } else {
      lag_ > 0 ? bank_.set_active(active_) : bank_.resize(running_);
    }
  }

  std::vector<T> unused_readings(std::size_t sensor) const {
    std::vector<T> z = collect(data_.z(sensor));
    const int m = data_.z(sensor).width;
    for (std::size_t k = 0; k < lanes_.size(); ++k) {
      const Start* start = lanes_[k].start.get();
      if (start != nullptr && start->sensor == sensor && start->components_to_take == 0)
        std::fill_n(&z[k * m], m, not_a_number<T>);
    }
    return z;
  }

  std::vector<T> collect(const Rows& source, T where_no_row = not_a_number<T>) const {
    std::vector<T> values(rows_.size() * source.width, where_no_row);
    if (source.width == 0) return values;
    for_each_row([&](std::size_t k, Index row) {
      for (int i = 0; i < source.width; ++i)
        values[k * source.width + i] = static_cast<T>(source[row][i]);
    });
    return values;
  }

  void scatter(const std::vector<T>& values, Rows& target) const {
    if (values.empty()) return;
    for_each_row([&](std::size_t k, Index row) {
      for (int i = 0; i < target.width; ++i) target[row][i] = values[k * target.width + i];
    });
  }

  /// Calls task(place in the call, row of the file), on any thread.
  template <class Task>
  void for_each_row(const Task& task) const {
    for_each_in_parallel(std::ssize(rows_), 1, [&](Index k) {
      if (rows_[k] != no_row) task(k, rows_[k]);
    });
  }

  const Dataset& data_;
  const FilterConfig& config_;
  std::span<Lane> lanes_;
  Filters& bank_;
  Index lag_;
  Estimates* estimates_;
  std::vector<LaneParameters<T>> parameters_;  ///< Of the motion model, then of each sensor.
  std::vector<std::uint8_t> active_;
  Index running_;
  std::vector<Index> rows_;  ///< Those of the call in hand, by round and filter.
  std::vector<Status> start_status_;
};

}  // namespace kfbank::detail
