// The text of one formula as tokens, and messages that point into it.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "kfbank/error.hpp"

namespace kfbank::detail {

/// A mistake in a formula. Its message starts with the label.
struct FormulaError : InputError {
  FormulaError(std::string formula_label, const std::string& message)
      : InputError(formula_label + message), label(std::move(formula_label)) {}

  std::string label;
};

struct Token {
  enum class Kind : std::uint8_t { number, name, symbol, end };

  Kind kind;
  std::string_view text;  ///< A name has no backquotes here, and a symbol has one spelling.
  std::size_t place;
  double value = 0;

  bool is(std::string_view symbol) const { return kind == Kind::symbol && text == symbol; }
};

struct Formula {
  std::string label;  ///< Such as "derivative[1]" or "let.drag".
  std::string_view text;

  /// The last one is the end.
  std::vector<Token> tokens() const;
  [[noreturn]] void refuse_at(std::size_t place, const std::string& mistake) const;
};

}  // namespace kfbank::detail
