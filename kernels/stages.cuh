// The GPU's kernels: each thread gives a stage one filter.
#pragma once

#include "kernels/lane.cuh"
#include "kernels/trial_fused.cuh"
#include "kfbank/detail/catalogue.hpp"

namespace kfbank::detail {

/// Shared parameters travel as kernel arguments: no copy to wait for, and no global loads.
template <class Stage, class T>
struct KernelArguments {
  typename Stage::template Arguments<T> launch;
  Vector<T, Stage::motion_values> motion;
  Vector<T, Stage::sensor_values> sensor;
};

/// How many blocks are to fit on a multiprocessor at once; 0 leaves that to the compiler. Five
/// blocks cap a thread at 96 registers, which a small linear step meets without spilling.
template <class Stage, Form form, class T>
inline constexpr int resident_blocks =
    Stage::is_small_linear_step && form == Form::standard && is_single<T> ? 5 : 0;

template <class Stage, Method method, Form form, class T>
__global__ void __launch_bounds__(block_size, (resident_blocks<Stage, form, T>))
    stage_kernel(const __grid_constant__ KernelArguments<Stage, T> arguments) {
  const Index filter = thread_index();
  const Index count = arguments.launch.count;
  if (filter >= count) return;
  typename Stage::template Body<method, form, T> body(arguments.motion.entries,
                                                      arguments.sensor.entries);
  body(ThreadLane<T>{filter, (filter | (cuda_tile_width - 1)) < count}, arguments.launch);
}

struct CudaRunner {
  template <class Stage, Method method, Form form, class T>
  static void run(const Launch<T>& launch) {
    KernelArguments<Stage, T> arguments{
        static_cast<const typename Stage::template Arguments<T>&>(launch), {}, {}};
    for (int k = 0; k < Stage::motion_values; ++k) arguments.motion[k] = launch.motion.values[k];
    for (int k = 0; k < Stage::sensor_values; ++k) arguments.sensor[k] = launch.sensor.values[k];
    detail::launch(stage_kernel<Stage, method, form, T>, launch.count, launch.stream, arguments);
  }

  template <class Motion, class Sensor>
  static const KernelTable* whole_runs() {
    if constexpr (FusedTrialRunner<Motion, Sensor>::fits) {
      return kernel_table<FusedTrialRunner<Motion, Sensor>, Step<Motion, Sensor>>();
    } else {
      return nullptr;
    }
  }
};

}  // namespace kfbank::detail
