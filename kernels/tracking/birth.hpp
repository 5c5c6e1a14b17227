// A filter from one detection, for any sensor: the state that best fits the detection and the birth
// prior, by Gauss-Newton steps on the sensor's own linearisation. With Λ the prior's information,
//
//   A = Λ + Hᵀ R⁻¹ H,   x ← x + A⁻¹ (Λ (x₀ − x) + Hᵀ R⁻¹ (z − h(x))),   P = A⁻¹.
//
// A linear sensor needs one step, whose A serves all detections. The sums are in double whatever
// the filters' precision, since far from the solution A can be badly conditioned.
#pragma once

#include "kernels/tracking/filters.hpp"
#include "kfbank/detail/inverse.hpp"

namespace kfbank::detail {

/// Where a thread works out an estimate in double: in variables of its own. On a GPU a large one
/// goes to memory instead, since the driver reserves those for all the threads that the card can
/// hold.
template <int Capacity, int Width>
struct EstimateRoom {
  static constexpr bool is_in_memory = Capacity > few_states&& Width == cuda_tile_width;

  Estimate<double, Capacity>* memory = nullptr;

  /// All zeros.
  KFBANK_FN decltype(auto) of(Index thread) const {
    if constexpr (is_in_memory) {
      for (double& entry : memory[thread].mean.entries) entry = 0;
      for (double& entry : memory[thread].spread.entries) entry = 0;
      return memory[thread];
    } else {
      return Estimate<double, Capacity>{};
    }
  }
};

/// Starts a filter afresh from numbers in double, with the spread in the layout's form.
template <class T, int Width, class Mean>
KFBANK_FN bool store_filter(const StoredState<T, Width>& filter, const Layout& layout,
                            const Mean& mean_of, const double* spread, bool sound) {
  const int n = layout.states;
  for (int i = 0; i < n; ++i) {
    const double mean = mean_of(i);
    filter.mean[i] = static_cast<T>(contains(layout.angles, i) ? wrap_angle(mean) : mean);
    sound = sound && is_finite(filter.mean[i]);
  }
  for (int k = 0; k < triangle_size(n); ++k) {
    filter.spread.fields[k] = static_cast<T>(spread[k]);
    sound = sound && is_finite(filter.spread.fields[k]);
  }
  filter.status = Flags<T>::encode(sound ? Status::ok : Status::not_finite);
  filter.store(LogLikelihood<T>{});
  return sound;
}

/// The same from moments. False if they are no Gaussian.
template <class T, int Width, int Capacity>
KFBANK_FN bool store_moments(const StoredState<T, Width>& filter, const Layout& layout,
                             Estimate<double, Capacity>& moments) {
  const bool sound = layout.form == Form::standard || factorise(moments.spread, layout.states);
  return store_filter(
      filter, layout, [&](int i) { return moments.mean[i]; }, moments.spread.entries, sound);
}

/// A mode's weight stays above 0, so that the modes of a merge always have some.
template <class T, int Width>
KFBANK_FN void store_log_weight(const StoredState<T, Width>& filter, double logarithm) {
  constexpr double least = -200;
  filter.store(LogLikelihood<T>{static_cast<T>(logarithm > least ? logarithm : least)});
}

KFBANK_FN void fail_birth(Detection& detection, FilterCounts& counts) {
  if (detection.can_start) tally(counts.failed);
  detection.can_start = false;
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
  EstimateRoom<Capacity, Width> room{};

  KFBANK_FN void operator()(Index place) const {
    const int n = layout.states;
    const StoredState filter(slot_of<Width>(tiles, state_fields(n), place), n);
    const StoredMeasurement rows(slot_of<Width>(workspace, measurement_fields(m, n), place), m, n);

    auto&& fit = room.of(place);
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
    fail_birth(detections[place], *counts);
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

/// A linear sensor's births: the mean is `offset` + `gain` y.
struct LinearBirth {
  Vector<double, max_states> offset;
  Matrix<double, max_states, max_measurements> gain;
  Symmetric<double, max_states> spread;
  bool sound;
};

/// From the linearisation for any one detection. `fit` heeds no residual.
template <class T, int Width>
struct PlanLinearBirth {
  RefineBirth<T, Width, max_states> fit;
  LinearBirth* plan;

  KFBANK_FN void operator()(Index place) const {
    const int n = fit.layout.states;
    const StoredState filter(slot_of<Width>(fit.tiles, state_fields(n), place), n);
    const StoredMeasurement rows(slot_of<Width>(fit.workspace, measurement_fields(fit.m, n), place),
                                 fit.m, n);
    Vector<double, max_states> pull;
    auto& P = plan->spread;
    plan->sound = fit.normal_equations(filter, rows, P, pull) && invert(P, n);
    for (int i = 0; i < n; ++i) {
      plan->offset[i] = filter.mean[i];
      for (int j = 0; j < n; ++j) plan->offset[i] += P(i, j) * pull[j];
      for (int row = 0; row < fit.m; ++row) {
        plan->gain(i, row) = 0;
        for (int j = 0; j < n; ++j)
          plan->gain(i, row) += P(i, j) * rows.H(row, j) / rows.R(row, row);
      }
    }
    plan->sound = (fit.layout.form == Form::standard || factorise(P, n)) && plan->sound;
  }
};

template <class T, int Width>
struct ApplyLinearBirth {
  RefineBirth<T, Width, max_states> fit;
  const LinearBirth* plan;

  KFBANK_FN void operator()(Index place) const {
    const int n = fit.layout.states;
    const StoredState filter(slot_of<Width>(fit.tiles, state_fields(n), place), n);
    const StoredMeasurement rows(slot_of<Width>(fit.workspace, measurement_fields(fit.m, n), place),
                                 fit.m, n);
    const auto mean_of = [&](int i) {
      double mean = plan->offset[i];
      for (int row = 0; row < fit.m; ++row) mean += plan->gain(i, row) * rows.y[row];
      return mean;
    };
    const bool sound = store_filter(filter, fit.layout, mean_of, plan->spread.entries, plan->sound);
    store_log_weight(filter, fit.log_weight);
    if (!sound) fail_birth(fit.detections[place], *fit.counts);
  }
};

}  // namespace kfbank::detail
