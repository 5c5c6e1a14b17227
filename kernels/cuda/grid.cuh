// The launch shape that all kernels share: one thread for each filter.
#pragma once

#include <cuda_runtime.h>

#include "kernels/filter/tile.hpp"

namespace kfbank::detail {

inline constexpr int block_size = 128;

/// The engine checks for launch errors.
template <class Kernel, class... Arguments>
void launch(Kernel kernel, Index threads, void* stream, const Arguments&... arguments) {
  const auto blocks = static_cast<unsigned>(padded(threads, block_size) / block_size);
  kernel<<<blocks, block_size, 0, static_cast<cudaStream_t>(stream)>>>(arguments...);
}

__device__ __forceinline__ Index thread_index() {
  return Index{blockIdx.x} * block_size + threadIdx.x;
}

}  // namespace kfbank::detail
