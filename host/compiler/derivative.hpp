// Differentiates a graph in forward mode, by adding nodes to it.
//
// With x seeded by ẋ,  multiply(x, x)  gets the slope  ẋ·x + x·ẋ. A slope that is known to be 0
// folds away, so a number costs only as much as depends on it.
#pragma once

#include <map>

#include "host/compiler/graph.hpp"

namespace kfbank::detail {

/// The slope of each of the first `count` nodes, given those of some loads; other loads have none.
/// Masks have none either, so at a kink the result is the slope of the side that is taken.
std::vector<NodeId> differentiate(Graph& graph, NodeId count,
                                  const std::map<Address, NodeId>& seeds);

}  // namespace kfbank::detail
