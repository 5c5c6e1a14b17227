// One SIMD register of filters, as a number type for the shared math.
//
// It wraps an xsimd batch so that constants of any type mix in, and so that no operation lets one
// lane affect another.
#pragma once

#include <bit>
#include <type_traits>
#include <xsimd/xsimd.hpp>

#include "kfbank/math.hpp"

namespace kfbank::detail {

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
  static KFBANK_FN P abs(P x) { return xsimd::abs(x.lanes); }
  static KFBANK_FN P round(P x) { return xsimd::nearbyint(x.lanes); }
  static KFBANK_FN P sqrt(P x) { return xsimd::sqrt(x.lanes); }
  static KFBANK_FN P exp(P x) { return xsimd::exp(x.lanes); }
  static KFBANK_FN P log(P x) { return xsimd::log(x.lanes); }
  static KFBANK_FN P atan2(P y, P x) { return xsimd::atan2(y.lanes, x.lanes); }

  /// xsimd picks its argument reduction by looking at all lanes, so that a NaN in one would change
  /// the last bit of the others. This is Cody and Waite's reduction, then Taylor series.
  static KFBANK_FN void sincos(P x, P& sine, P& cosine) {
    // π/2 in three parts. The first two are short, so their multiples are exact.
    constexpr double high = is_single<T> ? 0x1.92p0 : 0x1.921fb54p0;
    constexpr double middle = is_single<T> ? 0x1.fb4p-12 : 0x1.10b461p-30;
    constexpr double low = is_single<T> ? 0x1.4442d18469899p-24 : 0x1.a62633145c06ep-58;
    const P quarters = round(x * P(2 / pi));
    const P r = x - quarters * P(high) - quarters * P(middle) - quarters * P(low);

    // On |r| ≤ π/4 the first term left out is under one rounding error.
    constexpr int terms = is_single<T> ? 4 : 8;
    const P r2 = r * r;
    const P near_sine = r + r * r2 * taylor_series<3, terms>(r2);
    const P near_cosine = P(1) + r2 * taylor_series<2, terms>(r2);

    const P quadrant = quarters - P(4) * round(quarters * P(0.25));  // From -2 to 2.
    const Mask odd = abs(quadrant) == P(1);
    const P turned_sine = select(odd, near_cosine, near_sine);
    const P turned_cosine = select(odd, near_sine, near_cosine);
    sine = select(abs(quadrant - P(0.5)) < P(1), turned_sine, -turned_sine);
    cosine = select(abs(quadrant + P(0.5)) < P(1), turned_cosine, -turned_cosine);
  }

  static KFBANK_FN P bit_and(P a, P b) { return a.lanes & b.lanes; }
  static KFBANK_FN P bit_or(P a, P b) { return a.lanes | b.lanes; }
  static KFBANK_FN P exponent(P x) {
    // Shifted into the fraction of 2^width, the exponent field reads as an integer.
    constexpr T magic = T(typename Code::Bits{1} << Code::fraction_width);
    using Integers = xsimd::batch<typename Code::Bits, Arch>;
    const Integers field = std::bit_cast<Integers>(x.lanes) >> Code::fraction_width;
    return bit_or(std::bit_cast<typename P::Batch>(field), magic) - P(magic + Code::exponent_bias);
  }

 private:
  static constexpr double factorial(int n) { return n < 2 ? 1 : n * factorial(n - 1); }

  /// −1/n! + r²/(n + 2)! − r⁴/(n + 4)! + ...
  template <int n, int terms>
  static KFBANK_FN P taylor_series(P r2) {
    constexpr double coefficient = (n / 2 % 2 == 0 ? 1 : -1) / factorial(n);
    if constexpr (terms == 1) {
      return coefficient;
    } else {
      return P(coefficient) + r2 * taylor_series<n + 2, terms - 1>(r2);
    }
  }
};

}  // namespace kfbank::detail
