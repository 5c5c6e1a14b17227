#include "host/compiler/graph.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/compiler/evaluate.hpp"

namespace kfbank::detail {
namespace {

std::size_t hash_of(const Node& node) {
  constexpr std::uint64_t golden = 0x9E3779B97F4A7C15;
  std::uint64_t hash = node.bits ^ (node.bits >> 32U) ^ static_cast<std::uint64_t>(node.op);
  for (const std::int32_t part : {node.operands[0], node.operands[1], node.operands[2],
                                  node.address.array, node.address.field}) {
    hash = hash * golden + static_cast<std::uint32_t>(part);
  }
  return (hash * golden) >> 32U;
}

bool commutes(Op op) {
  return op == Op::add || (op >= Op::multiply && op <= Op::subtract_product && op != Op::divide) ||
         op == Op::bit_and || op == Op::bit_or || op == Op::equal || op == Op::both ||
         op == Op::either;
}

template <class T>
std::uint64_t evaluate_bits(Op op, const std::array<std::uint64_t, 3>& bits) {
  return Encoding<T>::bits(
      evaluate_operation(op, number_of<T>(bits[0]), number_of<T>(bits[1]), number_of<T>(bits[2])));
}

}  // namespace

std::string_view name_of(Op op) {
  constexpr std::array names{"constant",
                             "load",
                             "negate",
                             "add",
                             "subtract",
                             "multiply",
                             "divide",
                             "multiply_add",
                             "multiply_subtract",
                             "subtract_product",
                             "sqrt",
                             "round",
                             "min",
                             "select",
                             "bit_and",
                             "bit_or",
                             "bits_down",
                             "bits_up",
                             "truth",
                             "load_mask",
                             "less",
                             "less_equal",
                             "equal",
                             "both",
                             "either",
                             "but_not",
                             "opposite"};
  static_assert(names.size() == static_cast<std::size_t>(Op::opposite) + 1);
  return names.at(static_cast<std::size_t>(op));
}

Graph::Graph(Precision precision) : precision_(precision), buckets_(256, no_node) {
  number(0);
  number(1);
  intern({.op = Op::truth});
  intern({.op = Op::truth, .bits = precision == Precision::f32 ? ~0U : ~0ULL});
}

double Graph::value(NodeId node) const {
  const std::uint64_t bits = nodes_[node].bits;
  return precision_ == Precision::f32 ? number_of<float>(bits) : number_of<double>(bits);
}

NodeId Graph::constant(std::uint64_t bits) {
  const bool negative_zero = bits == (precision_ == Precision::f32 ? Encoding<float>::sign_mask
                                                                   : Encoding<double>::sign_mask);
  return intern({.bits = negative_zero ? 0 : bits});
}

NodeId Graph::number(double value) {
  return constant(precision_ == Precision::f32 ? Encoding<float>::bits(static_cast<float>(value))
                                               : Encoding<double>::bits(value));
}

NodeId Graph::load(Address address, Variation variation, Op op) {
  return intern({.op = op, .variation = variation, .address = address});
}

NodeId Graph::apply(Op op, NodeId a, NodeId b, NodeId c) {
  // A constant comes second, and otherwise the older operand.
  const auto rank = [&](NodeId node) { return std::pair(nodes_[node].is_constant(), -node); };
  if (commutes(op) && rank(b) < rank(a)) std::swap(a, b);
  const NodeId simpler = fold(op, a, b, c);
  return simpler != no_node ? simpler : make(op, a, b, c);
}

NodeId Graph::intern(const Node& node) {
  const auto bucket_of = [&](const Node& wanted) -> NodeId& {
    const std::size_t last = buckets_.size() - 1;
    std::size_t k = hash_of(wanted) & last;
    while (buckets_[k] != no_node && nodes_[buckets_[k]] != wanted) k = (k + 1) & last;
    return buckets_[k];
  };
  NodeId& bucket = bucket_of(node);
  if (bucket != no_node) return bucket;
  bucket = size();
  nodes_.push_back(node);
  if (2 * nodes_.size() > buckets_.size()) {
    buckets_.assign(4 * buckets_.size(), no_node);
    for (NodeId id = 0; id < size(); ++id) bucket_of(nodes_[id]) = id;
  }
  return size() - 1;
}

NodeId Graph::make(Op op, NodeId a, NodeId b, NodeId c) {
  Node node{.op = op, .operands = {a, b, c}};
  std::array<std::uint64_t, 3> bits{};
  for (std::size_t k = 0; k < node.inputs().size(); ++k) {
    node.variation = std::max(node.variation, nodes_[node.operands[k]].variation);
    bits[k] = nodes_[node.operands[k]].bits;
  }
  if (!node.is_constant()) return intern(node);
  const std::uint64_t result = precision_ == Precision::f32 ? evaluate_bits<float>(op, bits)
                                                            : evaluate_bits<double>(op, bits);
  if (node.is_mask()) return result != 0 ? true_node : false_node;
  return constant(result);
}

NodeId Graph::fold(Op op, NodeId a, NodeId b, NodeId c) {
  switch (op) {
    case Op::negate:
    case Op::opposite:
      return inside(op, a);
    case Op::add:
    case Op::subtract:
      return fold_sum(op, a, b);
    case Op::multiply:
    case Op::divide:
      return fold_product(op, a, b);
    case Op::multiply_add:
    case Op::multiply_subtract:
    case Op::subtract_product:
      return fold_fused(op, a, b, c);
    case Op::min:
      return a == b ? a : no_node;
    case Op::select:
      return fold_select(a, b, c);
    case Op::bit_and:
    case Op::bit_or:
      return fold_bits(op, a, b);
    case Op::less:
    case Op::less_equal:
    case Op::equal:
      return fold_comparison(op, a, b);
    case Op::both:
    case Op::either:
    case Op::but_not:
      return fold_logic(op, a, b);
    default:
      return no_node;
  }
}

NodeId Graph::fold_sum(Op op, NodeId a, NodeId b) {
  const bool adds = op == Op::add;
  if (b == zero_node) return a;
  if (a == zero_node) return adds ? b : apply(Op::negate, b);
  if (const NodeId x = inside(Op::negate, b); x != no_node)
    return apply(adds ? Op::subtract : Op::add, a, x);
  if (const NodeId x = inside(Op::negate, a); x != no_node && adds)
    return apply(Op::subtract, b, x);
  return no_node;
}

NodeId Graph::fold_product(Op op, NodeId a, NodeId b) {
  if (a == zero_node || (b == zero_node && op == Op::multiply)) return zero_node;
  if (b == one_node) return a;
  if (nodes_[b].is_constant() && value(b) == -1) return apply(Op::negate, a);
  // A sign moves outwards, where a sum absorbs it.
  if (const NodeId x = inside(Op::negate, a); x != no_node)
    return apply(Op::negate, apply(op, x, b));
  if (const NodeId x = inside(Op::negate, b); x != no_node)
    return apply(Op::negate, apply(op, a, x));
  return no_node;
}

NodeId Graph::fold_fused(Op op, NodeId a, NodeId b, NodeId c) {
  const auto is_trivial = [&](NodeId x) {
    return x == zero_node || (nodes_[x].is_constant() && std::abs(value(x)) == 1);
  };
  if (is_trivial(a) || is_trivial(b) || c == zero_node) {
    const NodeId product = apply(Op::multiply, a, b);
    if (op == Op::subtract_product) return apply(Op::subtract, c, product);
    return apply(op == Op::multiply_add ? Op::add : Op::subtract, product, c);
  }
  if (op == Op::multiply_subtract) return no_node;
  const Op turned = op == Op::multiply_add ? Op::subtract_product : Op::multiply_add;
  if (const NodeId x = inside(Op::negate, a); x != no_node) return apply(turned, x, b, c);
  if (const NodeId x = inside(Op::negate, b); x != no_node) return apply(turned, a, x, c);
  if (const NodeId x = inside(Op::negate, c); x != no_node && op == Op::multiply_add)
    return apply(Op::multiply_subtract, a, b, x);
  return no_node;
}

NodeId Graph::fold_bits(Op op, NodeId a, NodeId b) {
  if (a == b) return a;
  if (b == zero_node) return op == Op::bit_and ? zero_node : a;
  const Node inner = nodes_[a];
  if (inner.op == op && nodes_[b].is_constant() && nodes_[inner.operands[1]].is_constant())
    return apply(op, inner.operands[0], apply(op, inner.operands[1], b));
  return no_node;
}

NodeId Graph::fold_select(NodeId mask, NodeId a, NodeId b) {
  if (mask == true_node || a == b) return a;
  if (mask == false_node) return b;
  if (const NodeId x = inside(Op::opposite, mask); x != no_node) return apply(Op::select, x, b, a);
  const auto selects_alike = [&](NodeId x) {
    return nodes_[x].op == Op::select && nodes_[x].operands[0] == mask;
  };
  if (selects_alike(a)) return apply(Op::select, mask, nodes_[a].operands[1], b);
  if (selects_alike(b)) return apply(Op::select, mask, a, nodes_[b].operands[2]);
  return no_node;
}

NodeId Graph::fold_comparison(Op op, NodeId a, NodeId b) {
  const auto is_nan = [&](NodeId x) { return nodes_[x].is_constant() && std::isnan(value(x)); };
  return is_nan(a) || is_nan(b) || (op == Op::less && a == b) ? false_node : no_node;
}

/// By De Morgan's laws each `opposite` moves outwards, where a select absorbs it.
NodeId Graph::fold_logic(Op op, NodeId a, NodeId b) {
  const auto opposite = [&](NodeId x) { return apply(Op::opposite, x); };
  const NodeId not_a = inside(Op::opposite, a);
  const NodeId not_b = inside(Op::opposite, b);
  if (op == Op::but_not) {
    if (a == b) return false_node;
    const bool plain = not_a == no_node && not_b == no_node && !nodes_[a].is_constant() &&
                       !nodes_[b].is_constant();
    return plain ? no_node : apply(Op::both, a, opposite(b));
  }
  const bool all = op == Op::both;
  if (a == b || b == (all ? true_node : false_node)) return a;
  if (nodes_[b].is_constant()) return b;
  if (not_a == no_node && not_b == no_node) return no_node;
  if (!all) return opposite(apply(Op::both, opposite(a), opposite(b)));
  if (not_a == no_node) return apply(Op::but_not, a, not_b);
  if (not_b == no_node) return apply(Op::but_not, b, not_a);
  return opposite(apply(Op::either, not_a, not_b));
}

}  // namespace kfbank::detail
