// The primitive operations of a number type. Math<T> is specialised here for float and double, in
// dual.hpp for dual numbers, in traced.hpp for those that record, and by the CPU back end for its
// packs. Everything else is built on it.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <type_traits>

#include "kfbank/detail/macros.hpp"

namespace kfbank::detail {

template <class T>
struct Math;

/// The float or double that T is made of.
template <class T>
using ScalarOf = typename Math<T>::Scalar;

/// What comparing two T gives: a bool, or one bool for each SIMD lane.
template <class T>
using MaskOf = typename Math<T>::Mask;

template <class T>
inline constexpr bool is_traced = false;

/// The type of a setting that all filters share.
template <class T>
using UniformOf = std::conditional_t<is_traced<T>, T, ScalarOf<T>>;

/// Only a traced number can be. The math is traced at its largest sizes, with such zeros in the
/// entries that a model does not have, so one compiled text serves every size.
template <class T>
KFBANK_FN constexpr bool is_known_zero(const T& /*x*/) {
  return false;
}

template <class T>
inline constexpr ScalarOf<T> epsilon = std::numeric_limits<ScalarOf<T>>::epsilon();
template <class T>
inline constexpr ScalarOf<T> smallest_normal = std::numeric_limits<ScalarOf<T>>::min();
template <class T>
inline constexpr ScalarOf<T> infinity = std::numeric_limits<ScalarOf<T>>::infinity();
template <class T>
inline constexpr ScalarOf<T> not_a_number = std::numeric_limits<ScalarOf<T>>::quiet_NaN();
template <class T>
inline constexpr bool is_single = std::is_same_v<ScalarOf<T>, float>;

inline constexpr double pi = 3.14159265358979323846;

/// The IEEE 754 layout of T.
template <class T>
struct Encoding {
  using Bits = std::conditional_t<sizeof(T) == 4, std::uint32_t, std::uint64_t>;
  static constexpr int fraction_width = std::numeric_limits<T>::digits - 1;
  static constexpr int exponent_bias = std::numeric_limits<T>::max_exponent - 1;
  static constexpr Bits fraction_mask = (Bits{1} << fraction_width) - 1;
  static constexpr Bits sign_mask = ~(~Bits{0} >> 1U);

  static KFBANK_FN Bits bits(T x) {
    Bits result = 0;
    memcpy(&result, &x, sizeof x);
    return result;
  }
  static KFBANK_FN T number(Bits bits) {
    T result = 0;
    memcpy(&result, &bits, sizeof bits);
    return result;
  }
};

template <class T>
  requires std::is_floating_point_v<T>
struct Math<T> {
  using Scalar = T;
  using Mask = bool;
  using Code = Encoding<T>;

  static KFBANK_FN T select(bool mask, T a, T b) { return mask ? a : b; }
  static KFBANK_FN T min(T a, T b) { return a < b ? a : b; }
  static KFBANK_FN T abs(T x) { return std::fabs(x); }
  static KFBANK_FN T round(T x) { return std::rint(x); }
  static KFBANK_FN T sqrt(T x) { return std::sqrt(x); }
  static KFBANK_FN T fma(T a, T b, T c) { return std::fma(a, b, c); }
  static KFBANK_FN T exp(T x) { return std::exp(x); }
  static KFBANK_FN T log(T x) { return std::log(x); }
  static KFBANK_FN T atan2(T y, T x) {
    return x == 0 && y == 0 ? not_a_number<T> : std::atan2(y, x);
  }
  static KFBANK_FN void sincos(T x, T& sine, T& cosine) {
#ifdef __CUDA_ARCH__
    // sincospi reduces its argument in registers; sincos carries a slow path in local memory.
    if constexpr (is_single<T>) {
      sincospif(x * T(1 / pi), &sine, &cosine);
    } else {
      sincospi(x * T(1 / pi), &sine, &cosine);
    }
#else
    sine = std::sin(x);
    cosine = std::cos(x);
#endif
  }

  static KFBANK_FN T bit_and(T a, T b) { return Code::number(Code::bits(a) & Code::bits(b)); }
  static KFBANK_FN T bit_or(T a, T b) { return Code::number(Code::bits(a) | Code::bits(b)); }
  static KFBANK_FN T bits_down(T x) { return Code::number(Code::bits(x) >> Code::fraction_width); }
  static KFBANK_FN T bits_up(T x) { return Code::number(Code::bits(x) << Code::fraction_width); }
  static KFBANK_FN T all_bits_where(bool mask) {
    return Code::number(mask ? ~typename Code::Bits{0} : 0);
  }
  /// x / 2^exponent(x).
  static KFBANK_FN T significand(T x) {
    return bit_or(bit_and(x, Code::number(Code::fraction_mask)), 1);
  }
  /// floor(log2 x) of a positive normal number.
  static KFBANK_FN T exponent(T x) {
    return T(static_cast<int>(Code::bits(x) >> Code::fraction_width) - Code::exponent_bias);
  }
};

/// Whether any lane is true, which is to be rare. Shared math branches on this only to skip work
/// that no lane needs, so that a lane's result never depends on its neighbours.
KFBANK_FN bool any(bool mask) { return mask; }
/// The same for what is not rare.
KFBANK_FN bool often_any(bool mask) { return mask; }

}  // namespace kfbank::detail
