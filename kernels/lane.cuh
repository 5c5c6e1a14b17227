#pragma once

#include "kernels/grid.cuh"
#include "kfbank/detail/stages.hpp"

namespace kfbank::detail {

/// Addresses for one thread. Inputs and outputs are the caller's arrays, in the caller's layout.
template <class T, Pace Taken = Pace::many_steps>
struct ThreadLane {
  static constexpr int warp = cuda_tile_width;
  static constexpr Pace pace = Taken;

  Index filter;
  bool full_warp;
  int step = 0;

  __device__ Slot<T, warp> slot(T* tiles, int fields) const {
    return slot_of<warp>(tiles, fields, filter);
  }
  template <class U>
  __device__ T load(const Field<U>& field, int component) const {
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

}  // namespace kfbank::detail
