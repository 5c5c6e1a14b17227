// Thread groups on the GPU: a block for each item.
#include "kernels/cuda/grid.cuh"
#include "kernels/robots/matching.hpp"
#include "kernels/robots/slam.hpp"
#include "kernels/robots/thread_group.hpp"

namespace kfbank::detail {
namespace {

constexpr int warp = cuda_tile_width;
constexpr int warps = block_size / warp;

struct Block {
  int member;

  template <class Body>
  __device__ void each(int count, const Body& body) const {
    __syncthreads();
    for (int i = member; i < count; i += block_size) body(i);
    __syncthreads();
  }

  template <class Body>
  __device__ void each_lower(int n, const Body& body) const {
    __syncthreads();
    for (int i = member / warp; i < n; i += warps) {
      for (int j = member % warp; j <= i; j += warp) body(i, j);
    }
    __syncthreads();
  }

  template <class Term>
  __device__ auto sum(int count, const Term& term) const {
    decltype(term(0)) total;
    constexpr int size = std::extent_v<decltype(total.entries)>;
    __shared__ double of_warp[warps][size];
    for (int k = member; k < count; k += block_size) {
      const auto next = term(k);
      KFBANK_UNROLL
      for (int i = 0; i < size; ++i) total[i] += next[i];
    }
    __syncthreads();
    KFBANK_UNROLL
    for (int i = 0; i < size; ++i) {
      for (int gap = warp / 2; gap > 0; gap /= 2) total[i] += __shfl_down_sync(~0U, total[i], gap);
      if (member % warp == 0) of_warp[member / warp][i] = total[i];
    }
    __syncthreads();
    KFBANK_UNROLL
    for (int i = 0; i < size; ++i) {
      total[i] = 0;
      for (int k = 0; k < warps; ++k) total[i] += of_warp[k][i];
    }
    return total;
  }
};

template <class Body>
__global__ void __launch_bounds__(block_size, 1) group_kernel(const __grid_constant__ Body body) {
  body(Block{static_cast<int>(threadIdx.x)}, Index{blockIdx.x});
}

}  // namespace

template <class Body>
void run_groups_on_cuda(Index items, CUstream_st* stream, const Body& body) {
  launch(group_kernel<Body>, items * block_size, stream, body);
}

#define KFBANK_COMPILE(Body) template void run_groups_on_cuda(Index, CUstream_st*, const Body&);
KFBANK_FOR_EACH_GROUP_BODY(KFBANK_COMPILE)

}  // namespace kfbank::detail
