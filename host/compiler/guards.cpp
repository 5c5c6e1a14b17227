// The math tests several sums for being finite. Their terms are tested together instead, without
// those that have gone into another term, which any infinity or NaN would have spoiled.
#include "host/compiler/guards.hpp"

#include <algorithm>
#include <cmath>
#include <set>

namespace kfbank::detail {
namespace {

/// The x of a mask !(|x| < ∞), or no_node.
NodeId tested_for_finite(const Graph& graph, NodeId failure) {
  if (graph[failure].op != Op::opposite) return no_node;
  const Node& test = graph[graph[failure].operands[0]];
  if (test.op != Op::less) return no_node;
  const Node& size = graph[test.operands[0]];
  const NodeId bound = test.operands[1];
  const bool against_infinity = graph[bound].is_constant() && graph.value(bound) == HUGE_VAL;
  const bool of_size =
      size.op == Op::bit_and && graph[size.operands[1]].bits == graph.magnitude_bits();
  return against_infinity && of_size ? size.operands[0] : no_node;
}

/// Takes apart a sum that serves only the test.
void add_terms(const Graph& graph, const std::vector<bool>& needed, NodeId sum,
               std::set<NodeId>& terms) {
  const Node& node = graph[sum];
  if (node.op != Op::add || needed[sum] || node.variation != Variation::varying) {
    terms.insert(sum);
    return;
  }
  for (const NodeId operand : node.inputs()) add_terms(graph, needed, operand, terms);
}

void drop_addends(const Graph& graph, std::set<NodeId>& terms) {
  std::vector<bool> spoils(graph.size());
  for (NodeId id = graph.size() - 1; id >= 0; --id) {
    if (spoils[id]) terms.erase(id);
    if (!spoils[id] && !terms.contains(id)) continue;
    const auto [a, b, c] = graph[id].operands;
    const Op op = graph[id].op;
    if (op == Op::add || op == Op::subtract) spoils[a] = spoils[b] = true;
    if (op >= Op::multiply_add && op <= Op::subtract_product) spoils[c] = true;
  }
}

/// With squares, no terms cancel, and no sum of the terms themselves overflows unseen.
NodeId some_not_finite(Graph& graph, const std::set<NodeId>& terms) {
  std::vector<NodeId> sums(std::min<std::size_t>(terms.size() / 6 + 1, 4), zero_node);
  std::size_t turn = 0;
  for (const NodeId term : terms) {
    NodeId& sum = sums[turn++ % sums.size()];
    sum = graph.apply(Op::multiply_add, term, term, sum);
  }
  NodeId total = zero_node;
  for (const NodeId sum : sums) total = graph.apply(Op::add, total, sum);
  return graph.apply(Op::opposite, graph.apply(Op::less, total, graph.number(HUGE_VAL)));
}

}  // namespace

NodeId combine_guards(Block& block, std::span<const NodeId> failures) {
  Graph& graph = block.graph;
  const std::vector<bool> needed = block.live();
  NodeId uniform = false_node;
  NodeId varying = false_node;
  std::set<NodeId> terms;
  for (const NodeId failure : failures) {
    if (graph[failure].variation != Variation::varying) {
      uniform = graph.apply(Op::either, uniform, failure);
    } else if (const NodeId sum = tested_for_finite(graph, failure); sum != no_node) {
      add_terms(graph, needed, sum, terms);
    } else {
      varying = graph.apply(Op::either, varying, failure);
    }
  }
  drop_addends(graph, terms);
  return graph.apply(Op::either, graph.apply(Op::either, varying, uniform),
                     some_not_finite(graph, terms));
}

}  // namespace kfbank::detail
