// A step of filters that share their covariance, and so their gains. It is one matrix for all:
//
//   (new mean, whitened innovation) = A · (mean, z)
//
// The host finds A by taking unit vectors through an ordinary step, so no filter math is repeated.
#pragma once

#include "kfbank/detail/model_type.hpp"
#include "kfbank/detail/stages.hpp"

namespace kfbank::detail {

inline constexpr int most_shared_states = 9;
inline constexpr int most_shared_measurements = 3;

/// A step's numbers are A by rows, and then m log 2π + log det S.
KFBANK_FN constexpr int shared_step_numbers(int size) { return size * size + 1; }

/// The CPU reads the numbers of all steps in place; a GPU gets them as an array.
template <class Real, class Lane, class T>
KFBANK_FN Real shared_number(const Lane& lane, const Launch<T>& launch, int per_step, int k) {
  if constexpr (Lane::pace == Pace::many_steps) {
    return lane.load(launch.motion.own[0], k);
  } else {
    return Real(launch.motion.values[launch.step_number * per_step + k]);
  }
}

template <int N, int M>
struct SharedStep : BasicStage {
  static constexpr bool has_square_root_variant = false;

  template <Method, Form, class Real, class T = ScalarOf<Real>>
  struct Body {
    KFBANK_FN Body(const T* /*motion_values*/, const T* /*sensor_values*/) {}

    template <class Lane>
    KFBANK_FN void operator()(Lane lane, const Launch<T>& launch) const {
      const StoredState stored(lane.slot(launch.tiles, state_fields(N)), N);
      Vector<Real, N> mean;
      KFBANK_UNROLL
      for (int k = 0; k < N; ++k) mean[k] = through_register(stored.mean[k]);
      LogLikelihood<Real> likelihood{stored.sum, stored.excess};
      Flags<Real> status{stored.status};

      step(lane, launch, mean, likelihood, status);
      if constexpr (Lane::pace == Pace::many_steps) {
        while (lane.next_step(launch.steps)) step(lane, launch, mean, likelihood, status);
      }

      KFBANK_UNROLL
      for (int k = 0; k < N; ++k) stored.mean[k] = through_register(mean[k]);
      stored.sum = likelihood.sum;
      stored.excess = likelihood.excess;
      stored.status = status.word;
    }

    template <class Lane>
    static KFBANK_FN void step(const Lane& lane, const Launch<T>& launch, Vector<Real, N>& mean,
                               LogLikelihood<Real>& likelihood, Flags<Real>& status) {
      constexpr int numbers = shared_step_numbers(N + M);
      constexpr Status failure = Status::prediction_failed | Status::update_failed;
      const Vector<Real, M> z = lane.template load_vector<M>(launch.z);

      Vector<Real, N + M> image;
      KFBANK_UNROLL
      for (int i = 0; i < N + M; ++i) {
        KFBANK_UNROLL
        for (int k = 0; k < N; ++k)
          image[i] += shared_number<Real>(lane, launch, numbers, i * (N + M) + k) * mean[k];
        KFBANK_UNROLL
        for (int k = 0; k < M; ++k)
          image[i] += shared_number<Real>(lane, launch, numbers, i * (N + M) + N + k) * z[k];
      }
      Real cost = shared_number<Real>(lane, launch, numbers, numbers - 1);
      KFBANK_UNROLL
      for (int i = 0; i < M; ++i) cost += square(image[N + i]);
      Real checksum = cost;
      KFBANK_UNROLL
      for (int i = 0; i < N; ++i) checksum += image[i];
      const LogLikelihood<Real> total = likelihood.plus(cost, Real(0), {});

      const MaskOf<Real> active = !status.has(Status::inactive);
      const MaskOf<Real> taken = active && is_finite(checksum);
      KFBANK_UNROLL
      for (int k = 0; k < N; ++k) mean[k] = kfbank::select(taken, image[k], mean[k]);
      likelihood.sum = kfbank::select(taken, total.sum, likelihood.sum);
      likelihood.excess = kfbank::select(taken, total.excess, likelihood.excess);
      Flags<Real> next = status;
      next.clear(failure | Status::missed | Status::gated);
      next.raise(!taken, failure | Status::bad_input);
      status.word = kfbank::select(active, next.word, status.word);
    }
  };
};

/// Gives every active filter one spread, whose packed triangle is the step's numbers.
struct TakeSpread : BasicStage {
  static constexpr bool has_square_root_variant = false;

  template <Method, Form, class Real, class T = ScalarOf<Real>>
  struct Body {
    KFBANK_FN Body(const T* /*motion_values*/, const T* /*sensor_values*/) {}

    template <class Lane>
    KFBANK_FN void operator()(const Lane& lane, const Launch<T>& launch) const {
      const StoredState stored(lane.slot(launch.tiles, launch.fields), launch.states);
      const MaskOf<Real> masked = Flags<Real>{stored.status}.has(Status::inactive);
      for (int k = 0; k < triangle_size(launch.states); ++k) {
        Real& entry = stored.spread.fields[k];
        entry = kfbank::select(masked, entry, shared_number<Real>(lane, launch, 0, k));
      }
    }
  };
};

template <int N, int M>
struct SharedSize {};

// Only the files that compile kernels see their definitions, in catalogue.hpp.
template <class Model>
struct Catalogue;
template <class Runner, class Stage>
const KernelTable* kernel_table();

template <int N, int M>
struct Catalogue<SharedSize<N, M>> {
  template <class Runner>
  static KernelSet kernels() {
    return {.correct = kernel_table<Runner, TakeSpread>(),
            .step = kernel_table<Runner, SharedStep<N, M>>()};
  }
};

}  // namespace kfbank::detail
