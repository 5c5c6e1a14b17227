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

  KFBANK_FN void offer(const Hit hit) {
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

/// What one hypothesis expects of a detection: a forecast for each mode, whose peak includes the
/// mode's weight. There may be such a set for each of several times.
template <class T, int Width>
struct Forecasts {
  T* first;      ///< The hypothesis's lane in the first forecast.
  Index stride;  ///< To the next.
  int modes;
  int m;
  EntrySet angles;

  /// From the start of a chunk to one of its lanes.
  KFBANK_FN Forecasts lane(Index within) const {
    return {slot_of<Width>(first, forecast_fields(m), within).first, stride, modes, m, angles};
  }
  KFBANK_FN StoredForecast<T, Width> operator[](int k) const { return {{first + k * stride}, m}; }

  template <class Real>
  KFBANK_FN Real difference(int component, Real a, Real b) const {
    return contains(angles, component) ? wrap_angle(a - b) : a - b;
  }

  KFBANK_FN bool are_sound(int count) const {
    for (int k = 0; k < count; ++k) {
      if (!is_finite((*this)[k].log_peak)) return false;
    }
    return true;
  }

  /// Its gain is `impossible` if z is in the gate of no mode.
  KFBANK_FN Hit score(Place detection, const T* z, const GateSettings& gate) const {
    // One mode can stop at the gate's limit. Several all count, if any has z in its gate.
    const double enough = modes == 1 ? gate.limit : 2 * largest_gain;
    double least_nis = nis_of((*this)[0], z, enough);
    double log_density = (*this)[0].log_peak - least_nis / 2;
    for (int k = 1; k < modes; ++k) {
      const double nis = nis_of((*this)[k], z, enough);
      const double term = (*this)[k].log_peak - nis / 2;
      log_density = kfbank::max(log_density, term) +
                    kfbank::log(1 + kfbank::exp(-kfbank::abs(log_density - term)));
      least_nis = kfbank::min(least_nis, nis);
    }
    if (!(least_nis <= gate.limit)) return {detection, impossible};
    return {detection, to_gain(log_density - gate.log_clutter), static_cast<float>(least_nis)};
  }

  /// Around the first `count` forecasts, in one of the first two components.
  KFBANK_FN Span span(int component, int count, double reach) const {
    if (component >= m) return {0, 0};
    const double anchor = (*this)[0].centre[component];
    const double first_half = reach * (*this)[0].deviation[component];
    Span result{anchor - first_half, anchor + first_half};
    for (int k = 1; k < count; ++k) {
      const double centre =
          anchor + difference<double>(component, (*this)[k].centre[component], anchor);
      const double half = reach * (*this)[k].deviation[component];
      result = {kfbank::min(result.low, centre - half), kfbank::max(result.high, centre + half)};
    }
    return result;
  }

 private:
  KFBANK_FN T nis_of(const StoredForecast<T, Width>& forecast, const T* z, double enough) const {
    T nis = 0;
    for (int i = 0; i < m && nis <= enough; ++i) {
      T whitened = 0;
      for (int j = 0; j <= i; ++j)
        whitened += forecast.whitening(i, j) * difference(j, z[j], forecast.centre[j]);
      nis += whitened * whitened;
    }
    return nis;
  }
};

/// What the gates of a chunk of filters, which starts at `first`, have in common.
template <class T, int Width>
struct GateSearch {
  /// A crowded search is repeated in a box a quarter as wide, this many times at most.
  static constexpr int most_narrowings = 3;

  ScanIndex<T> index;
  GateSettings settings;
  Forecasts<T, Width> forecasts;
  int forecast_count;
  const Leaf* leaves;
  Gates gates;
  FilterCounts* counts;
  Index first;

  /// Whether the filter has failed.
  KFBANK_FN bool drops(Index within) const {
    if (forecasts.lane(within).are_sound(forecast_count)) return false;
    gates.counts[first + within] = -1;
    tally(counts->failed);
    return true;
  }

  /// Keeps the best by rate(detection) of those within `reach` deviations. Returns whether
  /// there were more. Have `rate` inlined: a call would pass each Hit through memory.
  template <class Rate>
  KFBANK_FN bool fill(Index within, double reach, const Rate& rate) const {
    const Index filter = first + within;
    const Forecasts<T, Width> own = forecasts.lane(within);
    Shortlist shortlist{gates.of(filter), gates.width};
    int budget = 0;
    const auto visit = [&](Place detection) __attribute__((always_inline)) {
      if (budget-- == 0) return false;
      const Hit hit = rate(detection);
      if (hit.gain != impossible && leaves[filter].may_take(index.detections[detection]))
        shortlist.offer(hit);
      return true;
    };
    const auto search = [&]() __attribute__((always_inline)) {
      budget = settings.candidates;
      return index.search(own.span(0, forecast_count, reach), own.span(1, forecast_count, reach),
                          visit);
    };
    int narrowings = 0;
    while (reach >= 0 && !leaves[filter].ended && !search() && ++narrowings <= most_narrowings)
      reach /= 4;
    if (narrowings > 0) tally(counts->narrowed_gates);
    gates.counts[filter] = shortlist.size;
    T noise_share = own[0].noise_share;
    for (int k = 1; k < own.modes; ++k) noise_share = kfbank::min(noise_share, own[k].noise_share);
    gates.noise_shares[filter] = static_cast<float>(noise_share);
    return shortlist.overflowed;
  }
};

/// With a detection's own rating; `impossible` if it is then under `least`.
KFBANK_FN Hit rated(Hit hit, const Detection& detection, Gain least) {
  if (hit.gain == impossible) return hit;
  hit.gain += detection.evidence;
  if (hit.gain < least) hit.gain = impossible;
  return hit;
}

/// The usual forecast, in registers: one mode, and two components that are no angles.
template <class T>
struct PlaneForecast {
  T centre_x, centre_y;
  T xx, yx, yy;      ///< The whitening.
  double log_ratio;  ///< Of its peak to the clutter.

  KFBANK_FN Hit score(Place detection, const T* z, double limit) const {
    const T dx = z[0] - centre_x;
    const double nis = square(xx * dx) + square(yx * dx + yy * (z[1] - centre_y));
    if (!(nis <= limit)) return {detection, impossible};
    return {detection, to_gain(log_ratio - nis / 2), static_cast<float>(nis)};
  }
};

/// For detections that share their time and their sensor's parameters.
template <class T, int Width>
struct GateFilter {
  GateSearch<T, Width> search;
  Rules rules;
  Gain most_evidence;

  KFBANK_FN void operator()(Index within) const {
    if (search.drops(within)) return;
    const Forecasts<T, Width> own = search.forecasts.lane(within);
    const Gain least = rules.least_gain(search.leaves[search.first + within]);

    // A hypothesis near the floor can use only the middle of its gate.
    const double useful = own.modes > 1 ? search.settings.limit
                                        : 2 * (own[0].log_peak - search.settings.log_clutter +
                                               to_logarithm(Score{most_evidence} - least + 1));
    // The extra covers rounding: the box must not cut the ellipsoid.
    const double reach =
        useful < 0 ? -1 : 1.001 * kfbank::sqrt(kfbank::min(useful, search.settings.limit));
    const auto fill = [&](const auto& score) {
      return search.fill(within, reach, [&](Place detection) __attribute__((always_inline)) {
        const Hit hit = score(detection, search.index.z + Index{detection} * own.m);
        return hit.gain == impossible ? hit : rated(hit, search.index.detections[detection], least);
      });
    };
    bool overflowed = false;
    if (own.modes == 1 && own.m == 2 && own.angles == 0) {
      const StoredForecast<T, Width> one = own[0];
      const PlaneForecast<T> plane{one.centre[0],       one.centre[1],
                                   one.whitening(0, 0), one.whitening(1, 0),
                                   one.whitening(1, 1), one.log_peak - search.settings.log_clutter};
      const double limit = kfbank::min(square(reach), search.settings.limit);
      overflowed =
          fill([&](Place detection, const T* z) { return plane.score(detection, z, limit); });
    } else {
      overflowed = fill(
          [&](Place detection, const T* z) { return own.score(detection, z, search.settings); });
    }
    const Index filter = search.first + within;
    if (overflowed)
      count_full_gate(*search.counts, search.leaves[filter], search.gates.of(filter),
                      search.gates.width);
  }
};

/// Puts a mode's weight into its forecast.
template <class T, int Width>
struct WeighForecast {
  Forecasts<T, Width> forecast;
  T* tiles;
  int n;

  KFBANK_FN void operator()(Index within) const {
    forecast.lane(within)[0].log_peak +=
        StoredState(slot_of<Width>(tiles, state_fields(n), within), n).sum;
  }
};

/// Adds `weight` times the chance that the sensor has a filter's target in view.
template <class T, int Width>
struct AddView {
  Forecasts<T, Width> forecasts;
  FieldOfView view;
  double weight;
  float* totals;

  KFBANK_FN void operator()(Index within) const {
    const Forecasts<T, Width> own = forecasts.lane(within);
    int sharpest = 0;
    for (int k = 1; k < own.modes; ++k)
      sharpest = own[k].log_peak > own[sharpest].log_peak ? k : sharpest;
    const double chance =
        view.chance(own.m, own.angles, own[sharpest].centre, own[sharpest].deviation);
    totals[within] += static_cast<float>(weight * chance);
  }
};

}  // namespace kfbank::detail
