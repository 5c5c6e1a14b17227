// The launch shape that all kernels share: one thread for each filter.
#pragma once

#include <cuda_runtime.h>

#include "kernels/cuda/errors.hpp"
#include "kernels/filter/tile.hpp"

namespace kfbank::detail {

inline constexpr int block_size = 128;

/// Throws DeviceError. The <<<>>> form would leave its error to cudaGetLastError(), which may hold
/// one of the caller's.
template <class... Parameters>
void launch_blocks(void (*kernel)(Parameters...), unsigned blocks, dim3 threads,
                   std::size_t shared_bytes, void* stream,
                   const std::type_identity_t<Parameters>&... arguments) {
  void* addresses[] = {const_cast<Parameters*>(&arguments)...};
  check(cudaLaunchKernel(reinterpret_cast<const void*>(kernel), blocks, threads, addresses,
                         shared_bytes, static_cast<cudaStream_t>(stream)),
        "launching a kernel");
}

template <class Kernel, class... Arguments>
void launch(Kernel kernel, Index threads, void* stream, const Arguments&... arguments) {
  const auto blocks = static_cast<unsigned>(padded(threads, block_size) / block_size);
  if (blocks > 0) launch_blocks(kernel, blocks, block_size, 0, stream, arguments...);
}

__device__ __forceinline__ Index thread_index() {
  return Index{blockIdx.x} * block_size + threadIdx.x;
}

}  // namespace kfbank::detail
