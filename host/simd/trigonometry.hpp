// sin, cos and atan2 for packs, within a few rounding errors.
//
// xsimd's sin picks its argument reduction by looking at all lanes, so that a NaN in one would
// change the last bit of the others; and its atan2 divides three times where once is enough. Each
// series here stops where the next term is under one rounding error.
#pragma once

#include <utility>

#include "kfbank/math.hpp"

namespace kfbank::detail {

/// For |r| ≤ π/4.
template <class P, int... k>
KFBANK_FN void small_sincos(P r, P& sine, P& cosine, std::integer_sequence<int, k...> /*terms*/) {
  const P r2 = r * r;
  sine = r * polynomial(r2, sine_coefficient<k>...);
  cosine = polynomial(r2, (sine_coefficient<k> * (2 * k + 1))...);
}

template <class P>
KFBANK_FN void packed_sincos(P x, P& sine, P& cosine) {
  constexpr std::make_integer_sequence<int, is_single<P> ? 5 : 9> terms;
  const auto large = kfbank::abs(x) > P(pi / 4);
  if (!any(large)) {
    small_sincos(x, sine, cosine, terms);
    return;
  }

  // Cody and Waite: π/2 in three parts. The first two are short, so their multiples are exact.
  constexpr double high = is_single<P> ? 0x1.92p0 : 0x1.921fb54p0;
  constexpr double middle = is_single<P> ? 0x1.fb4p-12 : 0x1.10b461p-30;
  constexpr double low = is_single<P> ? 0x1.4442d18469899p-24 : 0x1.a62633145c06ep-58;
  const P quarters = only_where(large, Math<P>::round(x * P(2 / pi)));
  P near_sine;
  P near_cosine;
  small_sincos(x - quarters * P(high) - quarters * P(middle) - quarters * P(low), near_sine,
               near_cosine, terms);

  const P quadrant = quarters - P(4) * Math<P>::round(quarters * P(0.25));  // From -2 to 2.
  const auto odd = kfbank::abs(quadrant) == P(1);
  const P turned_sine = kfbank::select(odd, near_cosine, near_sine);
  const P turned_cosine = kfbank::select(odd, near_sine, near_cosine);
  sine = kfbank::select(kfbank::abs(quadrant - P(0.5)) < P(1), turned_sine, -turned_sine);
  cosine = kfbank::select(kfbank::abs(quadrant + P(0.5)) < P(1), turned_cosine, -turned_cosine);
}

/// For |t| ≤ tan(π/8).
template <class P, int... k>
KFBANK_FN P small_atan(P t, std::integer_sequence<int, k...> /*terms*/) {
  return t * polynomial(t * t, ((k % 2 == 0 ? 1.0 : -1.0) / (2 * k + 1))...);
}

/// Folds the direction into the first octant, and its upper half back by π/4. 0/0 gives the NaN
/// that is promised at the origin.
template <class P>
KFBANK_FN P packed_atan2(P y, P x) {
  constexpr double tan_of_eighth = 0.41421356237309505;
  const auto steep = kfbank::abs(y) > kfbank::abs(x);
  const P rise = kfbank::select(steep, kfbank::abs(x), kfbank::abs(y));
  const P run = kfbank::select(steep, kfbank::abs(y), kfbank::abs(x));
  const auto upper = rise > run * P(tan_of_eighth);
  const P slope = kfbank::select(upper, rise - run, rise) / kfbank::select(upper, rise + run, run);

  P angle = small_atan(slope, std::make_integer_sequence<int, is_single<P> ? 8 : 19>{});
  angle = kfbank::select(upper, angle + P(pi / 4), angle);
  angle = kfbank::select(steep, P(pi / 2) - angle, angle);
  angle = kfbank::select(x < P(0), P(pi) - angle, angle);
  return kfbank::select(y < P(0), -angle, angle);
}

}  // namespace kfbank::detail
