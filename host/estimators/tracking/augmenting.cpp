#include "host/estimators/tracking/augmenting.hpp"

#include <algorithm>
#include <functional>
#include <limits>
#include <tuple>
#include <utility>

namespace kfbank::detail {
namespace {

constexpr double unreached = std::numeric_limits<double>::infinity();
constexpr Index nobody = -1;

class Matcher {
 public:
  explicit Matcher(const BipartiteGraph& graph)
      : graph_(graph), columns_(graph.columns), edge_of_row_(graph.rows()) {}

  /// False if no chain of moves frees a column for this row.
  bool add(Index row) {
    const Index free = search_from(row);
    if (free == nobody) return false;
    const double length = columns_[free].distance;
    for (const Index reached : reached_) {
      Column& column = columns_[reached];
      if (column.settled) column.price += length - column.distance;
      column.distance = unreached;
      column.settled = false;
    }
    shift_along_path(free, row);
    return true;
  }

  std::vector<std::size_t> take_edges() { return std::move(edge_of_row_); }

 private:
  struct Column {
    double price = 0;
    Index owner = nobody;
    // The search in hand.
    double distance = unreached;
    Index from_row = nobody;
    std::size_t from_edge = 0;
    bool settled = false;
  };

  Index search_from(Index row) {
    reached_.clear();
    frontier_.clear();
    relax(row, 0);
    while (!frontier_.empty()) {
      std::pop_heap(frontier_.begin(), frontier_.end(), std::greater{});
      const Index nearest = std::get<Index>(frontier_.back());
      frontier_.pop_back();
      Column& column = columns_[nearest];
      if (std::exchange(column.settled, true)) continue;
      if (column.owner == nobody) return nearest;
      relax(column.owner,
            column.distance - (graph_.edges[edge_of_row_[column.owner]].cost + column.price));
    }
    return nobody;
  }

  void relax(Index row, double offset) {
    for (std::size_t edge = graph_.starts[row]; edge < graph_.starts[row + 1]; ++edge) {
      const auto [target, cost] = graph_.edges[edge];
      Column& column = columns_[target];
      const double distance = offset + (cost + column.price);
      if (column.settled || !(distance < column.distance)) continue;
      if (column.distance == unreached) reached_.push_back(target);
      column.distance = distance;
      column.from_row = row;
      column.from_edge = edge;
      frontier_.emplace_back(distance, column.owner != nobody, target);
      std::push_heap(frontier_.begin(), frontier_.end(), std::greater{});
    }
  }

  /// Each row on the path moves to the column that it reached, and leaves its own to the row
  /// before.
  void shift_along_path(Index free, Index new_row) {
    for (Index row = nobody; row != new_row;) {
      Column& column = columns_[free];
      row = column.owner = column.from_row;
      free = graph_.edges[std::exchange(edge_of_row_[row], column.from_edge)].column;
    }
  }

  const BipartiteGraph& graph_;
  std::vector<Column> columns_;
  std::vector<std::size_t> edge_of_row_;
  std::vector<Index> reached_;
  /// By distance; among equals a free column comes first, which ends the search.
  std::vector<std::tuple<double, bool, Index>> frontier_;
};

}  // namespace

std::optional<std::vector<std::size_t>> match_all_rows(const BipartiteGraph& graph) {
  Matcher matcher(graph);
  for (Index row = 0; row < graph.rows(); ++row) {
    if (!matcher.add(row)) return std::nullopt;
  }
  return matcher.take_edges();
}

}  // namespace kfbank::detail
