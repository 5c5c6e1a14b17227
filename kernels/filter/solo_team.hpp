// A team of one: a SIMD pack, a thread, or a trace.
#pragma once

#include "kernels/filter/team_algebra.hpp"

namespace kfbank::detail {

template <class Lane, class Fields, int Block, bool OnGpu>
struct Solo : Lane {
  using Real = std::remove_cvref_t<decltype(std::declval<Fields>()[0])>;
  static constexpr int block = Block;
  static constexpr bool on_gpu = OnGpu;

  Fields scratch;
  int size;

  KFBANK_FN int states() const { return size; }
  KFBANK_FN Pool<Fields> pool() const { return {scratch}; }
  KFBANK_FN bool any(const MaskOf<Real>& mask) const {
    using detail::any;
    return any(mask);
  }
  KFBANK_FN bool often_any(const MaskOf<Real>& mask) const {
    using detail::often_any;
    return often_any(mask);
  }

  template <class Body>
  KFBANK_FN void each(int count, const Body& body) const {
    for (int i = 0; i < count; ++i) body(i);
  }

  template <class Body>
  KFBANK_FN void each(int rows, int columns, const Body& body) const {
    each(rows,
         [&](int i) KFBANK_INLINED { each(columns, [&](int j) KFBANK_INLINED { body(i, j); }); });
  }
};

}  // namespace kfbank::detail
