// A loop as a kernel: one thread for each index.
#pragma once

#include "kernels/cuda/grid.cuh"

namespace kfbank::detail {

template <class Body>
__global__ void loop_kernel(Index count, const __grid_constant__ Body body) {
  const Index index = thread_index();
  if (index < count) body(index);
}

template <class Body>
void launch_loop(Index count, void* stream, const Body& body) {
  launch(loop_kernel<Body>, count, stream, count, body);
}

}  // namespace kfbank::detail
