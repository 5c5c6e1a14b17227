// Gating and scoring: for one filter, the likeliest detections inside its ellipsoid.
#pragma once

#include "kernels/tracking/forecast.hpp"
#include "kernels/tracking/index.hpp"

namespace kfbank::detail {

/// The best few of the hits that it is offered, in order.
struct Shortlist {
  Hit* hits;
  int capacity;
  int size = 0;
  bool overflowed = false;

  KFBANK_FN void offer(const Hit& hit) {
    int place = size;
    while (place > 0 && hit.is_better_than(hits[place - 1])) --place;
    if (place > 0 && hits[place - 1].detection == hit.detection) return;
    if (size == capacity) {
      overflowed = true;
    } else {
      ++size;
    }
    for (int k = size - 1; k > place; --k) hits[k] = hits[k - 1];
    if (place < size) hits[place] = hit;
  }
};

/// For a chunk of filters that starts at `first`.
template <class T, int Width>
struct GateFilter {
  /// A crowded search is repeated in a box a quarter as wide, this many times at most.
  static constexpr int most_narrowings = 3;

  ScanIndex<T> index;
  GateSettings settings;
  Gain most_evidence;
  T* forecasts;
  const Gain* least_gains;
  Gates gates;
  FilterCounts* counts;
  Index first;

  KFBANK_FN void operator()(Index within) const {
    const Index filter = first + within;
    const StoredForecast forecast(slot_of<Width>(forecasts, forecast_fields(index.m), within),
                                  index.m);
    if (!is_finite(forecast.log_peak)) {
      gates.counts[filter] = -1;
      tally(counts->failed);
      return;
    }
    Examine examine{*this, forecast, least_gains[filter], {gates.of(filter), gates.width}};

    // A hypothesis near the floor can use only the middle of its gate.
    const double useful = 2 * (forecast.log_peak - settings.log_clutter +
                               to_logarithm(Score{most_evidence} - examine.least_gain + 1));
    if (useful >= 0 && examine.least_gain != unreachable) {
      // The extra covers rounding: the box must not cut the ellipsoid.
      double reach = 1.001 * kfbank::sqrt(kfbank::min(useful, settings.limit));
      int narrowings = 0;
      while (!search(examine, reach) && ++narrowings <= most_narrowings) reach /= 4;
      if (narrowings > 0) tally(counts->narrowed_gates);
      if (examine.shortlist.overflowed) tally(counts->full_gates);
    }
    gates.counts[filter] = examine.shortlist.size;
  }

  struct Examine {
    const GateFilter& job;
    const StoredForecast<T, Width>& forecast;
    Gain least_gain;
    Shortlist shortlist;
    int budget = 0;

    KFBANK_FN bool operator()(Place detection) {
      if (budget-- == 0) return false;
      const double nis = nis_of(job.index.z + Index{detection} * job.index.m);
      if (nis <= job.settings.limit) {
        const Gain gain = to_gain(forecast.log_peak - nis / 2 - job.settings.log_clutter) +
                          job.index.detections[detection].evidence;
        if (gain >= least_gain) shortlist.offer({detection, gain});
      }
      return true;
    }

    KFBANK_FN T nis_of(const T* z) const {
      T nis = 0;
      for (int i = 0; i < job.index.m && nis <= job.settings.limit; ++i) {
        T whitened = 0;
        for (int j = 0; j <= i; ++j) {
          const T residual = z[j] - forecast.centre[j];
          whitened += forecast.whitening(i, j) *
                      (contains(job.index.angles, j) ? wrap_angle(residual) : residual);
        }
        nis += whitened * whitened;
      }
      return nis;
    }
  };

  KFBANK_FN bool search(Examine& examine, double reach) const {
    const double x = examine.forecast.centre[0];
    const double y = index.m > 1 ? examine.forecast.centre[1] : 0;
    const double half_width = reach * examine.forecast.deviation[0];
    const double half_height = reach * examine.forecast.deviation[1];
    examine.budget = settings.candidates;
    return index.search({x - half_width, x + half_width}, {y - half_height, y + half_height},
                        examine);
  }
};

}  // namespace kfbank::detail
