// Random formulas in a, b and c, each with a function that gives its value in complex numbers.
#pragma once

#include <array>
#include <complex>
#include <functional>
#include <random>
#include <string>

namespace kfbank::test {

using Complex = std::complex<double>;
using ComplexPoint = std::array<Complex, 3>;

struct RandomFormula {
  std::string text;
  std::function<Complex(const ComplexPoint&)> at;

  /// By the complex step, which has no rounding from differences.
  double slope(ComplexPoint x, int input) const {
    constexpr double step = 1e-30;
    x.at(input) += Complex(0, step);
    return at(x).imag() / step;
  }
};

/// Each function's argument is kept within its domain.
RandomFormula random_formula(std::mt19937& random, int depth);

}  // namespace kfbank::test
