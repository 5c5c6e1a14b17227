// A team of one: a SIMD pack, or a thread.
#pragma once

#include "kernels/filter/team_algebra.hpp"

namespace kfbank::detail {

/// With N > 0 that is the number of states, and loops unroll whole.
template <class Lane, class Fields, int N, int Block, bool OnGpu>
struct Solo : Lane {
  using Real = std::remove_cvref_t<decltype(std::declval<Fields>()[0])>;
  static constexpr int tile_stride = OnGpu ? cuda_tile_width : 64 / sizeof(Real);
  static constexpr int block = Block;
  static constexpr int fixed_states = N;
  static constexpr bool on_gpu = OnGpu;

  Fields scratch;
  int size;

  KFBANK_FN int states() const { return N > 0 ? N : size; }
  KFBANK_FN Pool<Fields> pool() const { return {scratch}; }
  KFBANK_FN bool any(const MaskOf<Real>& mask) const {
    using detail::any;
    return any(mask);
  }

  template <class Body>
  KFBANK_FN void each(int count, const Body& body) const {
    if constexpr (N > 0) {
      KFBANK_UNROLL
      for (int i = 0; i < count; ++i) body(i);
    } else {
      for (int i = 0; i < count; ++i) body(i);
    }
  }

  template <class Body>
  KFBANK_FN void each(int rows, int columns, const Body& body) const {
    each(rows,
         [&](int i) KFBANK_INLINED { each(columns, [&](int j) KFBANK_INLINED { body(i, j); }); });
  }
};

}  // namespace kfbank::detail
