// What the frame adds for whole runs of a study, in which only each block's sums reach memory.

/// Sums 32 terms over a warp, and gives lane k the sum of term k. In each round a lane keeps half
/// of its terms and hands the others to its partner, so all take 31 shuffles.
template <int Half = warp_size / 2>
__device__ __forceinline__ Real sum_over_warp(Real* terms, int lane) {
  const bool upper = (lane & Half) != 0;
#pragma unroll
  for (int k = 0; k < Half; ++k) {
    const Real low = terms[k];
    const Real high = terms[k + Half];
    terms[k] = (upper ? high : low) + __shfl_xor_sync(0xFFFFFFFFU, upper ? low : high, Half);
  }
  if constexpr (Half > 1) sum_over_warp<Half / 2>(terms, lane);
  return terms[0];
}

/// Adds a block's terms to the step's sums, which alone are doubles. All its threads must call.
template <int Count>
__device__ __forceinline__ void add_terms(Real (&terms)[Count], const Array& step_sums, int step) {
  constexpr int warps = block_size / warp_size;
  __shared__ Real by_warp[warps][Count];
  const int lane = threadIdx.x % warp_size;
#pragma unroll
  for (int first = 0; first < Count; first += warp_size)
    by_warp[threadIdx.x / warp_size][first + lane] = sum_over_warp(terms + first, lane);
  __syncthreads();
  double* sums = reinterpret_cast<double*>(step_sums.data) + step * step_sums.step_stride;
  for (int term = threadIdx.x; term < Count; term += block_size) {
    Real total = 0;
#pragma unroll
    for (int warp = 0; warp < warps; ++warp) total += by_warp[warp][term];
    if (total != 0) atomicAdd(sums + term, static_cast<double>(total));
  }
  __syncthreads();
}

template <int Size>
__device__ __forceinline__ void draw(const Call& call, const Lane& lane, Real (&draws)[Size]) {
  const auto run = static_cast<unsigned>(call.first_run + lane.filter);
  kfbank::detail::draw_words<Real>(Size / 4, call.seed, run, lane.step + 1, draws);
}
