// The GPU's kernels: each thread gives a stage one filter.
#pragma once

#include <algorithm>

#include "kernels/lane.cuh"
#include "kernels/trial_fused.cuh"
#include "kfbank/detail/catalogue.hpp"
#include "kfbank/detail/team/kernels.hpp"
#include "kfbank/models/motion.hpp"

namespace kfbank::detail {

/// Shared parameters travel as kernel arguments: no copy to wait for, and no global loads.
template <class Stage, class T>
struct KernelArguments {
  typename Stage::template Arguments<T> launch;
  Vector<T, Stage::motion_values> motion;
  Vector<T, Stage::sensor_values> sensor;
};

/// How many blocks are to fit on a multiprocessor at once; with no number the compiler would
/// rather spill than fit fewer. Eight blocks cap a thread at 64 registers and five at 96, which a
/// small linear step meets without spilling.
template <class Stage, Form form, class T, Pace pace>
inline constexpr int resident_blocks =
    Stage::is_small_linear_step && form == Form::standard && is_single<T>
        ? (pace == Pace::many_steps ? 5 : 8)
        : 1;

template <class Stage, Method method, Form form, class T, Pace pace>
__global__ void __launch_bounds__(block_size, (resident_blocks<Stage, form, T, pace>))
    stage_kernel(const __grid_constant__ KernelArguments<Stage, T> arguments) {
  const Index filter = thread_index();
  const Index count = arguments.launch.count;
  if (filter >= count) return;
  typename Stage::template Body<method, form, T> body(arguments.motion.entries,
                                                      arguments.sensor.entries);
  body(ThreadLane<T, pace>{filter, (filter | (cuda_tile_width - 1)) < count}, arguments.launch);
}

struct CudaRunner {
  template <class Stage, Method method, Form form, class T>
  static void run(const Launch<T>& launch) {
    KernelArguments<Stage, T> arguments{
        static_cast<const typename Stage::template Arguments<T>&>(launch), {}, {}};
    for (int k = 0; k < Stage::motion_values; ++k) arguments.motion[k] = launch.motion.values[k];
    for (int k = 0; k < Stage::sensor_values; ++k) arguments.sensor[k] = launch.sensor.values[k];
    auto* kernel = &stage_kernel<Stage, method, form, T, Pace::many_steps>;
    if constexpr (Stage::is_small_linear_step) {
      if (launch.steps == 1) kernel = &stage_kernel<Stage, method, form, T, Pace::one_lean_step>;
    }
    detail::launch(kernel, launch.count, launch.stream, arguments);
  }

  template <class Motion, class Sensor>
  static const KernelTable* whole_runs() {
    using Runner = FusedTrialRunner<Motion, Sensor>;
    static const KernelTable table = [] {
      KernelTable filled{};
      if constexpr (Runner::fits) fill_kernels<Runner, Step<Motion, Sensor>, float>(filled.f32);
      if constexpr (Runner::fits && Runner::fits_in_double)
        fill_kernels<Runner, Step<Motion, Sensor>, double>(filled.f64);
      return filled;
    }();
    return &table;
  }
};

/// From six states on, a linear model's matrices do not fit in a thread's registers beside the
/// filter, so teams predict it.
template <int N>
  requires(N >= 6 && N <= most_states_in_arguments)
struct Predictions<CudaRunner, FixedLinearMotion<N, double>> {
  static void fill(KernelSet& set) {
    static KernelTable predict;
    static KernelTable transit;
    fill(large_kernels<CudaTeams, float>(), predict.f32, transit.f32);
    fill(large_kernels<CudaTeams, double>(), predict.f64, transit.f64);
    set.predict = &predict;
    set.transit = &transit;
  }

  template <class T>
  static void fill(const LargeKernels<T>& teams, KernelTable::ByMethodAndForm<T>& predict,
                   KernelTable::ByMethodAndForm<T>& transit) {
    for (auto& by_form : predict) std::copy_n(teams.predict, 2, by_form);
    for (auto& by_form : transit) std::fill_n(by_form, 2, teams.transit);
  }
};

}  // namespace kfbank::detail
