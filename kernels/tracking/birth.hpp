// A filter from one detection, for any sensor: the state that best fits the detection and the birth
// prior, by Gauss-Newton steps on the sensor's own linearisation. With Λ the prior's information,
//
//   A = Λ + Hᵀ R⁻¹ H,   x ← x + A⁻¹ (Λ (x₀ − x) + Hᵀ R⁻¹ (z − h(x))),   P = A⁻¹.
//
// A linear sensor needs one step. The sums are in double whatever the filters' precision, since far
// from the solution A can be badly conditioned.
#pragma once

#include "kernels/tracking/filters.hpp"
#include "kfbank/detail/inverse.hpp"

namespace kfbank::detail {

/// Starts a filter afresh from moments in double. False if they are no Gaussian.
template <class T, int Width, int Capacity>
KFBANK_FN bool store_moments(const StoredState<T, Width>& filter, const Layout& layout,
                             Estimate<double, Capacity>& moments) {
  const int n = layout.states;
  bool sound = layout.form == Form::standard || factorise(moments.spread, n);
  for (int i = 0; i < n; ++i) {
    const double mean = moments.mean[i];
    filter.mean[i] = static_cast<T>(contains(layout.angles, i) ? wrap_angle(mean) : mean);
    sound = sound && is_finite(filter.mean[i]);
  }
  for (int k = 0; k < triangle_size(n); ++k) {
    filter.spread.fields[k] = static_cast<T>(moments.spread.entries[k]);
    sound = sound && is_finite(filter.spread.fields[k]);
  }
  filter.status = Flags<T>::encode(sound ? Status::ok : Status::not_finite);
  filter.store(LogLikelihood<T>{});
  return sound;
}

/// A mode's weight stays above 0, so that the modes of a merge always have some.
template <class T, int Width>
KFBANK_FN void store_log_weight(const StoredState<T, Width>& filter, double logarithm) {
  constexpr double least = -200;
  filter.store(LogLikelihood<T>{static_cast<T>(logarithm > least ? logarithm : least)});
}

struct ForbidBirth {
  Detection* detections;

  KFBANK_FN void operator()(Index place) const { detections[place].can_start = false; }
};

/// Puts the first guess into a chunk of filters.
template <class T, int Width>
struct GuessBirth {
  Vector<double, max_states> guess;
  int n;
  T* tiles;

  KFBANK_FN void operator()(Index filter) const {
    const auto fields = slot_of<Width>(tiles, state_fields(n), filter);
    for (int k = 0; k < state_fields(n); ++k) fields[k] = 0;
    for (int i = 0; i < n; ++i) StoredState(fields, n).mean[i] = static_cast<T>(guess[i]);
  }
};

template <class T, int Width, int Capacity>
struct RefineBirth {
  const BirthPrior* prior;
  Layout layout;
  int m;
  T* tiles;
  T* workspace;
  Detection* detections;
  FilterCounts* counts;
  EntrySet heeded;  ///< The rows whose residuals count in this step.
  bool last;
  double log_weight;

  KFBANK_FN void operator()(Index place) const {
    const int n = layout.states;
    const StoredState filter(slot_of<Width>(tiles, state_fields(n), place), n);
    const StoredMeasurement rows(slot_of<Width>(workspace, measurement_fields(m, n), place), m, n);

    Estimate<double, Capacity> fit;
    Vector<double, Capacity> pull;
    bool sound = normal_equations(filter, rows, fit.spread, pull) && invert(fit.spread, n);
    double step_length = 0;
    for (int i = 0; i < n; ++i) {
      double step = 0;
      for (int j = 0; j < n; ++j) step += fit.spread(i, j) * pull[j];
      fit.mean[i] = filter.mean[i] + step;
      step_length += step * pull[i];
    }
    if (!last) {
      for (int i = 0; i < n; ++i) filter.mean[i] = static_cast<T>(fit.mean[i]);
      return;
    }
    sound = store_moments(filter, layout, fit) && sound;
    store_log_weight(filter, log_weight);
    if (sound && (prior->iterations == 1 || step_length < BirthPrior::settled)) return;
    if (detections[place].can_start) tally(counts->failed);
    detections[place].can_start = false;
  }

  KFBANK_FN bool normal_equations(const StoredState<T, Width>& filter,
                                  const StoredMeasurement<T, Width>& rows,
                                  Symmetric<double, Capacity>& A,
                                  Vector<double, Capacity>& pull) const {
    const int n = layout.states;
    for (int j = 0; j < n; ++j) {
      double offset = prior->mean[j] - filter.mean[j];
      if (contains(layout.angles, j)) offset = wrap_angle(offset);
      for (int i = 0; i < n; ++i) pull[i] += prior->information(i, j) * offset;
      for (int i = j; i < n; ++i) A(i, j) = prior->information(i, j);
    }
    for (int row = 0; row < m; ++row) {
      const double weight = 1.0 / rows.R(row, row);
      for (int i = 0; i < n; ++i) {
        const double weighted = weight * rows.H(row, i);
        if (contains(heeded, row)) pull[i] += weighted * rows.y[row];
        for (int j = 0; j <= i; ++j) A(i, j) += weighted * rows.H(row, j);
      }
    }
    return !Flags<T>{rows.fault_word}.has(Status::failed);
  }
};

}  // namespace kfbank::detail
