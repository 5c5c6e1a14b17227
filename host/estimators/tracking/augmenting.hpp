// Jonker and Volgenant's shortest augmenting paths, on a sparse graph.
//
// Rows are added one at a time. Each column has a price that keeps every assigned row on its
// cheapest column, so Dijkstra's search finds the cheapest way to make room for one more. A search
// touches only the columns nearer than the first free one: far-apart groups of rows cost nothing to
// each other.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "kfbank/view.hpp"

namespace kfbank::detail {

struct Edge {
  Index column;
  double cost;
};

/// Each row's edges, by column.
struct BipartiteGraph {
  Index columns = 0;
  std::vector<std::size_t> starts{0};
  std::vector<Edge> edges{};

  Index rows() const { return std::ssize(starts) - 1; }
};

/// For each row, the position of its edge in `graph.edges`. Edges of infinite cost are never taken.
std::optional<std::vector<std::size_t>> match_all_rows(const BipartiteGraph& graph);

}  // namespace kfbank::detail
