// The bodies of all kernels, written once for every back end.
//
// The catalogue is a sum and not a product. Any motion model and sensor work together by running
//
//   Predict<Motion>  →  Linearise<Sensor>  →  Correct<state size>
//
// and Step<Motion, Sensor> does the same in registers for the pairs that are worth compiling.
//
// A back end builds a stage's Body once and calls it with a Lane for each thread or SIMD pack. The
// Lane supplies addresses alone: slot(), load(), load_vector() and store().
#pragma once

#include <utility>

#include "kfbank/detail/predict.hpp"
#include "kfbank/detail/reach.hpp"
#include "kfbank/detail/update.hpp"

namespace kfbank::detail {

/// A model for one lane: the shared parameters, with those that differ loaded over them.
template <class Model>
class LaneModel {
 public:
  using T = ScalarOf<RealOf<Model>>;

  KFBANK_FN explicit LaneModel(const T* shared) : model_(Parameters<Model>::make(shared)) {}

  template <class Lane>
  KFBANK_FN const Model& load(const Lane& lane, const ModelArguments<T>& arguments, int controls) {
    load_groups(lane, arguments, controls,
                std::make_integer_sequence<int, Parameters<Model>::groups>{});
    return model_;
  }

 private:
  template <int G>
  struct Group {
    static constexpr int offset = parameters_of<Model>().offset(G);
    static constexpr int rows = parameters_of<Model>()[G].rows;
    static constexpr int columns = parameters_of<Model>()[G].columns;
    static constexpr bool by_control = parameters_of<Model>()[G].by_control;
  };

  template <class Lane, int... G>
  KFBANK_FN void load_groups([[maybe_unused]] const Lane& lane,
                             [[maybe_unused]] const ModelArguments<T>& arguments,
                             [[maybe_unused]] int controls,
                             std::integer_sequence<int, G...> /*groups*/) {
    (load_group<Group<G>>(lane, arguments.own[G], controls), ...);
  }

  template <class Shape, class Lane>
  KFBANK_FN void load_group(const Lane& lane, const Field<const T>& field, int controls) {
    if (!field) return;
    const int columns = Shape::by_control ? controls : Shape::columns;
    KFBANK_UNROLL
    for (int i = 0; i < Shape::rows; ++i) {
      KFBANK_UNROLL
      for (int j = 0; j < Shape::columns; ++j) {
        if (j >= columns) continue;
        Parameters<Model>::of(model_)[Shape::offset + i * Shape::columns + j] =
            lane.load(field, i * columns + j);
      }
    }
  }

  Model model_;
};

template <class Motion, class Lane, class T, class Real = RealOf<Motion>>
KFBANK_FN auto load_control([[maybe_unused]] const Lane& lane,
                            [[maybe_unused]] const Launch<T>& launch) {
  constexpr int C = MotionTraits<Motion>::controls;
  Vector<Real, C> u;
  if constexpr (C > 0) {
    KFBANK_UNROLL
    for (int j = 0; j < C; ++j) {
      if (j < launch.controls && launch.control) u[j] = lane.load(launch.control, j);
    }
  }
  return u;
}

template <class Real, class Lane, class T>
KFBANK_FN Real load_interval(const Lane& lane, const Launch<T>& launch) {
  return launch.dt ? lane.load(launch.dt, 0) : Real(launch.shared_dt);
}

template <Method method, Form form, class Lane, class Motion, class Real, int N, class Recall>
KFBANK_FN void predict_lane(const Lane& lane, const Launch<ScalarOf<Real>>& launch,
                            LaneModel<Motion>& motion, State<Real, N>& state,
                            const Recall& recall) {
  auto u = load_control<Motion>(lane, launch);
  const Real dt = load_interval<Real>(lane, launch);
  const Transition<Motion> f{motion.load(lane, launch.motion, launch.controls), u, dt};
  const EntrySet angles = is_anonymous<Motion> ? launch.state_angles : MotionTraits<Motion>::angles;
  predict<method, form>(state, f, launch.weights, angles, recall);
}

template <class Lane, class T, class Real, int M>
KFBANK_FN void store_vector(const Lane& lane, const Field<T>& field, const Vector<Real, M>& v) {
  if (!field) return;
  KFBANK_UNROLL
  for (int i = 0; i < M; ++i) lane.store(field, i, v[i]);
}

/// Puts rows about the states `entries` into the workspace, as rows about all n.
template <class Lane, class T, class Real, int M, int K>
KFBANK_FN void store_rows(const Lane& lane, const Launch<T>& launch,
                          const Measurement<Real, M, K>& rows, const Vector<int, K>& entries,
                          int n) {
  const StoredMeasurement out(lane.slot(launch.workspace, measurement_fields(M, n)), M, n);
  out.fault_word = rows.faults.word;
  KFBANK_UNROLL
  for (int k = 0; k < M * n; ++k) out.H.fields[k] = Real(0);
  KFBANK_UNROLL
  for (int i = 0; i < M; ++i) {
    out.y[i] = through_register(rows.y[i]);
    KFBANK_UNROLL
    for (int j = 0; j <= i; ++j) out.R(i, j) = through_register(rows.R(i, j));
    KFBANK_UNROLL
    for (int k = 0; k < K; ++k) out.H(i, entries[k]) = through_register(rows.H(i, k));
  }
}

/// Watches an update, and stores what the launch asks for.
template <class Lane, class T>
struct StoreRows {
  Lane lane;
  const Launch<T>& launch;

  template <class Rows, class Entries>
  KFBANK_FN void keep(const Rows& rows, const Entries& entries, int n) const {
    if (launch.keeps_rows) store_rows(lane, launch, rows, entries, n);
  }
  template <class Real>
  KFBANK_FN void operator()(int row, const RowResidual<Real>& residual) const {
    if (launch.whitened) lane.store(launch.whitened, row, residual.whitened());
  }
};

/// How a Lane takes a fused step.
enum class Pace : std::uint8_t {
  one_step,
  one_lean_step,  ///< Pays a logarithm to move fewer bytes.
  many_steps,     ///< Keeps the filter in registers from step to step.
};

/// The defaults of a stage's description.
struct BasicStage {
  template <class T>
  using Arguments = Launch<T>;
  static constexpr int motion_values = 0;
  static constexpr int sensor_values = 0;
  static constexpr bool has_unscented_variant = false;
  static constexpr bool has_iterated_variant = false;
  static constexpr bool has_square_root_variant = true;
  static constexpr bool is_small_linear_step = false;
};

template <class Motion>
struct Predict : BasicStage {
  static constexpr int N = MotionTraits<Motion>::size;
  static constexpr int motion_values = Parameters<Motion>::count;
  static constexpr bool has_unscented_variant = !is_linear<Motion>;

  template <Method method, Form form, class Real, class T = ScalarOf<Real>>
  struct Body {
    LaneModel<With<Motion, Real>> motion;

    KFBANK_FN Body(const T* motion_values, const T* /*sensor_values*/) : motion(motion_values) {}

    template <class Lane>
    KFBANK_FN void operator()(const Lane& lane, const Launch<T>& launch) {
      StoredState stored(lane.slot(launch.tiles, state_fields(N)), N);
      State<Real, N> state = stored.template load<N>();
      predict_lane<method, form>(lane, launch, motion, state, recall_from(stored));
      stored.store(state.estimate);
      stored.status = state.status.word;
    }
  };
};

template <class Sensor>
struct Linearise : BasicStage {
  static constexpr int M = SensorTraits<Sensor>::size;
  static constexpr int K = SensorTraits<Sensor>::inputs;
  static constexpr int sensor_values = Parameters<Sensor>::count;
  static constexpr bool has_unscented_variant = !is_linear<Sensor>;
  static constexpr bool has_iterated_variant = !is_linear<Sensor>;
  static constexpr bool has_square_root_variant = false;

  template <Method method, Form, class Real, class T = ScalarOf<Real>>
  struct Body {
    LaneModel<With<Sensor, Real>> sensor;

    KFBANK_FN Body(const T* /*motion_values*/, const T* sensor_values) : sensor(sensor_values) {}

    template <class Lane>
    KFBANK_FN void operator()(const Lane& lane, const Launch<T>& launch) {
      const int n = launch.states;
      StoredState stored(lane.slot(launch.tiles, launch.fields), n);
      Vector<int, K> entries;
      KFBANK_UNROLL
      for (int k = 0; k < K; ++k) entries[k] = launch.entries[k];
      const Form form = needs_covariance<Sensor>(method) ? launch.form : Form::standard;

      Measurement<Real, M, K> rows = linearise_by<method>(
          sensor.load(lane, launch.sensor, 0), lane.template load_vector<M>(launch.z),
          marginal<Real>(stored.mean, stored.spread, form, entries), form, launch.weights,
          launch.iterations);
      store_vector(lane, launch.innovation, rows.y);
      if constexpr (!has_independent_rows<method, Sensor>) decorrelate(rows, M, K);
      store_rows(lane, launch, rows, entries, n);
    }
  };
};

/// Linearise for z = H x + v of any size. Its parameters are H, then R, each by rows.
struct LineariseMatrix : BasicStage {
  static constexpr int sensor_values = max_parameter_values;
  static constexpr bool has_square_root_variant = false;

  template <Method, Form, class Real, class T = ScalarOf<Real>>
  struct Body {
    const T* shared;

    KFBANK_FN Body(const T* /*motion_values*/, const T* sensor_values) : shared(sensor_values) {}

    template <class Lane>
    KFBANK_FN void operator()(const Lane& lane, const Launch<T>& launch) const {
      const int m = launch.measurements;
      const int n = launch.states;
      const Field<const T>& H = launch.sensor.own[0];
      const Field<const T>& R = launch.sensor.own[1];
      StoredState stored(lane.slot(launch.tiles, launch.fields), n);
      StoredMeasurement rows(lane.slot(launch.workspace, measurement_fields(m, n)), m, n);

      for (int i = 0; i < m; ++i) {
        Real predicted = Real(0);
        for (int k = 0; k < n; ++k) {
          const Real h = H ? lane.load(H, i * n + k) : Real(shared[i * n + k]);
          rows.H(i, k) = h;
          predicted += h * stored.mean[k];
        }
        for (int j = 0; j <= i; ++j) {
          rows.R(i, j) = R ? lane.load(R, i * m + j) : Real(shared[m * n + i * m + j]);
        }
        const bool is_angle = contains(launch.measurement_angles, i);
        rows.y[i] = innovation(lane.load(launch.z, i), predicted, is_angle, rows.faults);
        if (launch.innovation) lane.store(launch.innovation, i, rows.y[i]);
      }
      if (launch.correlated) decorrelate(rows, m, n);
      rows.fault_word = rows.faults.word;
    }
  };
};

template <int N>
struct Correct : BasicStage {
  template <Method, Form form, class Real, class T = ScalarOf<Real>>
  struct Body {
    KFBANK_FN Body(const T* /*motion_values*/, const T* /*sensor_values*/) {}

    template <class Lane>
    KFBANK_FN void operator()(const Lane& lane, const Launch<T>& launch) const {
      const int m = launch.measurements;
      StoredState stored(lane.slot(launch.tiles, state_fields(N)), N);
      const StoredMeasurement rows(lane.slot(launch.workspace, measurement_fields(m, N)), m, N);

      auto reach = stored_reach(lane, launch);
      Correction<form, Real, N, decltype(reach)> correction(stored.template load<N>(), reach);
      for (int i = 0; i < m; ++i) {
        auto h = full_row<Real>(std::make_integer_sequence<int, N>{});
        KFBANK_UNROLL
        for (int k = 0; k < N; ++k) h.coefficient[k] = rows.H(i, k);
        StoreRows<Lane, T>{lane, launch}(i, correction.add(h, rows.y[i], rows.R(i, i)));
      }

      State<Real, N> state = stored.template load<N>();
      const Flags<Real> faults{rows.fault_word};
      note_unconverged(state.status, faults);
      const Real nis = correction.finish(state, faults, launch.state_angles, launch.gate, m,
                                         recall_from(stored));
      stored.store(state);
      if (launch.nis) lane.store(launch.nis, 0, nis);
    }
  };
};

template <class Motion, class Sensor>
struct Step : BasicStage {
  static constexpr int N = MotionTraits<Motion>::size;
  static constexpr int M = SensorTraits<Sensor>::size;
  static constexpr int motion_values = Parameters<Motion>::count;
  static constexpr int sensor_values = Parameters<Sensor>::count;
  static constexpr bool has_unscented_variant = !is_linear<Motion> || !is_linear<Sensor>;
  static constexpr bool is_small_linear_step =
      !has_unscented_variant && N <= 6 && M <= 3 && motion_values + sensor_values <= 4;

  template <Method method, Form form, class Real, class T = ScalarOf<Real>>
  struct Body {
    LaneModel<With<Motion, Real>> motion;
    LaneModel<With<Sensor, Real>> sensor;

    KFBANK_FN Body(const T* motion_values, const T* sensor_values)
        : motion(motion_values), sensor(sensor_values) {}

    template <class Lane>
    KFBANK_FN void operator()(Lane lane, const Launch<T>& launch) {
      StoredState stored(lane.slot(launch.tiles, state_fields(N)), N);
      State<Real, N> state = stored.template load<N>();
      if constexpr (Lane::pace == Pace::many_steps) {
        do {
          // Summed as lean_step does, so that a run equals its steps bit for bit.
          const LogLikelihood<Real> before = state.log_likelihood;
          if constexpr (is_small_linear_step) state.log_likelihood = {};
          step(lane, launch, state, RecallCopy{}, RecallCopy{}, IgnoreRows{});
          if constexpr (is_small_linear_step)
            state.log_likelihood = before.plus(state.log_likelihood);
        } while (lane.next_step(launch.steps));
        stored.store(state);
      } else if constexpr (Lane::pace == Pace::one_step) {
        // A copy of the prediction would spill from a CPU's registers at every step.
        auto prior = recall_from(stored);
        step(lane, launch, state, prior,
             PredictAgain<Lane, decltype(prior)>{lane, launch, motion, prior},
             StoreRows<Lane, T>{lane, launch});
        stored.store(state);
      } else {
        lean_step(lane, launch, stored, state);
      }
    }

    /// For one filter. Its likelihood stays in memory until the end; the stored significand
    /// remains a factor of the total, and is neither read nor written.
    template <class Lane, class Stored>
    KFBANK_FN void lean_step(const Lane& lane, const Launch<T>& launch, const Stored& stored,
                             State<Real, N>& state) {
      auto prior = recall_from(stored);
      const Status before = state.status.decode();
      state.log_likelihood = {};
      bool undone = false;
      step(lane, launch, state, prior, RecallLater{undone}, IgnoreRows{});
      if (!undone) stored.store(state.estimate);

      const LogLikelihood<Real> total = stored.log_likelihood().plus(state.log_likelihood);
      stored.sum = total.sum;
      stored.excess = total.excess;
      if (state.status.decode() != before) stored.status = state.status.word;
      if (undone) {
        stored.store(PredictAgain<Lane, decltype(prior)>{lane, launch, motion, prior}({}));
      }
    }

    struct RecallLater {
      bool& asked;

      KFBANK_FN Estimate<Real, N> operator()(const Estimate<Real, N>& /*kept*/) const {
        asked = true;
        return {};
      }
    };

    template <class Lane, class Prior>
    struct PredictAgain {
      Lane lane;
      const Launch<T>& launch;
      LaneModel<With<Motion, Real>>& motion;
      Prior prior;

      KFBANK_FN Estimate<Real, N> operator()(const Estimate<Real, N>& /*kept*/) const {
        State<Real, N> state = prior.template state<N>();
        predict_lane<method, form>(lane, launch, motion, state, prior);
        return state.estimate;
      }
    };

    template <class Lane, class RecallPrior, class RecallPrediction, class Watch>
    KFBANK_FN void step(const Lane& lane, const Launch<T>& launch, State<Real, N>& state,
                        const RecallPrior& prior, const RecallPrediction& prediction,
                        const Watch& watch) {
      predict_lane<method, form>(lane, launch, motion, state, prior);
      Innovation<Real, M> innovation =
          Update<Motion, With<Sensor, Real>>::template apply<method, form>(
              state, sensor.load(lane, launch.sensor, 0), lane.template load_vector<M>(launch.z),
              launch.weights, launch.gate, prediction, watch);
      store_vector(lane, launch.innovation, innovation.residual);
      if (launch.nis) lane.store(launch.nis, 0, innovation.nis);
    }
  };
};

}  // namespace kfbank::detail
