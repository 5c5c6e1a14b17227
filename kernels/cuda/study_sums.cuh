// Sums over the runs of a warp. All of its threads must call.
#pragma once

#include "kernels/cuda/grid.cuh"
#include "kernels/study/launch.hpp"

namespace kfbank::detail {

/// Adds the terms of each `Group` neighbouring threads to their `total`.
template <int Group, class T>
__device__ void add_to(double* total, T term) {
  KFBANK_UNROLL
  for (int distance = Group / 2; distance > 0; distance /= 2)
    term += __shfl_xor_sync(0xFFFFFFFFU, term, distance);
  if (threadIdx.x % Group == 0 && term != 0) atomicAdd(total, static_cast<double>(term));
}

/// A thread without a run passes an empty RunEnd.
template <class T>
__device__ void add_run(const StudyLaunch<T>& launch, const RunEnd& end) {
  KFBANK_UNROLL
  for (int k = 0; k < RunSums::size; ++k)
    add_to<cuda_tile_width>(launch.run_sums + k, end.terms[k]);

  // Each slot keeps the greater key and hands the lesser on, whatever order threads come in.
  RunKey key = end.key;
  for (int k = 0; k < worst_runs_kept && key > launch.worst[worst_runs_kept - 1]; ++k) {
    key = ::min(key, atomicMax(launch.worst + k, key));
  }
}

}  // namespace kfbank::detail
