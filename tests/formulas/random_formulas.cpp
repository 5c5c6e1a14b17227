#include "formulas/random_formulas.hpp"

#include <numbers>
#include <vector>

namespace kfbank::test {
namespace {

/// U and V stand for its operands.
struct Operation {
  std::string pattern;
  Complex (*apply)(Complex u, Complex v);
};

Complex angle_of(Complex y, Complex x) {
  const double slope =
      (x.real() * y.imag() - y.real() * x.imag()) / (x.real() * x.real() + y.real() * y.real());
  return {std::atan2(y.real(), x.real()), slope};
}

const std::vector<Operation>& operations() {
  using C = Complex;
  constexpr double turn = 2 * std::numbers::pi;
  // clang-format off
  static const std::vector<Operation> all{
      {"U + V", [](C u, C v) { return u + v; }},
      {"U - V", [](C u, C v) { return u - v; }},
      {"U * V", [](C u, C v) { return u * v; }},
      {"-U^2 / (1 + V**2)", [](C u, C v) { return -u * u / (1.0 + v * v); }},
      {"(2 + sin(U)) ^ cos(V)", [](C u, C v) { return std::pow(2.0 + std::sin(u), std::cos(v)); }},
      {"pow(2 + cos(U), -1.7)", [](C u, C) { return std::pow(2.0 + std::cos(u), -1.7); }},
      {"(sin(U) - 2) ^ -3", [](C u, C) { const C b = std::sin(u) - 2.0; return 1.0 / (b * b * b); }},
      {"tan(sin(U))", [](C u, C) { return std::tan(std::sin(u)); }},
      {"asin(0.9 * sin(U))", [](C u, C) { return std::asin(0.9 * std::sin(u)); }},
      {"acos(0.9 * cos(U))", [](C u, C) { return std::acos(0.9 * std::cos(u)); }},
      {"atan(U)", [](C u, C) { return std::atan(u); }},
      {"atan2(U + 0.1, V)", [](C u, C v) { return angle_of(u + 0.1, v); }},
      {"sinc(0.1 + U^2)", [](C u, C) { return std::sin(0.1 + u * u) / (0.1 + u * u); }},
      {"wrap(3 * U)", [](C u, C) { return 3.0 * u - turn * std::round(3 * u.real() / turn); }},
      {"sinh(sin(U))", [](C u, C) { return std::sinh(std::sin(u)); }},
      {"cosh(cos(U))", [](C u, C) { return std::cosh(std::cos(u)); }},
      {"tanh(U)", [](C u, C) { return std::tanh(u); }},
      {"exp(-U^2)", [](C u, C) { return std::exp(-u * u); }},
      {"expm1(sin(U))", [](C u, C) { return std::exp(std::sin(u)) - 1.0; }},
      {"log(0.5 + U^2)", [](C u, C) { return std::log(0.5 + u * u); }},
      {"log1p(U^2)", [](C u, C) { return std::log(1.0 + u * u); }},
      {"log2(2 + U^2)", [](C u, C) { return std::log(2.0 + u * u) / std::log(2.0); }},
      {"log10(2 + U^2)", [](C u, C) { return std::log10(2.0 + u * u); }},
      {"sqrt(0.2 + U^2)", [](C u, C) { return std::sqrt(0.2 + u * u); }},
      {"hypot(U, V, 0.3)", [](C u, C v) { return std::sqrt(u * u + v * v + 0.09); }},
      {"abs(U + 0.01)", [](C u, C) { return u.real() < -0.01 ? -u - 0.01 : u + 0.01; }},
      {"sign(U + 0.01) * V", [](C u, C v) { return u.real() < -0.01 ? -v : v; }},
      {"floor(U + 0.01) * V", [](C u, C v) { return std::floor(u.real() + 0.01) * v; }},
      {"ceil(U + 0.01) + round(V + 0.01)", [](C u, C v) { return C(std::ceil(u.real() + 0.01) + std::rint(v.real() + 0.01)); }},
      {"mod(U + 0.013, 0.7)", [](C u, C) { return u + 0.013 - 0.7 * std::floor((u.real() + 0.013) / 0.7); }},
      {"min(U, V + 0.01)", [](C u, C v) { return u.real() < v.real() + 0.01 ? u : v + 0.01; }},
      {"max(U, V + 0.01)", [](C u, C v) { return u.real() > v.real() + 0.01 ? u : v + 0.01; }},
      {"clamp(U, -0.51, 0.52)", [](C u, C) { return u.real() < -0.51 ? -0.51 : (u.real() > 0.52 ? 0.52 : u); }},
      {"U > 0.11 and not V >= 0.13 ? U : V", [](C u, C v) { return u.real() > 0.11 && v.real() < 0.13 ? u : v; }},
      // The branch that is not taken is NaN, and must leave no trace.
      {"if(U < 0.011 or V < 0.013, V, sqrt(U - 0.01))", [](C u, C v) { return u.real() < 0.011 || v.real() < 0.013 ? v : std::sqrt(u - 0.01); }}};
  // clang-format on
  return all;
}

}  // namespace

RandomFormula random_formula(std::mt19937& random, int depth) {
  if (depth == 0) {
    const auto input = random() % 3;
    return {{"abc"[input]}, [input](const ComplexPoint& x) { return x.at(input); }};
  }
  const Operation& operation = operations()[random() % operations().size()];
  const RandomFormula u = random_formula(random, depth - 1);
  const RandomFormula v = random_formula(random, static_cast<int>(random() % depth));
  std::string text;
  for (const char c : operation.pattern)
    text += c == 'U' || c == 'V' ? "(" + (c == 'U' ? u : v).text + ")" : std::string{c};
  return {text, [apply = operation.apply, u = u.at, v = v.at](const ComplexPoint& x) {
            return apply(u(x), v(x));
          }};
}

}  // namespace kfbank::test
