#include "host/compiler/parser.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "host/compiler/functions.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr int deepest_formula = 64;

Symbol one_where(const Condition& condition) { return condition.choose(1, 0); }

bool is_finite_constant(const Symbol& x) { return x.is_constant() && std::isfinite(x.value()); }

/// What other languages call a function.
std::string_view usual_name(std::string_view name) {
  static const std::map<std::string_view, std::string_view> names{
      {"ln", "log"},        {"arcsin", "asin"}, {"arccos", "acos"}, {"arctan", "atan"},
      {"arctan2", "atan2"}, {"where", "if"},    {"select", "if"},   {"clip", "clamp"},
      {"norm", "hypot"},    {"minimum", "min"}, {"maximum", "max"}, {"power", "pow"}};
  const auto found = names.find(name);
  return found == names.end() ? name : found->second;
}

}  // namespace

/// By recursive descent, with a function for each level of precedence from the loosest on.
class Scope::Parser {
 public:
  Parser(const Scope& scope, const Formula& formula)
      : scope_(scope), formula_(formula), tokens_(formula.tokens()) {}

  Symbol whole() {
    const Symbol result = conditional();
    if (peek().kind != Token::Kind::end) refuse_next("an operator, or the end");
    return result;
  }

 private:
  const Token& peek() const { return tokens_[next_]; }
  bool take(std::string_view symbol) {
    const bool found = peek().is(symbol);
    next_ += found ? 1 : 0;
    return found;
  }
  void expect(std::string_view symbol) {
    if (!take(symbol)) refuse_next(fmt::format("'{}'", symbol));
  }

  [[noreturn]] void refuse_next(std::string_view expected) const {
    const Token& token = peek();
    const bool is_value = token.kind == Token::Kind::name || token.kind == Token::Kind::number;
    std::string advice = is_value || token.is("(") ? "; a product needs its *" : "";
    if (token.text == "if") advice = "; a conditional is if(condition, a, b)";
    formula_.refuse_at(
        token.place,
        fmt::format("expected {}, not {}{}", expected,
                    token.kind == Token::Kind::end ? "the end" : quote(token.text), advice));
  }

  /// Every way back into the grammar goes through here.
  Symbol nested(Symbol (Parser::*level)()) {
    if (++depth_ > deepest_formula) {
      formula_.refuse_at(peek().place, fmt::format("it is nested over {} deep; name some of its "
                                                   "parts under `let`",
                                                   deepest_formula));
    }
    const Symbol result = (this->*level)();
    --depth_;
    return result;
  }

  Symbol checked(const Symbol& result, const Token& operation, const Symbols& operands) const {
    if (result.is_constant() && !std::isfinite(result.value()) &&
        (std::isnan(result.value()) || std::ranges::all_of(operands, is_finite_constant))) {
      formula_.refuse_at(operation.place, fmt::format("{} gives {}; expected a finite number",
                                                      quote(operation.text), result.value()));
    }
    return result;
  }

  Symbol conditional() {
    const Symbol condition = disjunction();
    if (!take("?")) return condition;
    const Symbol chosen = nested(&Parser::conditional);
    expect(":");
    return condition.holds().choose(chosen, nested(&Parser::conditional));
  }

  Symbol disjunction() {
    Symbol result = conjunction();
    while (take("or")) {
      const Condition before = result.holds();
      result = one_where(before || conjunction().holds());
    }
    return result;
  }

  Symbol conjunction() {
    Symbol result = negation();
    while (take("and")) {
      const Condition before = result.holds();
      result = one_where(before && negation().holds());
    }
    return result;
  }

  Symbol negation() {
    return take("not") ? one_where(!nested(&Parser::negation).holds()) : comparison();
  }

  bool is_at_relation() const {
    return std::ranges::any_of(std::array{"<", "<=", ">", ">=", "==", "!="},
                               [&](const char* relation) { return peek().is(relation); });
  }

  Symbol comparison() {
    const Symbol a = sum();
    if (!is_at_relation()) return a;
    const Token& relation = tokens_[next_++];
    const Symbol b = sum();
    if (is_at_relation())
      formula_.refuse_at(peek().place, "comparisons do not chain; write a < b and b < c");
    if (relation.is("<")) return one_where(a < b);
    if (relation.is("<=")) return one_where(a <= b);
    if (relation.is(">")) return one_where(a > b);
    if (relation.is(">=")) return one_where(a >= b);
    return one_where(relation.is("==") ? a == b : !(a == b));
  }

  Symbol sum() {
    Symbol result = product();
    while (peek().is("+") || peek().is("-")) {
      const Token& sign = tokens_[next_++];
      const Symbol term = product();
      result = checked(sign.is("+") ? result + term : result - term, sign, {result, term});
    }
    return result;
  }

  Symbol product() {
    Symbol result = signed_power();
    while (peek().is("*") || peek().is("/")) {
      const Token& sign = tokens_[next_++];
      const Symbol factor = signed_power();
      if (sign.is("/") && factor.is(0)) formula_.refuse_at(sign.place, "it divides by 0");
      result = checked(sign.is("*") ? result * factor : result / factor, sign, {result, factor});
    }
    return result;
  }

  /// -a^b^c is -(a^(b^c)).
  Symbol signed_power() {
    if (take("-")) return -nested(&Parser::signed_power);
    if (take("+")) return nested(&Parser::signed_power);
    const Symbol base = value();
    const Token& sign = peek();
    if (!take("^")) return base;
    const Symbol exponent = nested(&Parser::signed_power);
    return checked(power(base, exponent), sign, {base, exponent});
  }

  Symbol value() {
    if (take("(")) {
      const Symbol inside = nested(&Parser::conditional);
      expect(")");
      return inside;
    }
    const Token& token = peek();
    if (token.kind != Token::Kind::number && token.kind != Token::Kind::name)
      refuse_next("a number, a name or '('");
    ++next_;
    if (token.kind == Token::Kind::number) return token.value;
    return take("(") ? call(token) : variable(token);
  }

  static const FormulaFunction* find_function(std::string_view name) {
    const auto found = std::ranges::find(formula_functions(), name, &FormulaFunction::name);
    return found == formula_functions().end() ? nullptr : &*found;
  }

  Symbol call(const Token& name) {
    const FormulaFunction* function = find_function(name.text);
    if (function == nullptr) {
      std::vector<std::string> known;
      for (const FormulaFunction& each : formula_functions()) known.emplace_back(each.name);
      formula_.refuse_at(
          name.place, fmt::format("there is no function {}; {}", quote(name.text),
                                  scope_.has(name.text) ? "a product needs its *"
                                                        : suggest(usual_name(name.text), known)));
    }
    Symbols arguments{nested(&Parser::conditional)};
    while (take(",")) arguments.push_back(nested(&Parser::conditional));
    expect(")");
    const auto [unused, least, most, apply] = *function;
    if (std::ssize(arguments) < least || std::ssize(arguments) > most) {
      formula_.refuse_at(name.place, fmt::format("{} takes {}{}, not {}", function->name,
                                                 counted(least, "argument"),
                                                 most > least ? " or more" : "", arguments.size()));
    }
    return checked(apply(arguments), name, arguments);
  }

  Symbol variable(const Token& name) {
    const auto found = scope_.variables_.find(name.text);
    if (found == scope_.variables_.end()) refuse_unknown(name);
    const auto& [entries, columns] = found->second;
    if (entries.size() == 1 && !peek().is("[")) return entries[0];
    const int row = index(name, static_cast<int>(entries.size()) / columns);
    return entries[row * columns + (columns > 1 || peek().is("[") ? index(name, columns) : 0)];
  }

  int index(const Token& name, int count) {
    const bool opened = take("[");
    const Token& given = peek();
    if (!opened || given.kind != Token::Kind::number || given.value != std::floor(given.value) ||
        given.value >= count) {
      formula_.refuse_at(given.place, fmt::format("{} needs an index here, from [0] to [{}]",
                                                  quote(name.text), count - 1));
    }
    ++next_;
    expect("]");
    return static_cast<int>(given.value);
  }

  [[noreturn]] void refuse_unknown(const Token& name) const {
    const auto reason = scope_.reasons_.find(name.text);
    std::string advice = suggest(name.text, scope_.names());
    if (reason != scope_.reasons_.end()) advice = reason->second;
    if (find_function(name.text) != nullptr) advice = fmt::format("write {}(...)", name.text);
    formula_.refuse_at(name.place, fmt::format("unknown name {}; {}", quote(name.text), advice));
  }

  const Scope& scope_;
  const Formula& formula_;
  std::vector<Token> tokens_;
  std::size_t next_ = 0;
  int depth_ = 0;
};

std::vector<Token> names_in(const Formula& formula) {
  const std::vector<Token> tokens = formula.tokens();
  std::vector<Token> names;
  for (std::size_t k = 0; k < tokens.size(); ++k) {
    if (tokens[k].kind == Token::Kind::name && !tokens[k + 1].is("(")) names.push_back(tokens[k]);
  }
  return names;
}

bool Scope::has(std::string_view name) const {
  return variables_.contains(name) || unparsed_.contains(name);
}

void Scope::declare(const std::string& name, Variable variable) {
  variables_[name] = std::move(variable);
}

void Scope::define(const std::string& name, std::string_view text) {
  unparsed_[name] = {"let." + printable(name), text};
}

void Scope::explain(const std::string& name, std::string reason) {
  reasons_[name] = std::move(reason);
}

std::vector<std::string> Scope::names() const {
  std::vector<std::string> all;
  for (const auto& entry : variables_) all.push_back(entry.first);
  for (const auto& entry : unparsed_) all.push_back(entry.first);
  return all;
}

/// A search in depth with a stack of its own, since a chain of values may be very long.
void Scope::parse_values_used_by(const Formula& formula) {
  struct Waiting {
    std::string name;
    Formula formula;
    std::vector<Token> uses;
  };
  std::vector<Waiting> stack{{"", formula, names_in(formula)}};
  std::set<std::string_view> begun;
  while (stack.size() > 1 || !stack.back().uses.empty()) {
    Waiting& top = stack.back();
    if (top.uses.empty()) {
      declare(top.name, {{Parser(*this, top.formula).whole()}});
      unparsed_.erase(top.name);
      stack.pop_back();
      continue;
    }
    const Token use = top.uses.back();
    top.uses.pop_back();
    const auto needed = unparsed_.find(use.text);
    if (needed == unparsed_.end()) continue;
    if (!begun.insert(use.text).second)
      top.formula.refuse_at(use.place, quote(use.text) + " is defined in terms of itself");
    stack.push_back({needed->first, needed->second, names_in(needed->second)});
  }
}

void Scope::check_unused_values() {
  while (!unparsed_.empty()) parse_values_used_by({"let", "`" + unparsed_.begin()->first + "`"});
}

Symbol Scope::parse(const Formula& formula) {
  parse_values_used_by(formula);
  const Symbol result = Parser(*this, formula).whole();
  if (result.is_constant() && !std::isfinite(result.value()))
    formula.refuse_at(0, fmt::format("it comes to {}; expected a finite number", result.value()));
  return result;
}

}  // namespace kfbank::detail
