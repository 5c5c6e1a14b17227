// Takes lanes through a Bank, a MixtureBank or a FitBank. Round k takes the k-th row of every lane.
// With the longest first, those that have ended are always the last filters, so the bank shrinks
// without moving any; one that is to smooth masks them instead. Rounds with the same filters go in
// one call.
#pragma once

#include <algorithm>
#include <cmath>

#include "host/app/filter/lanes.hpp"
#include "host/estimators/internals.hpp"
#include "host/support/parallel.hpp"

namespace kfbank::detail {

inline constexpr Index steps_set_aside = 512;

struct Hindsight {
  Index lag;    ///< The later rows that an estimate takes in.
  Index slots;  ///< The bank's max_lag. If that is less, its past is set aside as it fills.
};

template <class T, class Filters>
class Rounds {
 public:
  /// Without `estimates`, only the lanes' likelihoods and statuses are kept.
  Rounds(const Dataset& data, const FilterConfig& config, std::span<Lane> lanes, Filters& bank,
         Hindsight hindsight, Estimates* estimates)
      : data_(data),
        config_(config),
        lanes_(lanes),
        bank_(bank),
        lag_(hindsight.lag),
        slots_(hindsight.slots),
        estimates_(estimates),
        active_(lanes.size(), 1),
        running_(std::ssize(lanes)) {
    for (std::size_t model = 0; model < config.models(); ++model) {
      parameters_.emplace_back(lanes, config, model);
    }
  }

  /// False if it needs a bank with all the slots after all.
  bool run() {
    const bool resumes = lanes_[0].resumes();
    if (!resumes) start();
    if constexpr (!is_fit) {
      if (resumes) resume();
    }
    const Index longest = std::ssize(lanes_[0].rows);
    for (Index round = resumes ? 1 : 0; running_ > 0;) {
      const Index left = std::ssize(lanes_[running_ - 1].rows) - round;
      const Index count = rounds_in_call(round, left);
      if (!make_room(count)) return false;
      advance(round, count, left <= config_.forecast);
      round += count;
      if (lag_ > 0 && round > lag_) smooth(round, round == longest);
      if (count == left) retire(round);
    }
    for (std::size_t k = 0; !resumes && estimates_ != nullptr && k < lanes_.size(); ++k) {
      settle_start(lanes_[k], start_status_[k]);
    }
    return true;
  }

 private:
  static constexpr bool is_plain = std::is_same_v<Filters, Bank<T>>;
  static constexpr bool is_mixture = std::is_same_v<Filters, MixtureBank<T>>;
  static constexpr bool is_fit = !is_plain && !is_mixture;
  static constexpr Index most_rows_in_a_call = Index{1} << 17;
  static constexpr Index no_row = -1;

  /// `left` are those of the shortest lane.
  Index rounds_in_call(Index round, Index left) const {
    const bool lags = lag_ > 0 && lag_ < std::ssize(lanes_[0].rows) - 1;
    if (round == 0 || config_.sensors.size() > 1 || lags) return 1;
    const Index most =
        std::min(left - config_.forecast, slots_ < lag_ ? steps_set_aside / 2 : left);
    return std::clamp<Index>(most_rows_in_a_call / bank_.size(), 1, std::max<Index>(most, 1));
  }

  bool make_room([[maybe_unused]] Index rounds) {
    if constexpr (is_plain) {
      if (slots_ < lag_ && bank_.past() + rounds > slots_)
        return Internals<Filters>::set_aside(bank_, steps_set_aside);
    }
    return true;
  }

  void resume() {
    std::vector<const Parked*> filters;
    for (const Lane& lane : lanes_) filters.push_back(lane.handover->before);
    Internals<Filters>::resume(bank_, filters);
  }

  /// Those from `running_` on, which have just ended.
  void hand_over(Index count) {
    std::vector<Parked> filters = Internals<Filters>::park(bank_, running_, count);
    for (Index k = 0; k < count; ++k) {
      const Lane& lane = lanes_[running_ + k];
      lane.handover->after = std::move(filters[k]);
      lane.handover->started_rows = std::ssize(lane.rows);
      lane.handover->is_settled = !lane.start || lane.start->is_settled;
    }
  }

  void report_first_variances(const Lane& lane) {
    const Motion& all = config_.imm ? config_.imm->all : config_.motion.model;
    const std::span<double> variances = estimates_->variance[lane.rows[0]];
    for (std::size_t k = 0; k < variances.size(); ++k) {
      const int i = all.find(config_.motion.model.states()[k]);
      // Another sensor may have measured it in that row.
      if (lane.start->first_variances[i] > 0 &&
          variances[k] > lane.start->estimate.covariance(i, i) / 2)
        variances[k] = lane.start->first_variances[i];
    }
  }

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
    if (lane.start && !lane.start->first_variances.empty()) report_first_variances(lane);
    if (start_status == Status::ok) return;
    if (lane.handover != nullptr) *lane.handover = {};
    lane.log_likelihood = 0;
    for (const Index row : lane.rows) {
      estimates_->status[row] = Status::update_failed | start_status;
      for (Rows* values :
           {&estimates_->mean, &estimates_->variance, &estimates_->nis, &estimates_->whitened,
            &estimates_->seen, &estimates_->weights, &estimates_->readings}) {
        std::ranges::fill((*values)[row], not_a_number<double>);
      }
    }
  }

  /// Lists the rows of these rounds, and returns the times since the rows before.
  std::vector<T> list_rows(Index round, Index count) {
    const Index size = bank_.size();
    rows_.resize(count * size);
    std::vector<T> dt(rows_.size());
    // Neighbouring filters' rows often lie side by side in the file.
    constexpr Index group = 16;
    for_each_in_parallel((size + group - 1) / group, group * count, [&](Index part) {
      for (Index k = round; k < round + count; ++k) {
        for (Index filter = part * group; filter < std::min(size, (part + 1) * group); ++filter) {
          const auto rows = lanes_[filter].rows;
          const Index place = (k - round) * size + filter;
          const bool ended = k >= std::ssize(rows);
          rows_[place] = ended ? no_row : rows[k];
          dt[place] = static_cast<T>(ended || k == 0 ? 0 : data_.interval(rows[k - 1], rows[k]));
        }
      }
    });
    return dt;
  }

  /// What one call gives back for each row. All empty without estimates.
  struct Outputs {
    LargeVector<T> mean, variance, covariance, weights, nis, whitened;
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
      if (estimates_->seen.width > 0)
        step.record.covariance =
            make(out.covariance, estimates_->mean.width * estimates_->mean.width);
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
    for (std::size_t model = 1 + config_.sensors.size(); model < parameters_.size(); ++model) {
      for (const auto& [name, values] : parameters_[model].overrides(bank_.size(), rows_, data_))
        moving.motion.add(name, values);
    }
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
      if constexpr (is_fit) bank_.choose_sensor(sensor);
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
    keep_estimates(out);
    scatter(out.weights, estimates_->weights);
  }

  void keep_estimates(const Outputs& out) const {
    scatter(out.mean, estimates_->mean);
    scatter(out.variance, estimates_->variance);
    if (out.covariance.empty()) return;
    const std::size_t size = out.covariance.size() / rows_.size();
    for_each_row([&](std::size_t k, Index row) {
      const std::vector<double> covariance(&out.covariance[k * size],
                                           &out.covariance[k * size] + size);
      see_variances(data_, config_, row, covariance, *estimates_);
    });
  }

  void forecast_readings([[maybe_unused]] const std::vector<T>& dt,
                         [[maybe_unused]] StepData<T> step) {
    if constexpr (is_plain) {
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

  /// Of the round `lag_` before the last; or at the end, of all that are left.
  void smooth([[maybe_unused]] Index rounds, [[maybe_unused]] bool at_end) {
    if constexpr (is_plain) {
      const Index past = bank_.past();
      Index first = rounds - 1 - past;
      replace(first, at_end ? past + 1 : 1, [&](const Record<T>& record) {
        at_end ? bank_.smoothed_path(past + 1, record) : bank_.smoothed(past, record);
      });
      while (slots_ < lag_ && (first -= steps_set_aside) >= 0) {
        replace(first, steps_set_aside, [&](const Record<T>& record) {
          Internals<Filters>::smoothed_before(bank_, steps_set_aside, record);
        });
      }
    }
  }

  /// The estimates of these rounds, by those that `read` gives.
  template <class Read>
  void replace(Index round, Index count, const Read& read) {
    list_rows(round, count);
    StepData<T> step;
    const Outputs out = make_outputs(0, true, step);
    read(step.record);
    keep_estimates(out);
    for_each_row([&](std::size_t k, Index row) {
      Status& status = estimates_->status[row];
      const Status news = without(out.status[k], status | Status::missed | Status::inactive);
      status = status | news | (has(news, Status::failed) ? Status::update_failed : Status::ok);
    });
  }

  /// Takes out the lanes that have no row in this round.
  void retire(Index round) {
    std::vector<double> log_likelihood(bank_.size());
    std::vector<Status> status(bank_.size());
    const std::size_t n = config_.motion.model.states().size();
    std::vector<T> variances(bank_.size() * n);
    bank_.read({.variance = variances, .log_likelihood = log_likelihood, .status = status});
    [[maybe_unused]] const Index before = running_;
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
    if constexpr (!is_fit) {
      if (lanes_[0].handover != nullptr) hand_over(before - running_);
    }
    if constexpr (is_plain) {
      lag_ > 0 ? bank_.set_active(active_) : bank_.resize(running_);
    } else {
      bank_.truncate(running_);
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

  void scatter(std::span<const T> values, Rows& target) const {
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
  Index slots_;
  Estimates* estimates_;
  std::vector<LaneParameters<T>> parameters_;  ///< Of each of the config's models.
  std::vector<std::uint8_t> active_;
  Index running_;
  std::vector<Index> rows_;  ///< Those of the call in hand, by round and filter.
  std::vector<Status> start_status_;
};

}  // namespace kfbank::detail
