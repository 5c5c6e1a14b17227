// What the frame adds for a run that stores rows at each step.
//
// If each thread stored its own row, a warp's store would touch 32 sectors of memory and fill none.
// The warp passes its rows through shared memory instead, and stores each as one run. Short rows
// first wait in registers until some steps' worth fills a sector.

enum : int { sector_bytes = 32 };
enum : int { staged_numbers = 16 };  // Of a thread, at a time.

/// One more than it needs in each row keeps the threads on different banks.
__shared__ Real staged_rows[block_size][staged_numbers + 1];

/// Rows of M numbers. A status is the low bits of a Real.
template <class Element, int M>
struct History {
  static constexpr int row_bytes = M * sizeof(Element);
  static constexpr int steps =
      row_bytes >= sector_bytes ? 1 : sector_bytes / (row_bytes & -row_bytes);
  static constexpr int size = steps * M;

  Real rows[size] = {};  // The latest is the last.
  int held = 0;

  __device__ __forceinline__ Real* row() { return rows + size - M; }

  __device__ __forceinline__ void end_step(const Array& array, const Lane& lane, int last_step) {
    ++held;
    if ((lane.step + 1) % steps == 0 || lane.step + 1 == last_step) {
      if (lane.full_warp && array.filter_stride > 1) {
        store_together(array, lane);
      } else {
#pragma unroll
        for (int k = 0; k < size; ++k) store(array, lane.filter, lane.step, k, rows[k]);
      }
      held = 0;
    }
#pragma unroll
    for (int k = 0; k < size - M; ++k) rows[k] = rows[k + M];
  }

  __device__ __forceinline__ void store(const Array& array, long long filter, int step, int k,
                                        Real value) const {
    const int age = steps - 1 - k / M;
    if (age >= held) return;
    Element& place = reinterpret_cast<Element*>(
        array.data)[(step - age) * array.step_stride + filter * array.filter_stride +
                    k % M * array.component_stride];
    if constexpr (Element(0.5) == 0) {
      place = static_cast<Element>(bits(value));
    } else {
      place = value;
    }
  }

  template <int First = 0>
  __device__ __forceinline__ void store_together(const Array& array, const Lane& lane) const {
    constexpr int count = size - First < staged_numbers ? size - First : staged_numbers;
    const int member = threadIdx.x % warp_size;
#pragma unroll
    for (int k = 0; k < count; ++k) staged_rows[threadIdx.x][k] = rows[First + k];
    __syncwarp();
#pragma unroll 4
    for (int place = member; place < count * warp_size; place += warp_size) {
      const int owner = place / count - member;
      store(array, lane.filter + owner, lane.step, First + place % count,
            staged_rows[static_cast<int>(threadIdx.x) + owner][place % count]);
    }
    __syncwarp();
    if constexpr (First + count < size) store_together<First + count>(array, lane);
  }
};
