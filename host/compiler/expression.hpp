// A model's formulas as a graph of arithmetic and elementary functions, in no precision yet.
//
// A Symbol is a number type like any other, so math.hpp works on it, and a dual number of symbols
// gives derivatives. With an input x,  Dual(x; 1) * Dual(x; 1)  leaves the terms x·x and x + x.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <unordered_map>
#include <vector>

#include "kfbank/math.hpp"

namespace kfbank::detail {

enum class Operator : std::uint8_t {
  constant,
  input,
  negate,
  add,
  subtract,
  multiply,
  divide,
  abs,
  round,
  sqrt,
  exp,
  log,
  sin,
  cos,
  atan2,
  select,
  // Conditions.
  less,
  less_equal,
  equal,
  both,
  either,
  opposite,
};

struct Term {
  Operator op = Operator::constant;
  std::array<int, 3> operands{-1, -1, -1};
  double value = 0;  ///< Of a constant; for an input, its position.

  bool operator==(const Term&) const = default;
  int input() const { return static_cast<int>(value); }
};

class Symbol;

/// Terms, each after its operands, and none twice.
class Expressions {
 public:
  Expressions() = default;
  Expressions(const Expressions&) = delete;
  Expressions& operator=(const Expressions&) = delete;

  const Term& operator[](int id) const { return terms_[id]; }
  int size() const { return static_cast<int>(terms_.size()); }
  Symbol input(int position);
  /// Throws InputError if there are too many.
  int intern(const Term& term);

 private:
  struct Hash {
    std::size_t operator()(const Term& term) const;
  };
  std::vector<Term> terms_;
  std::unordered_map<Term, int, Hash> ids_;
};

class Condition;

/// A constant, or a term of some Expressions.
class Symbol {
 public:
  Symbol() = default;
  template <class Constant>
    requires std::is_arithmetic_v<Constant>
  Symbol(Constant constant) : value_(static_cast<double>(constant)) {}
  Symbol(Expressions& owner, int id) : owner_(&owner), id_(id) {}

  /// Folds constants, zeros and ones. 0·x and 0/x are 0 even if x is not finite.
  static Symbol apply(Operator op, const Symbol& a, const Symbol& b = 0, const Symbol& c = 0);

  bool is_constant() const { return owner_ == nullptr; }
  bool is(double constant) const { return is_constant() && value_ == constant; }
  double value() const { return value_; }
  int id_in(Expressions& owner) const;
  /// Whether it is not 0.
  Condition holds() const;

  friend bool is_known_zero(const Symbol& x) { return x.is(0); }
  friend Symbol operator-(const Symbol& a) { return apply(Operator::negate, a); }
  friend Symbol operator+(const Symbol& a, const Symbol& b) { return apply(Operator::add, a, b); }
  friend Symbol operator-(const Symbol& a, const Symbol& b) {
    return apply(Operator::subtract, a, b);
  }
  friend Symbol operator*(const Symbol& a, const Symbol& b) {
    return apply(Operator::multiply, a, b);
  }
  friend Symbol operator/(const Symbol& a, const Symbol& b) {
    return apply(Operator::divide, a, b);
  }
  Symbol& operator+=(const Symbol& other) { return *this = *this + other; }

 private:
  bool is(Operator op) const { return !is_constant() && (*owner_)[id_].op == op; }
  Symbol operand(int k) const;
  /// Leaves `simpler` as it is if it has none to offer.
  static bool fold(Operator op, const Symbol& a, const Symbol& b, const Symbol& c, Symbol& simpler);

  Expressions* owner_ = nullptr;
  int id_ = -1;
  double value_ = 0;
};

class Condition {
 public:
  Condition() = default;
  explicit Condition(const Symbol& term) : term_(term) {}

  /// a where it holds, and b elsewhere.
  Symbol choose(const Symbol& a, const Symbol& b) const {
    return Symbol::apply(Operator::select, term_, a, b);
  }

  friend Condition operator&&(const Condition& a, const Condition& b) {
    return Condition(Symbol::apply(Operator::both, a.term_, b.term_));
  }
  friend Condition operator||(const Condition& a, const Condition& b) {
    return Condition(Symbol::apply(Operator::either, a.term_, b.term_));
  }
  friend Condition operator!(const Condition& a) {
    return Condition(Symbol::apply(Operator::opposite, a.term_));
  }
  friend bool often_any(const Condition& a) { return !a.term_.is(0); }

 private:
  Symbol term_;
};

inline Condition operator<(const Symbol& a, const Symbol& b) {
  return Condition(Symbol::apply(Operator::less, a, b));
}
inline Condition operator<=(const Symbol& a, const Symbol& b) {
  return Condition(Symbol::apply(Operator::less_equal, a, b));
}
inline Condition operator==(const Symbol& a, const Symbol& b) {
  return Condition(Symbol::apply(Operator::equal, a, b));
}
inline Condition operator>(const Symbol& a, const Symbol& b) { return b < a; }
inline Condition operator>=(const Symbol& a, const Symbol& b) { return b <= a; }

template <>
struct Math<Symbol> {
  using Scalar = double;
  using Mask = Condition;

  static Symbol select(const Mask& mask, const Symbol& a, const Symbol& b) {
    return mask.choose(a, b);
  }
  static Symbol min(const Symbol& a, const Symbol& b) { return select(a < b, a, b); }
  static Symbol abs(const Symbol& x) { return Symbol::apply(Operator::abs, x); }
  static Symbol round(const Symbol& x) { return Symbol::apply(Operator::round, x); }
  static Symbol sqrt(const Symbol& x) { return Symbol::apply(Operator::sqrt, x); }
  static Symbol exp(const Symbol& x) { return Symbol::apply(Operator::exp, x); }
  static Symbol log(const Symbol& x) { return Symbol::apply(Operator::log, x); }
  static Symbol atan2(const Symbol& y, const Symbol& x) {
    return Symbol::apply(Operator::atan2, y, x);
  }
  static void sincos(const Symbol& x, Symbol& sine, Symbol& cosine) {
    sine = Symbol::apply(Operator::sin, x);
    cosine = Symbol::apply(Operator::cos, x);
  }
};

using Symbols = std::vector<Symbol>;

/// The terms that some results need, to be run on any number type.
class Routine {
 public:
  Routine() = default;
  Routine(Expressions& owner, std::span<const Symbol> results);

  int size() const { return static_cast<int>(terms_.size()); }
  bool reads(int input) const;
  /// Whether that input has a say in a condition.
  bool tests(int input) const;
  /// Whether each result is a sum of the first `count` inputs, times and plus what is free of them.
  bool is_affine_in(int count) const;

  template <class Number>
  std::vector<Number> operator()(std::span<const Number> inputs) const;

 private:
  std::vector<Term> terms_;
  std::vector<int> results_;
};

/// By results and then by the first `count` inputs.
Symbols jacobian(const Routine& routine, std::span<const Symbol> inputs, int count);

/// A term's value, or for a condition its mask.
template <class Number>
struct Outcome {
  Number number{};
  MaskOf<Number> mask{};
};

/// What each operator means.
template <class Number>
Outcome<Number> outcome_of(Operator op, const Outcome<Number>& first, const Outcome<Number>& second,
                           const Outcome<Number>& third) {
  const Number& a = first.number;
  const Number& b = second.number;
  // clang-format off
  switch (op) {
    case Operator::negate: return {-a};
    case Operator::add: return {a + b};
    case Operator::subtract: return {a - b};
    case Operator::multiply: return {a * b};
    case Operator::divide: return {a / b};
    case Operator::abs: return {kfbank::abs(a)};
    case Operator::round: return {Math<Number>::round(a)};
    case Operator::sqrt: return {kfbank::sqrt(a)};
    case Operator::exp: return {kfbank::exp(a)};
    case Operator::log: return {kfbank::log(a)};
    case Operator::sin: return {kfbank::sin(a)};
    case Operator::cos: return {kfbank::cos(a)};
    case Operator::atan2: return {kfbank::atan2(a, b)};
    case Operator::select: return {kfbank::select(first.mask, b, third.number)};
    case Operator::less: return {{}, a < b};
    case Operator::less_equal: return {{}, a <= b};
    case Operator::equal: return {{}, a == b};
    case Operator::both: return {{}, first.mask && second.mask};
    case Operator::either: return {{}, first.mask || second.mask};
    default: return {{}, !first.mask};
  }
  // clang-format on
}

template <class Number>
std::vector<Number> Routine::operator()(std::span<const Number> inputs) const {
  std::vector<Outcome<Number>> outcomes(terms_.size());
  const auto at = [&](int id) -> const auto& { return outcomes[id < 0 ? 0 : id]; };
  for (std::size_t id = 0; id < terms_.size(); ++id) {
    const Term& term = terms_[id];
    const auto [a, b, c] = term.operands;
    if (a >= 0) {
      outcomes[id] = outcome_of(term.op, at(a), at(b), at(c));
    } else {
      outcomes[id].number = term.op == Operator::input ? inputs[term.input()] : Number(term.value);
    }
  }
  std::vector<Number> results;
  results.reserve(results_.size());
  for (const int id : results_) results.push_back(outcomes[id].number);
  return results;
}

}  // namespace kfbank::detail
