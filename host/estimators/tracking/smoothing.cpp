#include "host/estimators/tracking/smoothing.hpp"

#include <algorithm>
#include <cmath>

#include "host/estimators/tracking/birth_prior.hpp"
#include "kfbank/bank.hpp"
#include "kfbank/detail/inverse.hpp"

namespace kfbank::detail {
namespace {

struct Source {
  const Reports* reports;
  Index k;
};

struct Visit {
  double time;
  std::vector<Source> sources{};
};

struct Path {
  Index id;
  std::vector<Visit> visits;
};

/// A visit for each report with own times, and else for each scan. The longest path comes first.
std::vector<Path> list_paths(const History& history, const std::vector<Index>& labels,
                             bool own_times) {
  std::map<Index, std::vector<Visit>> visits;
  std::map<Index, std::size_t> next_scan;
  const auto& scans = history.scans();
  for (std::size_t now = 0; now < scans.size(); ++now) {
    for (const Reports& batch : scans[now].batches) {
      for (Index k = 0; k < batch.size(); ++k) {
        const Index id = labels[batch.numbers[k]];
        if (id == Track::none) continue;
        std::vector<Visit>& own = visits[id];
        std::size_t& next = next_scan.try_emplace(id, now).first->second;
        if (own_times) own.push_back({batch.times[k]});
        for (; !own_times && next <= now; ++next) own.push_back({scans[next].time});
        own.back().sources.push_back({&batch, k});
      }
    }
  }
  std::vector<Path> paths;
  for (auto& [id, own] : visits) {
    std::ranges::stable_sort(own, {}, &Visit::time);
    paths.push_back({id, std::move(own)});
  }
  std::ranges::stable_sort(paths, std::greater{},
                           [](const Path& path) { return path.visits.size(); });
  return paths;
}

/// Means and covariances for a step of all paths, or for all steps.
struct Moments {
  Index n;
  std::vector<double> means;
  std::vector<double> covariances;
  std::vector<Status> statuses;

  Moments(Index rows, Index states)
      : n(states), means(rows * n), covariances(rows * n * n), statuses(rows) {}
  Record<double> record() { return {.mean = means, .covariance = covariances, .status = statuses}; }
  Eigen::Map<VectorX> mean(Index row) { return {&means[row * n], n}; }
  Eigen::Map<MatrixX> covariance(Index row) { return {&covariances[row * n * n], n, n}; }
};

/// Paths of much the same length as the filters of a bank. One that has ended stands still.
class PathGroup {
 public:
  PathGroup(const TrackerSetup& setup, std::span<const Path> paths)
      : setup_(setup),
        paths_(paths),
        count_(std::ssize(paths)),
        steps_(std::ssize(paths[0].visits)) {}

  /// A row for each step and path.
  Moments smooth(const Newborn& newborn) const {
    Options options = setup_.options.filter;
    options.gate.reset();
    const Moments start = starts(newborn);
    if (setup_.models.components > 1) return smooth_imm(start, options);

    options.max_lag = static_cast<int>(steps_);
    Bank<double> bank(setup_.models.model(0), count_, options);
    bank.reset(start.means, start.covariances);
    for (Index step = 0; step < steps_; ++step) {
      if (step > 0) predict(bank, step);
      update(bank, step);
    }
    Moments smoothed(steps_ * count_, start.n);
    bank.smoothed_path(steps_, smoothed.record());
    return smoothed;
  }

 private:
  /// What the first detection of each gives, in the states of all models.
  Moments starts(const Newborn& newborn) const {
    const MixtureSpec& models = setup_.models;
    Moments start(count_, models.all.size());
    std::map<int, std::pair<Reports, std::vector<Index>>> by_sensor;
    for (Index path = 0; path < count_; ++path) {
      const auto [reports, k] = paths_[path].visits[0].sources[0];
      auto& [firsts, owners] =
          by_sensor.try_emplace(reports->sensor, reports->blank(), 0).first->second;
      firsts.add(*reports, k);
      owners.push_back(path);
    }
    for (const auto& [sensor, group] : by_sensor) {
      const std::vector<Estimated> born = newborn(group.first);
      for (int mode = 0; mode < models.components; ++mode) {
        const StateMap& map = models.map(mode);
        const Index n = map.states;
        const Eigen::VectorXi own = places_of(map);
        for (Index k = 0; k < group.first.size(); ++k) {
          start.mean(group.second[k])(own) = VectorX::Map(&born[mode].means[k * n], n);
          start.covariance(group.second[k])(own, own) =
              MatrixX::Map(&born[mode].covariances[k * n * n], n, n);
          if (born[mode].rows[k] == unborn)
            start.mean(group.second[k]).setConstant(not_a_number<double>);
        }
      }
    }
    return start;
  }

  double time_of(Index path, Index step) const {
    const std::vector<Visit>& visits = paths_[path].visits;
    return visits[std::min(step, std::ssize(visits) - 1)].time;
  }

  template <class AnyBank>
  void predict(AnyBank& bank, Index step) const {
    std::vector<double> dt;
    std::vector<double> times;
    for (Index path = 0; path < count_; ++path)
      dt.push_back(times.emplace_back(time_of(path, step)) - time_of(path, step - 1));
    StepData<double> data;
    if (std::ranges::any_of(setup_.models.models,
                            [](const Motion& each) { return each.type().time >= 0; }))
      data.motion.add("t", times);
    bank.predict(dt, data);
  }

  template <class AnyBank>
  void update(AnyBank& bank, Index step) const {
    std::map<int, std::vector<Source>> by_sensor;
    for (Index path = 0; path < count_ && step < std::ssize(paths_[path].visits); ++path) {
      const std::vector<Source>& sources = paths_[path].visits[step].sources;
      for (std::size_t k = step == 0 ? 1 : 0; k < sources.size(); ++k)
        by_sensor.try_emplace(sources[k].reports->sensor, count_).first->second[path] = sources[k];
    }
    for (const auto& [sensor, sources] : by_sensor)
      update(bank, setup_.sensors[sensor].sensor, sources);
  }

  /// A source is null for a path that this sensor has not seen.
  template <class AnyBank>
  static void update(AnyBank& bank, Sensor sensor, const std::vector<Source>& sources) {
    const Source any = *std::ranges::find_if(sources, &Source::reports);
    Reports rows = any.reports->blank();
    for (const Source& source : sources) {
      const Source& taken = source.reports != nullptr ? source : any;
      rows.add(*taken.reports, taken.k);
      if (source.reports == nullptr)
        std::fill_n(rows.z.end() - rows.m, rows.m, not_a_number<double>);
    }
    std::ranges::copy(rows.values, editable_values(sensor).begin());
    const std::vector<ValueRange> ranges = ranges_of(sensor);
    const EntrySet varying = rows.varying(sensor);
    std::vector<std::vector<double>> arrays(ranges.size());
    StepData<double> data;
    for (int position = 0; position < std::ssize(ranges); ++position) {
      if (!contains(varying, position) && position != sensor.type().time) continue;
      for (Index k = 0; k < rows.size(); ++k)
        std::copy_n(&rows.values_of(k)[ranges[position].offset], ranges[position].size,
                    std::back_inserter(arrays[position]));
      data.sensor.add(sensor.type().parameters[position].text, arrays[position]);
    }
    bank.update(sensor, rows.z, data);
  }

  /// The models' Jacobians in their common states, averaged by their weights.
  std::vector<MatrixX> mean_jacobians(const MixtureBank<double>& bank, Index step) const {
    const MixtureSpec& models = setup_.models;
    const int common = models.common.size();
    std::vector<MatrixX> result(count_, MatrixX::Zero(common, common));
    for (int mode = 0; mode < models.components; ++mode) {
      Motion motion = models.model(mode);
      const Index n = motion.size();
      Eigen::VectorXi own(common);
      for (int i = 0; i < common; ++i) own(i) = motion.find(models.common.states()[i]);
      std::vector<double> means(count_ * n);
      std::vector<double> log_weights(count_);
      bank.read_component(mode, {.mean = means, .log_likelihood = log_weights});
      for (Index path = 0; path < count_; ++path) {
        set_time(motion, time_of(path, step));
        const Evaluation f =
            step_of(motion, &means[path * n], time_of(path, step) - time_of(path, step - 1));
        result[path] +=
            std::exp(log_weights[path]) * MatrixX::Map(f.jacobian, n, n).transpose()(own, own);
      }
    }
    return result;
  }

  /// The RTS recursion on the combined estimates and predictions. A bank has no smoother for an
  /// IMM.
  Moments smooth_imm(const Moments& start, const Options& options) const {
    MixtureBank<double> bank(setup_.models.imm(), count_, options);
    bank.reset(start.means, start.covariances);
    const Index n = setup_.models.common.size();
    std::vector<Moments> filtered(steps_, {count_, n});
    std::vector<Moments> predicted(steps_, {count_, n});
    std::vector<std::vector<MatrixX>> jacobians(steps_);
    for (Index step = 0; step < steps_; ++step) {
      if (step > 0) {
        jacobians[step] = mean_jacobians(bank, step);
        predict(bank, step);
        bank.read(predicted[step].record());
      }
      update(bank, step);
      bank.read(filtered[step].record());
    }

    Moments smoothed(steps_ * count_, n);
    for (Index path = 0; path < count_; ++path) {
      for (Index step = std::ssize(paths_[path].visits); step-- > 0;) {
        const Index row = step * count_ + path;
        smoothed.mean(row) = filtered[step].mean(path);
        smoothed.covariance(row) = filtered[step].covariance(path);
        smoothed.statuses[row] = filtered[step].statuses[path];
        if (step + 1 < std::ssize(paths_[path].visits))
          step_back(smoothed, row, predicted[step + 1], path, jacobians[step + 1][path]);
      }
    }
    return smoothed;
  }

  void step_back(Moments& smoothed, Index row, Moments& predicted, Index path,
                 const MatrixX& F) const {
    const auto n = static_cast<int>(smoothed.n);
    Symmetric<double, max_states> inverse;
    for (int k = 0; k < n * n; ++k)
      inverse(k / n, k % n) = predicted.covariance(path)(k / n, k % n);
    if (!invert(inverse, n)) {
      smoothed.statuses[row] = smoothed.statuses[row] | Status::imprecise;
      return;
    }
    const MatrixX weight = MatrixX::NullaryExpr(
        n, n, [&](Index i, Index j) { return inverse(static_cast<int>(i), static_cast<int>(j)); });
    const MatrixX gain =
        MatrixX(smoothed.covariance(row).lazyProduct(F.transpose())).lazyProduct(weight);
    const auto wrapped = [&](VectorX x) {
      for (int i = 0; i < n; ++i)
        x(i) = wrapped_if(contains(setup_.models.common.angles(), i), x(i));
      return x;
    };
    const VectorX shift = wrapped(smoothed.mean(row + count_) - predicted.mean(path));
    const MatrixX change =
        gain.lazyProduct(smoothed.covariance(row + count_) - predicted.covariance(path));
    smoothed.mean(row) = wrapped(smoothed.mean(row) + gain.lazyProduct(shift));
    smoothed.covariance(row) += change.lazyProduct(gain.transpose());
  }

  const TrackerSetup& setup_;
  std::span<const Path> paths_;
  Index count_;
  Index steps_;
};

void add_rows(std::span<const Path> paths, Moments smoothed, std::vector<Track>& tracks) {
  for (Index path = 0; path < std::ssize(paths); ++path) {
    int class_id = no_class;
    for (const Visit& visit : paths[path].visits) {
      for (const auto [reports, k] : visit.sources)
        class_id = std::max(class_id, reports->classes[k]);
    }
    for (Index row = path; const Visit& visit : paths[path].visits) {
      Track& track =
          tracks.emplace_back(Track{paths[path].id, Track::none, not_a_number<double>,
                                    without(smoothed.statuses[row], Status::missed),
                                    smoothed.mean(row), smoothed.covariance(row), visit.time});
      track.class_id = class_id;
      for (const auto [reports, k] : visit.sources) {
        track.detection = reports->rows[k];
        track.detection_number = reports->numbers[k];
      }
      row += std::ssize(paths);
    }
  }
}

}  // namespace

std::vector<Track> smooth_tracks(const TrackerSetup& setup, const History& history,
                                 const std::vector<Index>& labels, const Newborn& newborn) {
  constexpr std::size_t most_rows = 1U << 18U;
  const std::vector<Path> paths = list_paths(history, labels, setup.options.scan_time > 0);
  std::vector<Track> tracks;
  for (std::span<const Path> rest = paths; !rest.empty();) {
    const std::size_t steps = rest[0].visits.size();
    std::size_t count = 1;
    while (count < rest.size() && count * steps < most_rows &&
           4 * rest[count].visits.size() >= steps)
      ++count;
    add_rows(rest.first(count), PathGroup(setup, rest.first(count)).smooth(newborn), tracks);
    rest = rest.subspan(count);
  }
  std::ranges::stable_sort(tracks, {},
                           [](const Track& track) { return std::pair(track.time, track.id); });
  return tracks;
}

}  // namespace kfbank::detail
