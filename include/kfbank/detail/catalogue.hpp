// Which kernels a model needs. Included, after a back end's Runner, only by files that compile
// them.
#pragma once

#include "kfbank/detail/model_type.hpp"
#include "kfbank/detail/transit.hpp"
#include "kfbank/detail/trial/stages.hpp"

namespace kfbank::detail {

/// `Runner::run` is the back end's loop or kernel launch. Variants that would be the same code
/// share one instantiation.
template <class Runner, class Stage, class T>
void fill_kernels(KernelTable::ByMethodAndForm<T>& table) {
  constexpr Method ukf = Stage::has_unscented_variant ? Method::ukf : Method::ekf;
  constexpr Form root = Stage::has_square_root_variant ? Form::square_root : Form::standard;
  table[0][0] = &Runner::template run<Stage, Method::ekf, Form::standard, T>;
  table[0][1] = &Runner::template run<Stage, Method::ekf, root, T>;
  table[1][0] = &Runner::template run<Stage, ukf, Form::standard, T>;
  table[1][1] = &Runner::template run<Stage, ukf, root, T>;
  constexpr Method iekf = Stage::has_iterated_variant ? Method::iekf : Method::ekf;
  table[2][0] = &Runner::template run<Stage, iekf, Form::standard, T>;
  table[2][1] = &Runner::template run<Stage, iekf, root, T>;
}

template <class Runner, class Stage>
const KernelTable* kernel_table() {
  static const KernelTable table = [] {
    KernelTable filled{};
    fill_kernels<Runner, Stage, float>(filled.f32);
    fill_kernels<Runner, Stage, double>(filled.f64);
    return filled;
  }();
  return &table;
}

template <class Model>
struct Catalogue;

template <int N>
struct Catalogue<StateSize<N>> {
  template <class Runner>
  static KernelSet kernels() {
    return {.correct = kernel_table<Runner, Correct<N>>(),
            .score = kernel_table<Runner, ScoreFilter<N>>()};
  }
};

/// A back end may have its own way for some models.
template <class Runner, class Motion>
struct Predictions {
  static void fill(KernelSet& set) {
    set.predict = kernel_table<Runner, Predict<Motion>>();
    set.transit = kernel_table<Runner, Transit<Motion>>();
  }
};

template <MotionModel Motion>
struct Catalogue<Motion> {
  template <class Runner>
  static KernelSet kernels() {
    constexpr int N = MotionTraits<Motion>::size;
    KernelSet set;
    if constexpr (N <= prebuilt_states) {
      set = *prebuilt_kernels<Runner>(N);
    } else {
      set = Catalogue<StateSize<N>>::template kernels<Runner>();
    }
    Predictions<Runner, Motion>::fill(set);
    set.simulate = kernel_table<Runner, Move<Motion>>();
    return set;
  }
};

template <SensorModel Sensor>
struct Catalogue<Sensor> {
  template <class Runner>
  static KernelSet kernels() {
    return {.linearise = kernel_table<Runner, Linearise<Sensor>>(),
            .simulate = kernel_table<Runner, Observe<Sensor>>()};
  }
};

template <>
struct Catalogue<MatrixSensor> {
  template <class Runner>
  static KernelSet kernels() {
    return {.linearise = kernel_table<Runner, LineariseMatrix>(),
            .simulate = kernel_table<Runner, ObserveMatrix>()};
  }
};

template <class Motion, class Sensor>
struct Catalogue<Fused<Motion, Sensor>> {
  template <class Runner>
  static KernelSet kernels() {
    return {.step = kernel_table<Runner, Step<Motion, Sensor>>(),
            .whole_runs = Runner::template whole_runs<Motion, Sensor>()};
  }
};

template <class Runner, class Model>
const KernelSet* kernels_of() {
  static const KernelSet set = Catalogue<Model>::template kernels<Runner>();
  return &set;
}

}  // namespace kfbank::detail
