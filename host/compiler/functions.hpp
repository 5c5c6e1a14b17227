// The functions that a formula may call.
#pragma once

#include <string_view>

#include "host/compiler/expression.hpp"

namespace kfbank::detail {

struct FormulaFunction {
  static constexpr int many = 1000;

  std::string_view name;
  int least_arguments;
  int most_arguments;
  Symbol (*apply)(const Symbols& arguments);
};

std::span<const FormulaFunction> formula_functions();

/// As std::pow: a negative base needs a whole exponent.
Symbol power(const Symbol& base, const Symbol& exponent);

}  // namespace kfbank::detail
