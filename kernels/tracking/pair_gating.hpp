// Gating for detections that have times or sensor parameters of their own. No one forecast serves
// them all, so a wide gate between a few forecasts finds candidates. Each pair of a filter and a
// candidate then gets a filter of its own, which is predicted to the detection and scores it.
#pragma once

#include "kernels/tracking/gating.hpp"

namespace kfbank::detail {

/// The forecasts are for the time of the first detection, the last, and half way.
inline constexpr int forecast_times = 3;

/// A filter cannot go back, so its forecasts start no earlier than its own time.
struct ForecastTimes {
  const Lineage* lineages;
  double earliest;  ///< These count back from the end of the scan.
  double latest;

  KFBANK_FN double at(Index filter, double share) const {
    const double start = kfbank::min(lineages[filter].before_end, earliest);
    return start + share * (kfbank::min(start, latest) - start);
  }
};

template <class T, int Width>
struct FindCandidates {
  GateSearch<T, Width> search;
  ForecastTimes times;
  Rules rules;
  Gain most_evidence;
  bool has_own_values;

  KFBANK_FN void operator()(Index within) const {
    if (search.drops(within)) return;
    const Index filter = search.first + within;
    const Forecasts<T, Width> own = search.forecasts.lane(within);
    const double reach = reach_of(filter, own);
    const double start = times.at(filter, 0);
    const double length = start - times.at(filter, 1);
    search.fill(within, reach, [&](Place detection) __attribute__((always_inline)) {
      const double elapsed = start - search.index.detections[detection].before_end;
      Hit best{detection, impossible};
      for (int mode = 0; mode < own.modes && elapsed >= 0; ++mode) {
        const Gain gain = rough_gain(own, mode, length > 0 ? elapsed / length : 0,
                                     search.index.z + Index{detection} * own.m, reach);
        if (gain > best.gain) best.gain = gain;
      }
      return best;
    });
  }

  /// In deviations: the part of the gate that could keep the leaf above the floor, and some more
  /// for what interpolation misses. Negative for none.
  KFBANK_FN double reach_of(Index filter, const Forecasts<T, Width>& own) const {
    // Own values can give any peak, and a gate that lies at an angle to the forecasts'.
    if (has_own_values) return 2 * kfbank::sqrt(search.settings.limit);
    double peak = own[0].log_peak;
    for (int k = 1; k < search.forecast_count; ++k)
      peak = kfbank::max<double>(peak, own[k].log_peak);
    Gain least = unreachable;
    for (int k = 0; k < forecast_times; ++k) {
      const Gain needed =
          rules.least_gain(search.leaves[filter], times.at(filter, k / (forecast_times - 1.0)));
      least = needed < least ? needed : least;
    }
    const double useful = 2 * (peak + own.modes - search.settings.log_clutter +
                               to_logarithm(Score{most_evidence} - least));
    return useful < 0 ? -1 : 1 + 1.25 * kfbank::sqrt(kfbank::min(useful, search.settings.limit));
  }

  /// The centre lies on the parabola through the forecasts. Components count as independent.
  KFBANK_FN Gain rough_gain(const Forecasts<T, Width>& own, int mode, double share, const T* z,
                            double reach) const {
    const int step = search.forecast_count > own.modes ? own.modes : 0;
    const StoredForecast<T, Width> first = own[mode];
    const StoredForecast<T, Width> middle = own[mode + step];
    const StoredForecast<T, Width> last = own[mode + 2 * step];
    double squares = 0;
    double volume = 1;
    for (int k = 0; k < own.m; ++k) {
      const double early = own.difference(k, middle.centre[k], first.centre[k]);
      const double late = own.difference(k, last.centre[k], middle.centre[k]);
      const double centre =
          first.centre[k] + share * (2 * early + (2 * share - 1) * (late - early));
      const double end = share < 0.5 ? first.deviation[k] : last.deviation[k];
      const double deviation =
          middle.deviation[k] + kfbank::abs(2 * share - 1) * (end - middle.deviation[k]);
      const double distance = own.template difference<double>(k, z[k], centre) / deviation;
      if (!(kfbank::abs(distance) <= reach)) return impossible;
      squares += square(distance);
      volume *= deviation;
    }
    return to_gain(-squares / 2 - kfbank::log(volume));
  }
};

struct CountPairs {
  const Place* candidates;
  Place* sizes;

  KFBANK_FN void operator()(Index filter) const {
    sizes[filter] = candidates[filter] > 0 ? candidates[filter] : 0;
  }
};

struct ListPairs {
  Gates gates;
  const Place* firsts;
  Descent* pairs;

  KFBANK_FN void operator()(Index filter) const {
    for (int k = 0; k < gates.counts[filter]; ++k)
      pairs[firsts[filter] + k] = {static_cast<Place>(filter), gates.of(filter)[k].detection};
  }
};

/// For a chunk of pairs that starts at `first`. Each result replaces its candidate.
template <class T, int Width>
struct ScorePair {
  Forecasts<T, Width> forecasts;
  GateSettings settings;
  Rules rules;
  const Leaf* leaves;
  const Detection* detections;
  const T* z;
  const Descent* pairs;
  const Place* firsts;
  Gates gates;
  Index first;

  KFBANK_FN void operator()(Index within) const {
    const auto [filter, detection] = pairs[first + within];
    const Forecasts<T, Width> own = forecasts.lane(within);
    const Detection& taken = detections[detection];
    gates.of(filter)[first + within - firsts[filter]] =
        own.are_sound(own.modes)
            ? rated(own.score(detection, z + Index{detection} * own.m, settings), taken,
                    rules.least_gain(leaves[filter], taken.before_end))
            : Hit{detection, impossible};
  }
};

/// A gate counts as full if all of its candidates are hits.
struct SortHits {
  Gates gates;
  const Leaf* leaves;
  FilterCounts* counts;

  KFBANK_FN void operator()(Index filter) const {
    if (gates.counts[filter] < 0) return;
    Shortlist shortlist{gates.of(filter), gates.width};
    for (int k = 0; k < gates.counts[filter]; ++k) {
      if (gates.of(filter)[k].gain != impossible) shortlist.offer(gates.of(filter)[k]);
    }
    gates.counts[filter] = shortlist.size;
    if (shortlist.size == gates.width)
      count_full_gate(*counts, leaves[filter], shortlist.hits, gates.width);
  }
};

}  // namespace kfbank::detail
