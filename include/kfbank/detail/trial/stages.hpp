// The stages that a study adds to a bank's. One step of any truth and any filter is
//
//   draw → Move<Motion> → Observe<Sensor> → the filter's own stages → ScoreFilter<state size> → sum
#pragma once

#include "kfbank/detail/stages.hpp"
#include "kfbank/detail/trial/launch.hpp"

namespace kfbank::detail {

struct TrialStage : BasicStage {
  template <class T>
  using Arguments = TrialLaunch<T>;
  static constexpr bool has_square_root_variant = false;
};

template <class Motion>
struct Move : TrialStage {
  static constexpr int N = MotionTraits<Motion>::size;
  static constexpr int motion_values = Parameters<Motion>::count;

  template <Method, Form, class Real, class T = ScalarOf<Real>>
  struct Body {
    using Model = With<Motion, Real>;
    Model model;
    NoiseRoot<Real, Transition<Model>::noise_size> noise;

    KFBANK_FN Body(const T* values, const T* /*sensor_values*/)
        : model(Parameters<Model>::make(values)) {}

    template <class Lane>
    KFBANK_FN void operator()(const Lane& lane, const TrialLaunch<T>& launch) {
      const auto truth = lane.slot(launch.truth, N);
      Vector<Real, N> x;
      KFBANK_UNROLL
      for (int i = 0; i < N; ++i) x[i] = through_register(truth[i]);
      auto u = load_control<Model>(lane, launch);
      Real dt = Real(launch.shared_dt);
      move_truth(x, Transition<Model>{model, u, dt}, noise,
                 lane.slot(launch.draws, launch.layout.size()), launch.state_angles);
      KFBANK_UNROLL
      for (int i = 0; i < N; ++i) truth[i] = through_register(x[i]);
    }
  };
};

template <class Sensor>
struct Observe : TrialStage {
  static constexpr int M = SensorTraits<Sensor>::size;
  static constexpr int K = SensorTraits<Sensor>::inputs;
  static constexpr int sensor_values = Parameters<Sensor>::count;

  template <Method, Form, class Real, class T = ScalarOf<Real>>
  struct Body {
    using Model = With<Sensor, Real>;
    Model model;
    NoiseRoot<Real, Observation<Model>::noise_size> noise;

    KFBANK_FN Body(const T* /*motion_values*/, const T* values)
        : model(Parameters<Model>::make(values)) {}

    template <class Lane>
    KFBANK_FN void operator()(const Lane& lane, const TrialLaunch<T>& launch) {
      const auto truth = lane.slot(launch.truth, launch.states);
      Vector<Real, K> inputs;
      KFBANK_UNROLL
      for (int k = 0; k < K; ++k) inputs[k] = through_register(truth[launch.entries[k]]);
      store_vector(lane, launch.reading,
                   observe_truth(inputs, Observation<Model>{model}, noise, launch.mishaps,
                                 lane.slot(launch.draws, launch.layout.size()), launch.layout));
    }
  };
};

/// Observe for z = H x + v of any size. Its parameters are H by rows, then the packed root of R.
struct ObserveMatrix : TrialStage {
  static constexpr int sensor_values =
      max_measurements * max_states + triangle_size(max_measurements);

  template <Method, Form, class Real, class T = ScalarOf<Real>>
  struct Body {
    const T* H;

    KFBANK_FN Body(const T* /*motion_values*/, const T* values) : H(values) {}

    template <class Lane>
    KFBANK_FN void operator()(const Lane& lane, const TrialLaunch<T>& launch) const {
      const int n = launch.states;
      const auto truth = lane.slot(launch.truth, n);
      const auto draws = lane.slot(launch.draws, launch.layout.size());
      const TriangleIn<const T*> root{H + launch.measurements * n};
      for (int i = 0; i < launch.measurements; ++i) {
        Real exact = Real(0);
        for (int k = 0; k < n; ++k) exact += H[i * n + k] * truth[k];
        lane.store(
            launch.reading, i,
            launch.mishaps.reading(exact, coloured(root, i, draws, launch.layout.states),
                                   contains(launch.measurement_angles, i), draws, launch.layout));
      }
    }
  };
};

/// An array that an earlier stage has filled, by component.
template <class Lane, class T>
struct LaneArray {
  Lane lane;
  const Field<T>& field;
  KFBANK_FN auto operator[](int k) const { return lane.load(field, k); }
};

template <class Fields>
struct StoreTerms {
  Fields terms;
  template <class Real>
  KFBANK_FN void operator()(int position, const Real& term) const {
    terms[position] = term;
  }
};

template <int N>
struct ScoreFilter : TrialStage {
  template <Method, Form, class Real, class T = ScalarOf<Real>>
  struct Body {
    KFBANK_FN Body(const T* /*motion_values*/, const T* /*sensor_values*/) {}

    template <class Lane>
    KFBANK_FN void operator()(const Lane& lane, const TrialLaunch<T>& launch) const {
      const auto true_states = lane.slot(launch.truth, launch.true_states);
      Vector<Real, N> truth;
      KFBANK_UNROLL
      for (int i = 0; i < N; ++i) truth[i] = through_register(true_states[launch.true_entry[i]]);
      auto tally = lane.slot(launch.tally, Tally::size(launch.measurements));
      score_step(StoredState(lane.slot(launch.tiles, state_fields(N)), N).template load<N>(), truth,
                 launch.scoring(), LaneArray<Lane, T>{lane, launch.whitened},
                 lane.load(launch.nis, 0), launch.measurements, tally,
                 StoreTerms<decltype(tally)>{lane.slot(launch.terms, launch.sums().size())});
    }
  };
};

}  // namespace kfbank::detail
