// The launch shape that all kernels share: one thread for each filter.
#pragma once

#include <cuda_runtime.h>

#include "kfbank/detail/tile.hpp"

namespace kfbank::detail {

inline constexpr int block_size = 128;

inline unsigned blocks_for(Index threads) {
  return static_cast<unsigned>((threads + block_size - 1) / block_size);
}

__device__ __forceinline__ Index thread_index() {
  return Index{blockIdx.x} * block_size + threadIdx.x;
}

}  // namespace kfbank::detail
