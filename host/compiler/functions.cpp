// Each is written in the primitive operations, in a form that keeps the digits of both its value
// and its derivative.
#include "host/compiler/functions.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

#include "kfbank/detail/elementary.hpp"

namespace kfbank::detail {
namespace {

Symbol nearest_whole(const Symbol& x) { return Math<Symbol>::round(x); }

Symbol whole_below(const Symbol& x) {
  const Symbol nearest = nearest_whole(x);
  return (nearest > x).choose(nearest - 1, nearest);
}

Condition is_no_number(const Symbol& x) { return !(x == x); }  // NOLINT(misc-redundant-expression)

// A NaN on either side comes through.
Symbol lesser_of(const Symbol& a, const Symbol& b) {
  return (a < b || is_no_number(a)).choose(a, b);
}
Symbol greater_of(const Symbol& a, const Symbol& b) {
  return (a > b || is_no_number(a)).choose(a, b);
}

Symbol whole_power(Symbol base, int exponent) {
  Symbol product = 1;
  for (; exponent > 0; exponent /= 2, base = base * base) {
    if (exponent % 2 == 1) product = product * base;
  }
  return product;
}

/// Its derivative at the origin is 0, so that drag on a body at rest has one.
Symbol euclidean_length(const Symbols& parts) {
  Symbol sum;
  for (const Symbol& part : parts) sum += part * part;
  return (sum > 0).choose(kfbank::sqrt(sum), sum);
}

template <int... k>
Symbol exp_series_less_one(const Symbol& x, std::integer_sequence<int, k...> /*terms*/) {
  return x * polynomial(x, exp_coefficient<k + 1>...);
}

Symbol exp_less_one(const Symbol& x) {
  return (kfbank::abs(x) < 0.25)
      .choose(exp_series_less_one(x, std::make_integer_sequence<int, 12>{}), kfbank::exp(x) - 1);
}

/// The second term restores what rounding has taken from 1 + x.
Symbol log_of_one_more(const Symbol& x) {
  const Symbol sum = x + 1;
  return kfbank::log(sum) + (x - (sum - 1)) / sum;
}

/// Extends a function of x ≥ 0 by its symmetry.
template <class Half>
Symbol odd_function(const Symbol& x, const Half& half) {
  const Symbol value = half(kfbank::abs(x));
  return (x < 0).choose(-value, value);
}

Symbol hyperbolic_sine(const Symbol& x) {
  return odd_function(x, [](const Symbol& size) {
    const Symbol e = exp_less_one(size);
    return (e + e / (e + 1)) * 0.5;
  });
}

Symbol hyperbolic_tangent(const Symbol& x) {
  return odd_function(x, [](const Symbol& size) {
    const Symbol e = exp_less_one(size * -2);
    return -e / (e + 2);
  });
}

Symbol other_leg(const Symbol& x) { return kfbank::sqrt((1 - x) * (1 + x)); }

template <Symbol (*pick)(const Symbol&, const Symbol&)>
Symbol among_all(const Symbols& x) {
  return std::accumulate(x.begin() + 1, x.end(), x[0], pick);
}

}  // namespace

Symbol power(const Symbol& base, const Symbol& exponent) {
  if (base.is_constant() && exponent.is_constant()) return std::pow(base.value(), exponent.value());
  if (const double size = std::abs(exponent.value()); exponent.is_constant() && size <= 64) {
    const bool whole = size == std::floor(size);
    if (whole || size == 0.5) {
      const Symbol result = whole ? whole_power(base, static_cast<int>(size)) : kfbank::sqrt(base);
      return exponent.value() < 0 ? 1 / result : result;
    }
  }
  const Symbol half = exponent * 0.5;
  const Symbol sign_if_negative =
      (nearest_whole(exponent) == exponent)
          .choose((nearest_whole(half) == half).choose(1, -1), not_a_number<double>);
  const Symbol at_zero =
      (exponent > 0)
          .choose((exponent == 1).choose(base, 0), (exponent == 0).choose(1, infinity<double>));
  return (base == 0).choose(
      at_zero, kfbank::pow(kfbank::abs(base), exponent) * (base < 0).choose(sign_if_negative, 1));
}

std::span<const FormulaFunction> formula_functions() {
  using X = const Symbols&;
  constexpr int many = FormulaFunction::many;
  // clang-format off
  static constexpr FormulaFunction all[] = {
      {"sin", 1, 1, [](X x) { return kfbank::sin(x[0]); }},
      {"cos", 1, 1, [](X x) { return kfbank::cos(x[0]); }},
      {"tan", 1, 1, [](X x) { return kfbank::tan(x[0]); }},
      {"asin", 1, 1, [](X x) { return kfbank::atan2(x[0], other_leg(x[0])); }},
      {"acos", 1, 1, [](X x) { return kfbank::atan2(other_leg(x[0]), x[0]); }},
      {"atan", 1, 1, [](X x) { return kfbank::atan2(x[0], 1); }},
      {"atan2", 2, 2, [](X x) { return kfbank::atan2(x[0], x[1]); }},
      {"sinc", 1, 1, [](X x) { return kfbank::sinc(x[0]); }},
      {"wrap", 1, 1, [](X x) { return wrap_angle(x[0]); }},
      {"sinh", 1, 1, [](X x) { return hyperbolic_sine(x[0]); }},
      {"cosh", 1, 1, [](X x) { return (kfbank::exp(x[0]) + kfbank::exp(-x[0])) * 0.5; }},
      {"tanh", 1, 1, [](X x) { return hyperbolic_tangent(x[0]); }},
      {"exp", 1, 1, [](X x) { return kfbank::exp(x[0]); }},
      {"expm1", 1, 1, [](X x) { return exp_less_one(x[0]); }},
      {"log", 1, 1, [](X x) { return kfbank::log(x[0]); }},
      {"log1p", 1, 1, [](X x) { return log_of_one_more(x[0]); }},
      {"log2", 1, 1, [](X x) { return kfbank::log(x[0]) * std::numbers::log2e; }},
      {"log10", 1, 1, [](X x) { return kfbank::log(x[0]) * std::numbers::log10e; }},
      {"sqrt", 1, 1, [](X x) { return kfbank::sqrt(x[0]); }},
      {"pow", 2, 2, [](X x) { return power(x[0], x[1]); }},
      {"hypot", 1, many, &euclidean_length},
      {"abs", 1, 1, [](X x) { return kfbank::abs(x[0]); }},
      {"sign", 1, 1, [](X x) { return (x[0] > 0).choose(1, (x[0] < 0).choose(-1, nearest_whole(x[0]))); }},
      {"round", 1, 1, [](X x) { return nearest_whole(x[0]); }},
      {"floor", 1, 1, [](X x) { return whole_below(x[0]); }},
      {"ceil", 1, 1, [](X x) { return -whole_below(-x[0]); }},
      {"mod", 2, 2, [](X x) { return x[0] - whole_below(x[0] / x[1]) * x[1]; }},
      {"min", 2, many, &among_all<lesser_of>},
      {"max", 2, many, &among_all<greater_of>},
      {"clamp", 3, 3, [](X x) { return lesser_of(greater_of(x[0], x[1]), x[2]); }},
      {"if", 3, 3, [](X x) { return x[0].holds().choose(x[1], x[2]); }},
  };
  // clang-format on
  return all;
}

}  // namespace kfbank::detail
