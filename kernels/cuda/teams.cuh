// The GPU's team kernels. A stage that shares its work out gets a block for a few filters: threads
// along x are neighbouring filters, which fill one sector of memory, and those along y are a team.
// Their scratch is shared memory where it fits. Any other stage gets a thread for each filter.
#pragma once

#include "kernels/cuda/grid.cuh"
#include "kernels/filter/solo_team.hpp"
#include "kernels/looped_tables.hpp"

namespace kfbank::detail {

/// Addresses for one thread. Inputs and outputs are the caller's arrays, in the caller's layout.
template <class T>
struct ThreadLane {
  static constexpr int tile_stride = cuda_tile_width;

  Index filter;

  __device__ Slot<T, cuda_tile_width> slot(T* tiles, int fields) const {
    return slot_of<cuda_tile_width>(tiles, fields, filter);
  }
  template <class U>
  __device__ T load(const Field<U>& field, int component) const {
    return field.at(0, filter, component);
  }
  __device__ void store(const Field<T>& field, int component, T value) const {
    field.at(0, filter, component) = value;
  }
};

template <class T>
struct BlockTeam {
  using Real = T;
  static constexpr int filters = 32 / sizeof(T);
  static constexpr int most_members = 32;
  static constexpr int tile_stride = cuda_tile_width;
  static constexpr int block = 2;
  static constexpr bool on_gpu = true;

  Index filter;  ///< Those beyond the last work on the padding of its tile, to meet the barriers.
  Index row;     ///< In the caller's arrays, which have no padding.
  Slot<T, filters> scratch;
  int size;

  __device__ int states() const { return size; }
  __device__ Pool<Slot<T, filters>> pool() const { return {scratch}; }
  __device__ bool any(bool mask) const { return __syncthreads_or(mask) != 0; }
  __device__ bool often_any(bool mask) const { return any(mask); }

  __device__ Slot<T, tile_stride> slot(T* tiles, int fields) const {
    return slot_of<tile_stride>(tiles, fields, filter);
  }
  template <class U>
  __device__ T load(const Field<U>& field, int component) const {
    return field.at(0, row, component);
  }
  __device__ void store(const Field<T>& field, int component, T value) const {
    if (row == filter && threadIdx.y == 0) field.at(0, row, component) = value;
  }

  template <class Body>
  __device__ void each(int count, const Body& body) const {
    __syncthreads();
#pragma unroll 1
    for (int i = static_cast<int>(threadIdx.y); i < count; i += static_cast<int>(blockDim.y))
      body(i);
    __syncthreads();
  }
  template <class Body>
  __device__ void each(int rows, int columns, const Body& body) const {
    each(rows * columns, [&](int task) { body(task / columns, task % columns); });
  }
};

template <class Stage, class T>
struct TeamArguments {
  Launch<T> launch;
  typename Stage::template Context<T> context;
  int scratch_fields;
  bool in_shared_memory;
};

template <class Stage, class T>
__global__ void __launch_bounds__(BlockTeam<T>::filters* BlockTeam<T>::most_members, 1)
    team_kernel(const __grid_constant__ TeamArguments<Stage, T> arguments) {
  extern __shared__ double shared_scratch[];
  constexpr int filters = BlockTeam<T>::filters;
  const Launch<T>& launch = arguments.launch;
  const Index filter = Index{blockIdx.x} * filters + threadIdx.x;
  const Slot<T, filters> scratch =
      arguments.in_shared_memory
          ? Slot<T, filters>{reinterpret_cast<T*>(shared_scratch) + threadIdx.x}
          : slot_of<filters>(launch.scratch, arguments.scratch_fields, filter);
  Stage::run(BlockTeam<T>{filter, filter < launch.count ? filter : launch.count - 1, scratch,
                          launch.states},
             launch, arguments.context);
}

template <class Stage, class T>
__global__ void __launch_bounds__(block_size, 1)
    solo_kernel(const __grid_constant__ TeamArguments<Stage, T> arguments) {
  const Launch<T>& launch = arguments.launch;
  const ThreadLane<T> lane{thread_index()};
  if (lane.filter >= launch.count) return;
  using Team = Solo<ThreadLane<T>, Slot<T, cuda_tile_width>, 2, true>;
  Stage::run(Team{lane, lane.slot(launch.scratch, arguments.scratch_fields), launch.states}, launch,
             arguments.context);
}

struct CudaTeams {
  template <class Stage, class T>
  static void run(const Launch<T>& launch) {
    using Context = typename Stage::template Context<T>;
    TeamArguments<Stage, T> arguments{launch, {}, Stage::scratch(launch), false};
    if constexpr (!std::is_empty_v<Context>) {
      arguments.context = *static_cast<const Context*>(launch.context);
    }
    if constexpr (Stage::shared_out) {
      constexpr int filters = BlockTeam<T>::filters;
      constexpr std::size_t most_shared = 48 * 1024;
      const std::size_t bytes = sizeof(T) * filters * arguments.scratch_fields;
      arguments.in_shared_memory = bytes <= most_shared;
      const auto members = padded(launch.states, cuda_tile_width / filters);  // Whole warps.
      const dim3 threads(filters, static_cast<unsigned>(members));
      const auto blocks = static_cast<unsigned>(padded(launch.count, filters) / filters);
      launch_blocks(team_kernel<Stage, T>, blocks, threads, arguments.in_shared_memory ? bytes : 0,
                    launch.stream, arguments);
    } else {
      detail::launch(solo_kernel<Stage, T>, launch.count, launch.stream, arguments);
    }
  }
};

}  // namespace kfbank::detail
