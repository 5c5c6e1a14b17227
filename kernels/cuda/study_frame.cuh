// What the frame adds for whole runs of a study, in which only each block's sums reach memory.

/// A block's terms for one step. Four threads sum each row; the padding spreads them over the
/// banks.
template <int Rows>
struct TermTable {
  static constexpr int team = 4;
  Real rows[Rows][block_size + team];

  __device__ Real& operator[](int row) { return rows[row][threadIdx.x]; }

  /// All threads of the block must call.
  __device__ void add_to(const Array& step_sums, int step) {
    double* sums = reinterpret_cast<double*>(step_sums.data) + step * step_sums.step_stride;
    __syncthreads();
    for (int first = 0; first < Rows; first += block_size / team) {
      const int row = first + threadIdx.x / team;
      double total = 0;
      if (row < Rows) {
        for (int k = threadIdx.x % team; k < block_size; k += team) total += rows[row][k];
      }
#pragma unroll
      for (int distance = team / 2; distance > 0; distance /= 2)
        total += __shfl_xor_sync(0xFFFFFFFFU, total, distance);
      if (threadIdx.x % team == 0 && total != 0) atomicAdd(sums + row, total);
    }
    __syncthreads();
  }
};

template <int Size>
__device__ __forceinline__ void draw(const Call& call, const Lane& lane, Real (&draws)[Size]) {
  const auto run = static_cast<unsigned>(call.first_run + lane.filter);
  kfbank::detail::draw_words<Real>(Size / 4, call.seed, run, lane.step + 1, draws);
}
