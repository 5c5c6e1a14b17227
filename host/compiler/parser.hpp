// From the text of a model's formulas to symbols. Nothing of the text is in those, so none of it
// can reach generated code. docs/formulas.md has the language.
#pragma once

#include <map>
#include <optional>

#include "host/compiler/expression.hpp"
#include "host/compiler/tokens.hpp"

namespace kfbank::detail {

/// What a name stands for: a number, a vector, or a matrix by rows.
struct Variable {
  Symbols entries;
  int columns = 1;
};

/// The names that a model's formulas may use.
class Scope {
 public:
  bool has(std::string_view name) const;
  void declare(const std::string& name, Variable variable);
  /// A named value. It is parsed when it is first used, so values may come in any order. The text
  /// must outlast the scope.
  void define(const std::string& name, std::string_view text);
  /// Says why a name that one might expect is not there.
  void explain(const std::string& name, std::string reason);

  /// Throws FormulaError.
  Symbol parse(const Formula& formula);
  /// Finds the mistakes in the named values that nothing has used.
  void check_unused_values();

 private:
  class Parser;

  void parse_values_used_by(const Formula& formula);
  std::vector<std::string> names() const;

  std::map<std::string, Variable, std::less<>> variables_;
  std::map<std::string, Formula, std::less<>> unparsed_;
  std::map<std::string, std::string, std::less<>> reasons_;
};

/// Those in the text that are not called, in their order, with repeats.
std::vector<Token> names_in(const Formula& formula);

}  // namespace kfbank::detail
