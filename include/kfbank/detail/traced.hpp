// A number that records what is done to it. The filter math and the models, run on these, leave a
// graph of one filter's step, which host/compiler turns into a kernel.
//
// With a = Traced(2) and a loaded x,  a * x + 0 * y  leaves the one node  multiply(2, x).
#pragma once

#include <cstdint>
#include <type_traits>

#include "kfbank/detail/elementary.hpp"

namespace kfbank::detail {

/// What a node does to its operands a, b and c.
enum class Op : std::uint8_t {
  // Numbers.
  constant,
  load,
  negate,
  add,
  subtract,
  multiply,
  divide,
  multiply_add,       ///< a·b + c, rounded once.
  multiply_subtract,  ///< a·b − c
  subtract_product,   ///< c − a·b
  sqrt,
  round,   ///< To the nearest whole number, and to the even one of two.
  min,     ///< a < b ? a : b
  select,  ///< a ? b : c
  bit_and,
  bit_or,
  bits_down,  ///< Shifts the exponent's bits to the low end of the fraction.
  bits_up,    ///< The other way.
  // Masks.
  truth,  ///< A constant.
  load_mask,
  less,
  less_equal,
  equal,
  both,
  either,
  but_not,  ///< a && !b
  opposite,
};

/// A position in a graph.
using NodeId = std::int32_t;

// Every graph starts with these.
inline constexpr NodeId zero_node = 0;
inline constexpr NodeId one_node = 1;
inline constexpr NodeId false_node = 2;
inline constexpr NodeId true_node = 3;
inline constexpr NodeId no_node = -1;

// These add to the graph that this thread is tracing.
NodeId trace_constant(std::uint64_t bits);
NodeId trace(Op op, NodeId a, NodeId b = no_node, NodeId c = no_node);
/// Notes that the mask is seldom true. Returns false if it never is.
bool trace_rare(NodeId mask);

struct TracedMask {
  NodeId node = false_node;

  TracedMask() = default;
  explicit TracedMask(bool all) : node(all ? true_node : false_node) {}
  static TracedMask of(NodeId mask) {
    TracedMask result;
    result.node = mask;
    return result;
  }

  friend TracedMask operator&&(TracedMask a, TracedMask b) {
    return of(trace(Op::both, a.node, b.node));
  }
  friend TracedMask operator||(TracedMask a, TracedMask b) {
    return of(trace(Op::either, a.node, b.node));
  }
  friend TracedMask operator!(TracedMask a) { return of(trace(Op::opposite, a.node)); }

  /// The work behind it is traced, and left out of the kernel's usual path.
  friend bool any(TracedMask a) { return trace_rare(a.node); }
  friend bool often_any(TracedMask a) { return a.node != false_node; }
};

/// A product keeps its factors, and a sum fuses with them. So the text of the math alone decides
/// where a result is rounded, and not which of its operands happen to be known as 0 or 1.
template <class T>
class Traced {
 public:
  Traced() = default;
  template <class Constant>
    requires std::is_arithmetic_v<Constant>
  Traced(Constant constant)
      : node_(node_of(Encoding<T>::bits(static_cast<T>(constant)))),
        factor_(node_ == one_node ? written_as_one : no_node) {}

  static Traced of(NodeId node) { return Traced(node, no_node); }
  NodeId node() const { return is_product() ? trace(Op::multiply, node_, factor_) : node_; }
  friend bool is_known_zero(const Traced& x) { return x.is_zero(); }

  friend Traced operator-(const Traced& a) {
    return {trace(Op::negate, a.node_), a.is_product() ? a.factor_ : no_node};
  }
  friend Traced operator+(const Traced& a, const Traced& b) {
    if (a.is_zero() && b.is_zero()) return {};
    if (b.is_product()) return of(trace(Op::multiply_add, b.node_, b.factor_, a.node()));
    if (a.is_product()) return of(trace(Op::multiply_add, a.node_, a.factor_, b.node_));
    return of(trace(Op::add, a.node_, b.node_));
  }
  friend Traced operator-(const Traced& a, const Traced& b) {
    if (a.is_zero() && b.is_zero()) return {};
    if (b.is_product()) return of(trace(Op::subtract_product, b.node_, b.factor_, a.node()));
    if (a.is_product()) return of(trace(Op::multiply_subtract, a.node_, a.factor_, b.node_));
    return of(trace(Op::subtract, a.node_, b.node_));
  }
  friend Traced operator*(const Traced& a, const Traced& b) {
    if (a.factor_ == written_as_one) return b;
    if (b.factor_ == written_as_one) return a;
    if (a.is_zero() || b.is_zero()) return {zero_node, zero_node};
    return {a.node(), b.node()};
  }
  friend Traced operator/(const Traced& a, const Traced& b) { return apply(Op::divide, a, b); }
  Traced& operator+=(const Traced& other) { return *this = *this + other; }
  Traced& operator-=(const Traced& other) { return *this = *this - other; }
  Traced& operator*=(const Traced& other) { return *this = *this * other; }
  Traced& operator/=(const Traced& other) { return *this = *this / other; }

  friend TracedMask operator<(const Traced& a, const Traced& b) { return test(Op::less, a, b); }
  friend TracedMask operator<=(const Traced& a, const Traced& b) {
    return test(Op::less_equal, a, b);
  }
  friend TracedMask operator>(const Traced& a, const Traced& b) { return b < a; }
  friend TracedMask operator>=(const Traced& a, const Traced& b) { return b <= a; }
  friend TracedMask operator==(const Traced& a, const Traced& b) { return test(Op::equal, a, b); }
  friend TracedMask operator!=(const Traced& a, const Traced& b) { return !(a == b); }

  static Traced apply(Op op, const Traced& a) { return of(trace(op, a.node())); }
  static Traced apply(Op op, const Traced& a, const Traced& b) {
    const NodeId first = a.node();  // Nodes are numbered in the same order by every compiler.
    return of(trace(op, first, b.node()));
  }

 private:
  static constexpr NodeId written_as_one = -2;

  Traced(NodeId node, NodeId factor) : node_(node), factor_(factor) {}
  static NodeId node_of(std::uint64_t bits) { return bits == 0 ? zero_node : trace_constant(bits); }
  bool is_product() const { return factor_ >= 0; }
  bool is_zero() const { return node_ == zero_node; }
  static TracedMask test(Op op, const Traced& a, const Traced& b) {
    return TracedMask::of(apply(op, a, b).node_);
  }

  NodeId node_ = zero_node;  ///< Of the value, or of a product's first factor.
  NodeId factor_ = no_node;
};

template <class T>
inline constexpr bool is_traced<Traced<T>> = true;

template <class T>
struct Math<Traced<T>> : ElementaryFunctions<Traced<T>> {
  using Scalar = T;
  using Mask = TracedMask;
  using Real = Traced<T>;
  using Code = Encoding<T>;

  static Real select(Mask mask, const Real& a, const Real& b) {
    const NodeId first = a.node();
    return Real::of(trace(Op::select, mask.node, first, b.node()));
  }
  static Real min(const Real& a, const Real& b) { return Real::apply(Op::min, a, b); }
  static Real abs(const Real& x) { return bit_and(x, Real::of(trace_constant(~Code::sign_mask))); }
  static Real round(const Real& x) { return Real::apply(Op::round, x); }
  static Real sqrt(const Real& x) { return Real::apply(Op::sqrt, x); }
  static Real bit_and(const Real& a, const Real& b) { return Real::apply(Op::bit_and, a, b); }
  static Real bit_or(const Real& a, const Real& b) { return Real::apply(Op::bit_or, a, b); }
  static Real bits_down(const Real& x) { return Real::apply(Op::bits_down, x); }
  static Real bits_up(const Real& x) { return Real::apply(Op::bits_up, x); }
};

}  // namespace kfbank::detail
