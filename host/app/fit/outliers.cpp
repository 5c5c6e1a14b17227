#include "host/app/fit/outliers.hpp"

#include <algorithm>
#include <cmath>
#include <deque>

#include "host/support/quantiles.hpp"

namespace kfbank::detail {
namespace {

/// Where more would be left out, the values are too far off to tell outliers by.
constexpr double largest_share = 0.25;

struct Suspect {
  double tail;  ///< The chance that the noise alone is so surprising.
  Outlier reading;
};

/// The gated readings of one problem.
class Suspects {
 public:
  Suspects(const FitProblems& problems, const Estimates& estimates, std::size_t problem)
      : problems_(problems), estimates_(estimates), problem_(problem) {
    for (const Series& series : problems.series_of(problem)) add_series(series);
  }

  /// The noise itself puts some readings beyond the gate, and without those it would seem smaller
  /// than it is. So only their excess over the χ² tail counts, as in Gervini and Yohai's estimator.
  std::vector<Outlier> outliers() && {
    std::ranges::stable_sort(all_, {}, &Suspect::tail);
    double excess = 0;
    for (std::size_t k = 0; k < all_.size(); ++k)
      excess = std::max(excess, static_cast<double>(k + 1) - readings_ * all_[k].tail);
    std::vector<Outlier> found;
    for (long k = 0; k < std::lround(excess) && excess < largest_share * readings_; ++k)
      found.push_back(all_[k].reading);
    return found;
  }

 private:
  int components_of(Index row, std::size_t sensor) const {
    return static_cast<int>(std::ranges::count_if(problems_.data.z(sensor)[row],
                                                  [](double z) { return !std::isnan(z); }));
  }

  /// Readings that have made the filter restart agree with each other, and are no outliers. If the
  /// filter had no more before them than it took to start, those were.
  void add_series(const Series& series) {
    const std::size_t sensors = problems_.config.sensors.size();
    std::vector<std::vector<Suspect>> streaks(sensors);
    std::vector<Suspect> opening;
    int taken = 0;  // Components, counted until they are more than a start takes.
    const int for_a_start = problems_.config.prior ? -1 : problems_.config.motion.model.size();
    for (const Index row : series) {
      const Status status = estimates_.status[row];
      if (has(status, Status::restarted)) {
        if (taken <= for_a_start) all_.insert(all_.end(), opening.begin(), opening.end());
        taken = for_a_start + 1;
        streaks.assign(sensors, {});
        continue;
      }
      for (std::size_t sensor = 0; sensor < sensors; ++sensor) {
        const int components = components_of(row, sensor);
        if (components == 0) continue;
        ++readings_;
        const double nis = estimates_.nis[row][sensor];
        const double tail =
            has(status, Status::gated) && std::isfinite(nis) ? chi_square_tail(components, nis) : 1;
        if (tail < 1 - problems_.config.options.gate.value_or(1)) {
          streaks[sensor].push_back({tail, {problem_, row, sensor}});
          continue;
        }
        end_streak(streaks[sensor]);
        if (taken > for_a_start) continue;
        taken += components;
        opening.push_back({0, {problem_, row, sensor}});
      }
    }
    for (std::vector<Suspect>& streak : streaks) end_streak(streak);
  }

  void end_streak(std::vector<Suspect>& streak) {
    all_.insert(all_.end(), streak.begin(), streak.end());
    streak.clear();
  }

  const FitProblems& problems_;
  const Estimates& estimates_;
  std::size_t problem_;
  double readings_ = 0;
  std::vector<Suspect> all_;
};

}  // namespace

std::vector<Outlier> find_outliers(const FitProblems& problems,
                                   const std::vector<Point>& settings) {
  std::deque<Values> values;
  std::vector<Attempt> attempts;
  for (std::size_t problem = 0; problem < problems.size(); ++problem) {
    for (const Series& series : problems.series_of(problem))
      attempts.push_back(
          {&series, &values.emplace_back(problems.values_at(series, settings[problem]))});
  }
  FilterConfig recovering = problems.config;
  recovering.options.recover = true;
  const Estimates estimates = filter_attempts(problems.data, recovering, attempts, false);

  std::vector<Outlier> found;
  for (std::size_t problem = 0; problem < problems.size(); ++problem)
    std::ranges::copy(Suspects(problems, estimates, problem).outliers(), std::back_inserter(found));
  std::ranges::sort(found);
  return found;
}

}  // namespace kfbank::detail
