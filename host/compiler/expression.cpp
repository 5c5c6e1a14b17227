#include "host/compiler/expression.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "host/support/text.hpp"
#include "kfbank/detail/dual.hpp"

namespace kfbank::detail {
namespace {

/// With those that have served only on the way.
constexpr int most_terms = 400'000;

int operand_count(Operator op) {
  using enum Operator;
  if (op == select) return 3;
  return op == negate || op == opposite || (op >= abs && op <= cos) ? 1 : 2;
}

/// Marks the operands of all terms that are marked.
void mark_operands(const auto& terms, std::vector<bool>& marked) {
  for (auto id = static_cast<int>(marked.size()) - 1; id >= 0; --id) {
    for (const int operand : terms[id].operands) {
      if (marked[id] && operand >= 0) marked[operand] = true;
    }
  }
}

}  // namespace

std::size_t Expressions::Hash::operator()(const Term& term) const {
  std::size_t hash = std::hash<double>{}(term.value) + static_cast<std::size_t>(term.op);
  for (const int operand : term.operands) hash = hash * 1'000'003 + static_cast<unsigned>(operand);
  return hash;
}

Symbol Expressions::input(int position) {
  return {*this, intern({.op = Operator::input, .value = static_cast<double>(position)})};
}

int Expressions::intern(const Term& term) {
  const auto [entry, is_new] = ids_.try_emplace(term, size());
  if (is_new) terms_.push_back(term);
  if (size() > most_terms) {
    refuse("the formulas are too large: with their derivatives they take over {} operations",
           most_terms);
  }
  return entry->second;
}

int Symbol::id_in(Expressions& owner) const {
  return is_constant() ? owner.intern({.value = value_}) : id_;
}

Symbol Symbol::operand(int k) const {
  const int id = (*owner_)[id_].operands.at(k);
  const Term& term = (*owner_)[id];
  return term.op == Operator::constant ? Symbol(term.value) : Symbol(*owner_, id);
}

Condition Symbol::holds() const {
  if (is(Operator::select) && operand(1).is(1) && operand(2).is(0)) return Condition(operand(0));
  return !(*this == Symbol(0));
}

bool Symbol::fold(Operator op, const Symbol& a, const Symbol& b, const Symbol& c, Symbol& simpler) {
  const auto gives = [&](const Symbol& result) {
    simpler = result;
    return true;
  };
  switch (op) {
    case Operator::negate:
    case Operator::opposite:
      return a.is(op) && gives(a.operand(0));
    case Operator::add:
      return (a.is(0) && gives(b)) || (b.is(0) && gives(a)) ||
             (b.is(Operator::negate) && gives(a - b.operand(0)));
    case Operator::subtract:
      return (b.is(0) && gives(a)) || (a.is(0) && gives(-b));
    case Operator::multiply:
      if (a.is_constant()) return gives(b * a);
      return (b.is(0) && gives(0)) || (b.is(1) && gives(a)) || (b.is(-1) && gives(-a));
    case Operator::divide:
      return (a.is(0) || b.is(1)) && gives(a);
    case Operator::select:
      if (a.is_constant()) return gives(a.is(0) ? c : b);
      return b.id_ == c.id_ && b.value_ == c.value_ && gives(b);
    case Operator::both:
    case Operator::either:
      if (a.is_constant()) return gives(apply(op, b, a));
      return b.is_constant() && gives(b.is(0) == (op == Operator::both) ? b : a);
    default:
      return false;
  }
}

Symbol Symbol::apply(Operator op, const Symbol& a, const Symbol& b, const Symbol& c) {
  Expressions* owner = a.owner_ != nullptr ? a.owner_ : (b.owner_ != nullptr ? b.owner_ : c.owner_);
  if (owner == nullptr) {
    const auto given = [](const Symbol& x) { return Outcome<double>{x.value_, x.value_ != 0}; };
    const Outcome<double> result = outcome_of(op, given(a), given(b), given(c));
    return op < Operator::less ? result.number : (result.mask ? 1.0 : 0.0);
  }
  if (Symbol simpler; fold(op, a, b, c, simpler)) return simpler;
  Term term{.op = op};
  const std::array operands{&a, &b, &c};
  for (int k = 0; k < operand_count(op); ++k) term.operands.at(k) = operands.at(k)->id_in(*owner);
  if (op == Operator::multiply && term.operands[0] > term.operands[1])
    std::swap(term.operands[0], term.operands[1]);
  return {*owner, owner->intern(term)};
}

Routine::Routine(Expressions& owner, std::span<const Symbol> results) {
  for (const Symbol& result : results) results_.push_back(result.id_in(owner));
  std::vector<bool> needed(owner.size());
  for (const int id : results_) needed[id] = true;
  mark_operands(owner, needed);

  std::vector<int> new_ids(needed.size());
  for (int id = 0; id < owner.size(); ++id) {
    if (!needed[id]) continue;
    new_ids[id] = size();
    for (int& operand : terms_.emplace_back(owner[id]).operands)
      operand = operand < 0 ? operand : new_ids[operand];
  }
  for (int& id : results_) id = new_ids[id];
}

bool Routine::reads(int input) const {
  return std::ranges::any_of(terms_, [&](const Term& term) {
    return term.op == Operator::input && term.input() == input;
  });
}

bool Routine::tests(int input) const {
  std::vector<bool> tested(terms_.size());
  for (int id = 0; id < size(); ++id) tested[id] = terms_[id].op >= Operator::less;
  mark_operands(terms_, tested);
  for (int id = 0; id < size(); ++id) {
    if (terms_[id].op == Operator::input && terms_[id].input() == input) return tested[id];
  }
  return false;
}

bool Routine::is_affine_in(int count) const {
  std::vector<bool> varies(terms_.size());
  for (int id = 0; id < size(); ++id) {
    const Term& term = terms_[id];
    const auto [a, b, c] = term.operands;
    const bool first = a >= 0 && varies[a];
    const bool second = b >= 0 && varies[b];
    varies[id] = first || second || (c >= 0 && varies[c]) ||
                 (term.op == Operator::input && term.input() < count);
    const bool stays_affine = term.op <= Operator::subtract || term.op == Operator::select ||
                              (term.op == Operator::multiply && !(first && second)) ||
                              (term.op == Operator::divide && !second);
    if (varies[id] && !stays_affine) return false;
  }
  return true;
}

Symbols jacobian(const Routine& routine, std::span<const Symbol> inputs, int count) {
  using Sloped = Dual<Symbol, 1>;
  std::vector<Sloped> seeded(inputs.begin(), inputs.end());
  Symbols slopes;
  for (int j = 0; j < count; ++j) {
    seeded[j].slope[0] = 1;
    const std::vector<Sloped> image = routine(std::span<const Sloped>(seeded));
    seeded[j].slope[0] = 0;
    slopes.resize(image.size() * count);
    for (std::size_t i = 0; i < image.size(); ++i) slopes[i * count + j] = image[i].slope[0];
  }
  return slopes;
}

}  // namespace kfbank::detail
