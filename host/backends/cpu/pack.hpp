// One SIMD register of filters, as a number type for the shared math.
//
// It wraps an xsimd batch so that constants of any type mix in, and so that no operation lets one
// lane affect another.
#pragma once

#include <xsimd/xsimd.hpp>

#include <bit>
#include <limits>
#include <type_traits>

#include "host/support/instruction_set.hpp"
#include "kfbank/detail/elementary.hpp"

namespace kfbank::detail {

/// The one that this file is being compiled for.
constexpr InstructionSet this_set = InstructionSet::KFBANK_THIS_SET;

template <class T, class Arch>
struct PackMask {
  xsimd::batch_bool<T, Arch> lanes;

  PackMask() = default;
  KFBANK_FN PackMask(const xsimd::batch_bool<T, Arch>& mask) : lanes(mask) {}
  KFBANK_FN explicit PackMask(bool all) : lanes(all) {}

  friend KFBANK_FN PackMask operator&&(PackMask a, PackMask b) { return a.lanes & b.lanes; }
  friend KFBANK_FN PackMask operator||(PackMask a, PackMask b) { return a.lanes | b.lanes; }
  friend KFBANK_FN PackMask operator!(PackMask a) { return ~a.lanes; }
  /// The shared math asks this about rare events, so the usual path stays straight.
  friend KFBANK_FN bool any(PackMask a) { return __builtin_expect(xsimd::any(a.lanes), 0) != 0; }
  friend KFBANK_FN bool often_any(PackMask a) {
    return __builtin_expect(xsimd::any(a.lanes), 1) != 0;
  }
};

template <class T, class Arch = xsimd::default_arch>
struct Pack {
  using Batch = xsimd::batch<T, Arch>;
  using Mask = PackMask<T, Arch>;
  static constexpr int size = Batch::size;

  Batch lanes;

  Pack() = default;
  KFBANK_FN Pack(const Batch& batch) : lanes(batch) {}
  template <class Constant>
    requires std::is_arithmetic_v<Constant>
  KFBANK_FN Pack(Constant constant) : lanes(static_cast<T>(constant)) {}

  friend KFBANK_FN Pack operator-(Pack a) { return Batch(T(-0.0)) - a.lanes; }
  friend KFBANK_FN Pack operator+(Pack a, Pack b) { return a.lanes + b.lanes; }
  friend KFBANK_FN Pack operator-(Pack a, Pack b) { return a.lanes - b.lanes; }
  friend KFBANK_FN Pack operator*(Pack a, Pack b) { return a.lanes * b.lanes; }
  friend KFBANK_FN Pack operator/(Pack a, Pack b) { return a.lanes / b.lanes; }
  KFBANK_FN Pack& operator+=(Pack other) { return *this = *this + other; }
  KFBANK_FN Pack& operator-=(Pack other) { return *this = *this - other; }
  KFBANK_FN Pack& operator*=(Pack other) { return *this = *this * other; }
  KFBANK_FN Pack& operator/=(Pack other) { return *this = *this / other; }

  friend KFBANK_FN Mask operator<(Pack a, Pack b) { return a.lanes < b.lanes; }
  friend KFBANK_FN Mask operator<=(Pack a, Pack b) { return a.lanes <= b.lanes; }
  friend KFBANK_FN Mask operator>(Pack a, Pack b) { return b.lanes < a.lanes; }
  friend KFBANK_FN Mask operator>=(Pack a, Pack b) { return b.lanes <= a.lanes; }
  friend KFBANK_FN Mask operator==(Pack a, Pack b) { return a.lanes == b.lanes; }
  friend KFBANK_FN Mask operator!=(Pack a, Pack b) { return a.lanes != b.lanes; }
};

template <class T, class Arch>
struct Math<Pack<T, Arch>> : ElementaryFunctions<Pack<T, Arch>> {
  using Scalar = T;
  using Mask = PackMask<T, Arch>;
  using P = Pack<T, Arch>;
  using Code = Encoding<T>;
  using Integers = xsimd::batch<typename Code::Bits, Arch>;

  static KFBANK_FN P select(Mask mask, P a, P b) {
    return xsimd::select(mask.lanes, a.lanes, b.lanes);
  }
  static KFBANK_FN P min(P a, P b) { return xsimd::min(a.lanes, b.lanes); }
  static KFBANK_FN P abs(P x) { return xsimd::abs(x.lanes); }
  static KFBANK_FN P round(P x) { return xsimd::nearbyint(x.lanes); }
  static KFBANK_FN P sqrt(P x) { return xsimd::sqrt(x.lanes); }
  static KFBANK_FN P fma(P a, P b, P c) {
#ifdef __AVX512F__
    // Here xsimd 8 writes a * b + c, which a compiler need not fuse.
    if constexpr (sizeof(P) == 64 && sizeof(T) == 4)
      return typename P::Batch(_mm512_fmadd_ps(a.lanes, b.lanes, c.lanes));
    if constexpr (sizeof(P) == 64 && sizeof(T) == 8)
      return typename P::Batch(_mm512_fmadd_pd(a.lanes, b.lanes, c.lanes));
#endif
    return xsimd::fma(a.lanes, b.lanes, c.lanes);
  }

  static KFBANK_FN P bit_and(P a, P b) { return a.lanes & b.lanes; }
  static KFBANK_FN P bit_or(P a, P b) { return a.lanes | b.lanes; }
  static KFBANK_FN P bits_down(P x) {
    return std::bit_cast<P>(std::bit_cast<Integers>(x.lanes) >> Code::fraction_width);
  }
  static KFBANK_FN P bits_up(P x) {
    return std::bit_cast<P>(std::bit_cast<Integers>(x.lanes) << Code::fraction_width);
  }
  static KFBANK_FN P all_bits_where(Mask mask) {
    return select(mask, P(Math<T>::all_bits_where(true)), P(0));
  }
};

}  // namespace kfbank::detail
