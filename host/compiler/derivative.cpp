#include "host/compiler/derivative.hpp"

namespace kfbank::detail {
namespace {

class ChainRule {
 public:
  ChainRule(Graph& graph, const std::vector<NodeId>& slopes) : graph_(graph), slopes_(slopes) {}

  NodeId of(NodeId id) {
    using enum Op;
    const Node node = graph_[id];
    const auto [a, b, c] = node.operands;
    switch (node.op) {
      case negate:
        return apply(negate, slopes_[a]);
      case add:
      case subtract:
        return apply(node.op, slopes_[a], slopes_[b]);
      case multiply:
        return plus_product(multiply_add, a, b, zero_node);
      case multiply_add:
      case subtract_product:
        return plus_product(node.op, a, b, slopes_[c]);
      case multiply_subtract:
        return plus_product(multiply_add, a, b, apply(negate, slopes_[c]));
      case divide:
        return apply(multiply, apply(subtract_product, id, slopes_[b], slopes_[a]),
                     apply(divide, one_node, b));
      case sqrt:
        // What is 0 under a root is so for any value of the parameters, as a variance may be.
        return apply(multiply, slopes_[a],
                     apply(select, apply(less, zero_node, id),
                           apply(divide, graph_.number(0.5), id), zero_node));
      case min:
        return apply(select, apply(less, a, b), slopes_[a], slopes_[b]);
      case select:
        return apply(select, a, slopes_[b], slopes_[c]);
      case bit_and:
        if (graph_[b].bits != graph_.magnitude_bits()) return zero_node;
        return apply(select, apply(less, a, zero_node), apply(negate, slopes_[a]), slopes_[a]);
      case bit_or:
        return b == one_node && graph_[a].op == bit_and ? of_significand(id, graph_[a].operands[0])
                                                        : zero_node;
      default:
        return zero_node;
    }
  }

 private:
  NodeId apply(Op op, NodeId a, NodeId b = no_node, NodeId c = no_node) {
    return graph_.apply(op, a, b, c);
  }

  /// `sum` and the slope of a·b, joined by a fused operation.
  NodeId plus_product(Op op, NodeId a, NodeId b, NodeId sum) {
    return apply(op, slopes_[a], b, apply(op, a, slopes_[b], sum));
  }

  /// The significand is x times a power of two.
  NodeId of_significand(NodeId significand, NodeId x) {
    return apply(Op::multiply, slopes_[x], apply(Op::divide, significand, x));
  }

  Graph& graph_;
  const std::vector<NodeId>& slopes_;
};

}  // namespace

std::vector<NodeId> differentiate(Graph& graph, NodeId count,
                                  const std::map<Address, NodeId>& seeds) {
  std::vector<NodeId> slopes(count, zero_node);
  ChainRule rule(graph, slopes);
  for (NodeId id = 0; id < count; ++id) {
    if (graph[id].variation != Variation::varying) continue;
    if (!graph[id].is_load()) {
      slopes[id] = rule.of(id);
    } else if (const auto seed = seeds.find(graph[id].address); seed != seeds.end()) {
      slopes[id] = seed->second;
    }
  }
  return slopes;
}

}  // namespace kfbank::detail
