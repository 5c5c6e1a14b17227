// The frame of every generated CUDA kernel: one thread for each filter. The generator writes
// `Real`, `array_count`, `table_size`, `strides_over_filters` and the kernel's name before it, and
// run_filter() after it. It needs no includes.
//
// Compile it with --fmad=false: it says where to fuse, and then gives the same bits as the CPU.

// NVRTC would give a constexpr variable a place in device memory, which may be full.
enum : int {
  block_size = 128,
  warp_size = 32,  // Also the filters in a tile.
};

/// An array by step, filter and component. For tiles, filter_stride is the fields of a filter.
struct Array {
  Real* data;
  long long step_stride;
  long long filter_stride;
  long long component_stride;
};

struct Call {
  long long filters;
  int steps;
  unsigned first_run;  // With the seed, it chooses a study's random numbers.
  unsigned long long seed;
  long long first_step;  // A long run takes several launches.
  Array arrays[array_count];
  Real table[table_size];  // What all filters share, worked out on the host.
};

__device__ __forceinline__ unsigned bits(float x) { return __float_as_uint(x); }
__device__ __forceinline__ unsigned long long bits(double x) { return __double_as_longlong(x); }
__device__ __forceinline__ float from_bits(unsigned x) { return __uint_as_float(x); }
__device__ __forceinline__ double from_bits(unsigned long long x) {
  return __longlong_as_double(x);
}
enum : int { fraction_width = sizeof(Real) == 4 ? 23 : 52 };

struct Lane {
  long long filter;
  bool full_warp;
  int step;

  /// Field k of this filter is at [k * warp_size].
  __device__ Real* tile(const Array& array) const {
    const auto index = static_cast<unsigned long long>(filter);
    return array.data + index / warp_size * warp_size * array.filter_stride + index % warp_size;
  }

  __device__ Real& at(const Array& array, int component) const {
    return array.data[step * array.step_stride + filter * array.filter_stride +
                      component * array.component_stride];
  }

  /// Rows of M numbers, as z usually comes, would have each load use 1/M of what it fetches. The
  /// warp reads its rows as one run instead, and deals them out through shared memory.
  template <int M>
  __device__ void load_row(const Array& array, Real (&row)[M]) const {
    if (full_warp && array.filter_stride == M && array.component_stride == 1) {
      __shared__ Real rows[block_size * M];
      const int lane = threadIdx.x % warp_size;
      Real* mine = rows + (threadIdx.x - lane) * M;
      const Real* source = &at(array, 0) - lane * M;
#pragma unroll
      for (int i = 0; i < M; ++i) mine[i * warp_size + lane] = source[i * warp_size + lane];
      __syncwarp();
#pragma unroll
      for (int i = 0; i < M; ++i) row[i] = mine[lane * M + i];
      __syncwarp();
    } else {
#pragma unroll
      for (int i = 0; i < M; ++i) row[i] = at(array, i);
    }
  }
};

/// Makes the compiler load anew. It would otherwise hold on to the old estimate
/// throughout the usual path, for the sake of the general one.
__device__ __forceinline__ void forget_loads() { asm volatile("" ::: "memory"); }

__device__ __forceinline__ void run_filter(const Call& call, Lane lane);

extern "C" __global__ void KFBANK_KERNEL(const __grid_constant__ Call call) {
  long long first = static_cast<long long>(blockIdx.x) * block_size;
  do {
    const long long filter = first + threadIdx.x;
    run_filter(call, {filter, (filter | (warp_size - 1)) < call.filters, 0});
    first += static_cast<long long>(gridDim.x) * block_size;
  } while (strides_over_filters && first < call.filters);
}
