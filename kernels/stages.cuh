// The GPU's kernels: each thread gives a stage one filter.
#pragma once

#include "kernels/grid.cuh"
#include "kfbank/detail/catalogue.hpp"

namespace kfbank::detail {

/// Addresses for one thread. Inputs and outputs are the caller's arrays, in the caller's layout.
template <class T>
struct ThreadLane {
  static constexpr int warp = cuda_tile_width;
  static constexpr bool takes_many_steps = true;

  Index filter;
  bool full_warp;
  int step = 0;

  __device__ Slot<T, warp> slot(T* tiles, int fields) const {
    return slot_of<warp>(tiles, fields, filter);
  }
  __device__ T load(const Field<const T>& field, int component) const {
    return field.at(step, filter, component);
  }
  __device__ void store(const Field<T>& field, int component, T value) const {
    field.at(step, filter, component) = value;
  }
  __device__ bool next_step(Index steps) { return ++step < static_cast<int>(steps); }

  /// Rows of M numbers, as z usually comes, would have each load use 1/M of what it fetches. The
  /// warp reads its rows as one run instead, and deals them out through shared memory.
  template <int M>
  __device__ Vector<T, M> load_vector(const Field<const T>& field) const {
    Vector<T, M> result;
    if (M > 1 && full_warp && field.filter_stride == M && field.component_stride == 1) {
      __shared__ T rows[block_size * M];
      const int lane = static_cast<int>(threadIdx.x % warp);
      T* mine = rows + (threadIdx.x - lane) * M;
      const T* source = &field.at(step, filter - lane, 0);
      KFBANK_UNROLL
      for (int i = 0; i < M; ++i) mine[i * warp + lane] = source[i * warp + lane];
      __syncwarp();
      KFBANK_UNROLL
      for (int i = 0; i < M; ++i) result[i] = mine[lane * M + i];
      __syncwarp();
    } else {
      KFBANK_UNROLL
      for (int i = 0; i < M; ++i) result[i] = load(field, i);
    }
    return result;
  }
};

/// Shared parameters travel as kernel arguments: no copy to wait for, and no global loads.
template <class Stage, class T>
struct KernelArguments {
  Launch<T> launch;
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
    KernelArguments<Stage, T> arguments{launch, {}, {}};
    for (int k = 0; k < Stage::motion_values; ++k) arguments.motion[k] = launch.motion.values[k];
    for (int k = 0; k < Stage::sensor_values; ++k) arguments.sensor[k] = launch.sensor.values[k];
    detail::launch(stage_kernel<Stage, method, form, T>, launch.count, launch.stream, arguments);
  }
};

}  // namespace kfbank::detail
