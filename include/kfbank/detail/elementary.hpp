// exp, log, sin, cos and atan2 from arithmetic and bit operations, for traced numbers and SIMD
// packs. A lane's result depends on nothing but its own argument, and is the same on every back
// end.
//
// Each reduces its argument to a short interval, and sums a series up to where the next term is
// under one rounding error. docs/numerics.md gives their errors.
#pragma once

#include <utility>

#include "kfbank/math.hpp"

namespace kfbank::detail {

/// 1 / k!
template <int k>
inline constexpr double exp_coefficient = exp_coefficient<k - 1> / k;
template <>
inline constexpr double exp_coefficient<0> = 1;

/// A base for Math<P>, which supplies the primitive operations.
template <class P>
struct ElementaryFunctions {
  /// x / 2^exponent(x).
  static KFBANK_FN P significand(const P& x) {
    using Code = Encoding<ScalarOf<P>>;
    return Math<P>::bit_or(Math<P>::bit_and(x, P(Code::number(Code::fraction_mask))), P(1));
  }

  /// floor(log2 x) of a positive normal number.
  static KFBANK_FN P exponent(const P& x) {
    return Math<P>::bit_or(Math<P>::bits_down(x), P(whole_unit())) - P(biased_unit());
  }

  static KFBANK_FN P exp(const P& x) {
    // Beyond these the result is 0 or infinite anyway. A NaN passes both.
    const P limit = P(is_single<P> ? 110 : 750);
    const P bounded = kfbank::min(limit, -kfbank::min(limit, -x));
    const P twos = Math<P>::round(bounded * P(1 / log_two));
    const P rest = bounded - twos * P(short_log_two) - twos * P(rest_of_log_two);
    // Two factors reach both the subnormal numbers and the largest ones.
    const P half = Math<P>::round(twos * P(0.5));
    return small_exp(rest, terms<8, 14>()) * power_of_two(half) * power_of_two(twos - half);
  }

  /// log(x / 2^shift), for a positive normal x.
  static KFBANK_FN P log_of_normal(const P& x, const P& shift = P(0)) {
    constexpr double root_of_two = 1.41421356237309505;
    const P fraction = significand(x);
    const auto upper = fraction > P(root_of_two);
    const P twos = exponent(x) + only_where(upper, P(1)) - shift;

    // log(1 + f) = 2 atanh s = f − s (f − tail), with s = f / (2 + f).
    const P f = kfbank::select(upper, fraction * P(0.5), fraction) - P(1);
    const P s = f / (f + P(2));
    const P small = f - s * (f - atanh_tail(s * s, terms<4, 10>()));
    return small + twos * P(rest_of_log_two) + twos * P(short_log_two);
  }

  static KFBANK_FN P log(const P& x) {
    const auto subnormal = x < P(smallest_normal<P>);
    const P result =
        log_of_normal(kfbank::select(subnormal, x * P(0x1p60), x), only_where(subnormal, P(60)));
    const P at_or_below_zero = kfbank::select(x == P(0), P(-infinity<P>), P(not_a_number<P>));
    return kfbank::select(x > P(0), kfbank::select(x < P(infinity<P>), result, x),
                          at_or_below_zero);
  }

  static KFBANK_FN void sincos(const P& x, P& sine, P& cosine) {
    // Cody and Waite: π/2 in three parts. The first two are short, so their multiples are exact.
    constexpr double high = is_single<P> ? 0x1.92p0 : 0x1.921fb54p0;
    constexpr double middle = is_single<P> ? 0x1.fb4p-12 : 0x1.10b461p-30;
    constexpr double low = is_single<P> ? 0x1.4442d18469899p-24 : 0x1.a62633145c06ep-58;
    const P quarters = Math<P>::round(x * P(2 / pi));
    const SinCos<P> near = small_sincos(
        x - quarters * P(high) - quarters * P(middle) - quarters * P(low), terms<5, 9>());

    const P quadrant = quarters - P(4) * Math<P>::round(quarters * P(0.25));  // From -2 to 2.
    const auto odd = kfbank::abs(quadrant) == P(1);
    const P turned_sine = kfbank::select(odd, near.cos, near.sin);
    const P turned_cosine = kfbank::select(odd, near.sin, near.cos);
    sine = kfbank::select(kfbank::abs(quadrant - P(0.5)) < P(1), turned_sine, -turned_sine);
    cosine = kfbank::select(kfbank::abs(quadrant + P(0.5)) < P(1), turned_cosine, -turned_cosine);
  }

  /// For |x| ≤ π, from half the angle, which needs no reduction. Its error is a few roundings of 1.
  static KFBANK_FN SinCos<P> sincos_in_a_turn(const P& x) {
    const SinCos<P> half = small_sincos(x * P(0.5), terms<7, 11>());
    const P twice = half.sin + half.sin;
    return {twice * half.cos, P(1) - twice * half.sin};
  }

  /// Folds the direction into the first octant, and its upper half back by π/4. 0/0 gives the NaN
  /// that is promised at the origin.
  static KFBANK_FN P atan2(const P& y, const P& x) {
    constexpr double tan_of_eighth = 0.41421356237309505;
    const auto steep = kfbank::abs(y) > kfbank::abs(x);
    const P rise = kfbank::select(steep, kfbank::abs(x), kfbank::abs(y));
    const P run = kfbank::select(steep, kfbank::abs(y), kfbank::abs(x));
    const auto upper = rise > run * P(tan_of_eighth);
    const P slope =
        kfbank::select(upper, rise - run, rise) / kfbank::select(upper, rise + run, run);

    P angle = small_atan(slope, terms<8, 19>());
    angle = kfbank::select(upper, angle + P(pi / 4), angle);
    angle = kfbank::select(steep, P(pi / 2) - angle, angle);
    angle = kfbank::select(x < P(0), P(pi) - angle, angle);
    return kfbank::select(y < P(0), -angle, angle);
  }

 private:
  static constexpr double log_two = 0.693147180559945309417;
  /// Its multiples by an exponent are exact.
  static constexpr double short_log_two = 0x1.62e4p-1;
  static constexpr double rest_of_log_two = 1.42860682030941723212e-6;

  template <int InFloat, int InDouble>
  static constexpr auto terms() {
    return std::make_integer_sequence<int, is_single<P> ? InFloat : InDouble>{};
  }

  /// The number whose fraction's last bit is worth 1, so that its low bits read as an integer.
  static constexpr double whole_unit() { return 1 / static_cast<double>(epsilon<P>); }
  static constexpr double biased_unit() {
    return whole_unit() + Encoding<ScalarOf<P>>::exponent_bias;
  }
  static KFBANK_FN P power_of_two(const P& whole) {
    return Math<P>::bits_up(whole + P(biased_unit()));
  }

  /// For |r| ≤ log(2) / 2.
  template <int... k>
  static KFBANK_FN P small_exp(const P& r, std::integer_sequence<int, k...> /*terms*/) {
    return polynomial(r, exp_coefficient<k>...);
  }

  /// 2 atanh(s) / s − 2, for |s| ≤ 0.172.
  template <int... k>
  static KFBANK_FN P atanh_tail(const P& s2, std::integer_sequence<int, k...> /*terms*/) {
    return s2 * polynomial(s2, (2.0 / (2 * k + 3))...);
  }

  /// For |r| ≤ π/4, or with more terms π/2.
  template <int... k>
  static KFBANK_FN SinCos<P> small_sincos(const P& r, std::integer_sequence<int, k...> /*terms*/) {
    const P r2 = r * r;
    return {r * polynomial(r2, sine_coefficient<k>...),
            polynomial(r2, (sine_coefficient<k> * (2 * k + 1))...)};
  }

  /// For |t| ≤ tan(π/8).
  template <int... k>
  static KFBANK_FN P small_atan(const P& t, std::integer_sequence<int, k...> /*terms*/) {
    return t * polynomial(t * t, ((k % 2 == 0 ? 1.0 : -1.0) / (2 * k + 1))...);
  }
};

}  // namespace kfbank::detail
