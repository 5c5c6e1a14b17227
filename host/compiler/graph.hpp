// The operations of one filter's step, each after its operands.
//
// A node is folded as it is made, and never made twice, so a graph holds no zeros, ones or repeats.
// Folding changes no result but for the sign of a zero, and for 0·x and 0/x, which are 0 even if x
// is not finite. Nothing is reassociated.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "host/support/precision.hpp"
#include "kfbank/detail/traced.hpp"

namespace kfbank::detail {

template <class T>
inline constexpr Precision precision_of = is_single<T> ? Precision::f32 : Precision::f64;

/// One number of a filter: a field of one of the program's arrays.
struct Address {
  std::int32_t array = 0;
  std::int32_t field = 0;

  auto operator<=>(const Address&) const = default;
};

enum class Variation : std::uint8_t {
  constant,
  uniform,  ///< The same for all filters of a call.
  varying,
};

struct Node {
  Op op = Op::constant;
  Variation variation = Variation::constant;
  std::array<NodeId, 3> operands{no_node, no_node, no_node};
  Address address{};       ///< Of a load.
  std::uint64_t bits = 0;  ///< Of a constant.

  bool operator==(const Node&) const = default;
  bool is_mask() const { return op >= Op::truth; }
  bool is_constant() const { return variation == Variation::constant; }
  bool is_load() const { return op == Op::load || op == Op::load_mask; }
  bool is_leaf() const { return operands[0] == no_node; }
  std::span<const NodeId> inputs() const {
    return {operands.data(),
            is_leaf() ? 0U : (operands[1] == no_node ? 1U : (operands[2] == no_node ? 2U : 3U))};
  }
};

std::string_view name_of(Op op);

class Graph {
 public:
  explicit Graph(Precision precision);

  Precision precision() const { return precision_; }
  NodeId size() const { return static_cast<NodeId>(nodes_.size()); }
  const Node& operator[](NodeId node) const { return nodes_[node]; }
  /// Of a constant.
  double value(NodeId node) const;

  /// All but the sign.
  std::uint64_t magnitude_bits() const { return nodes_[true_node].bits >> 1U; }

  NodeId constant(std::uint64_t bits);
  NodeId number(double value);
  NodeId load(Address address, Variation variation, Op op = Op::load);
  NodeId apply(Op op, NodeId a, NodeId b = no_node, NodeId c = no_node);

 private:
  NodeId intern(const Node& node);
  NodeId make(Op op, NodeId a, NodeId b, NodeId c);

  // Each gives no_node if it has no simpler form to offer.
  NodeId fold_sum(Op op, NodeId a, NodeId b);
  NodeId fold_product(Op op, NodeId a, NodeId b);
  NodeId fold_fused(Op op, NodeId a, NodeId b, NodeId c);
  NodeId fold_bits(Op op, NodeId a, NodeId b);
  NodeId fold_select(NodeId mask, NodeId a, NodeId b);
  NodeId fold_comparison(Op op, NodeId a, NodeId b);
  NodeId fold_logic(Op op, NodeId a, NodeId b);
  NodeId fold(Op op, NodeId a, NodeId b, NodeId c);

  /// The operand of a node with this one-operand op, or no_node.
  NodeId inside(Op op, NodeId node) const {
    return nodes_[node].op == op ? nodes_[node].operands[0] : no_node;
  }

  Precision precision_;
  std::vector<Node> nodes_;
  std::vector<NodeId> buckets_;  ///< An open hash table of the nodes.
};

}  // namespace kfbank::detail
