// One SIMD register of filters, as a number type for the shared math.
//
// It wraps an xsimd batch so that constants of any type mix in, and so that no operation lets one
// lane affect another.
#pragma once

#include <xsimd/xsimd.hpp>

#include <bit>
#include <limits>
#include <type_traits>

#include "host/simd/trigonometry.hpp"
#include "kfbank/detail/instruction_set.hpp"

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
struct Math<Pack<T, Arch>> {
  using Scalar = T;
  using Mask = PackMask<T, Arch>;
  using P = Pack<T, Arch>;
  using Code = Encoding<T>;

  static KFBANK_FN P select(Mask mask, P a, P b) {
    return xsimd::select(mask.lanes, a.lanes, b.lanes);
  }
  static KFBANK_FN P min(P a, P b) { return xsimd::min(a.lanes, b.lanes); }
  static KFBANK_FN P abs(P x) { return xsimd::abs(x.lanes); }
  static KFBANK_FN P round(P x) { return xsimd::nearbyint(x.lanes); }
  static KFBANK_FN P sqrt(P x) { return xsimd::sqrt(x.lanes); }
  static KFBANK_FN P exp(P x) {
    // xsimd makes an integer of its argument, which is undefined for a huge one and for NaN.
    const Mask moderate = abs(x) < P(1000);
    const P limit = select(x < P(0), P(0), x * P(std::numeric_limits<T>::infinity()));
    return select(moderate, xsimd::exp(select(moderate, x, P(0)).lanes), limit);
  }
  static KFBANK_FN P log(P x) { return xsimd::log(x.lanes); }
  static KFBANK_FN P atan2(P y, P x) { return packed_atan2(y, x); }
  static KFBANK_FN void sincos(P x, P& sine, P& cosine) { packed_sincos(x, sine, cosine); }

  static KFBANK_FN P bit_and(P a, P b) { return a.lanes & b.lanes; }
  static KFBANK_FN P bit_or(P a, P b) { return a.lanes | b.lanes; }
  static KFBANK_FN P significand(P x) {
    return bit_or(bit_and(x, Code::number(Code::fraction_mask)), 1);
  }
  static KFBANK_FN P exponent(P x) {
    // Shifted into the fraction of 2^width, the exponent field reads as an integer.
    constexpr T magic = T(typename Code::Bits{1} << Code::fraction_width);
    using Integers = xsimd::batch<typename Code::Bits, Arch>;
    const Integers field = std::bit_cast<Integers>(x.lanes) >> Code::fraction_width;
    return bit_or(std::bit_cast<typename P::Batch>(field), magic) - P(magic + Code::exponent_bias);
  }
};

}  // namespace kfbank::detail
