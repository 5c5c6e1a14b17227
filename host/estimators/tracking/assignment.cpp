#include "kfbank/assignment.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numeric>

#include "host/estimators/tracking/augmenting.hpp"
#include "host/support/text.hpp"

namespace kfbank {
namespace {

using detail::BipartiteGraph;
using detail::refuse;

constexpr double forbidden = std::numeric_limits<double>::infinity();
/// Sums of costs this large cannot overflow.
constexpr double largest_cost = 1e290;

void check_cost(double cost, Index row) {
  if (!(std::abs(cost) <= largest_cost) && cost != forbidden) {
    refuse("row {} has the cost {}; expected a size under {}, or infinity to forbid it", row, cost,
           largest_cost);
  }
}

/// A row goes without a column by taking a private one, beyond the problem's own.
BipartiteGraph make_graph(const AssignmentProblem& problem) {
  const auto& [rows, columns, given, unassigned_costs] = problem;
  if (rows < 0 || columns < 0)
    refuse("the problem is {} by {}; expected sizes of 0 or more", rows, columns);
  if (!unassigned_costs.empty() && std::ssize(unassigned_costs) != rows) {
    refuse("unassigned_costs has {}; expected none or {}",
           detail::counted(std::ssize(unassigned_costs), "number"), rows);
  }
  std::vector<Pairing> pairs = given;
  for (const Pairing& pair : pairs) {
    if (pair.row < 0 || pair.row >= rows || pair.column < 0 || pair.column >= columns) {
      refuse("the pair ({}, {}) is outside a problem of {} by {}", pair.row, pair.column, rows,
             columns);
    }
  }
  for (Index row = 0; row < std::ssize(unassigned_costs); ++row)
    pairs.push_back({row, columns + row, unassigned_costs[row]});
  const auto place = [](const Pairing& pair) { return std::pair(pair.row, pair.column); };
  std::sort(pairs.begin(), pairs.end(),
            [&](const Pairing& a, const Pairing& b) { return place(a) < place(b); });

  BipartiteGraph graph{columns + std::ssize(unassigned_costs), std::vector<std::size_t>(rows + 1)};
  for (std::size_t k = 0; k < pairs.size(); ++k) {
    const auto [row, column, cost] = pairs[k];
    check_cost(cost, row);
    if (k > 0 && place(pairs[k - 1]) == place(pairs[k]))
      refuse("the pair ({}, {}) is listed twice", row, column);
    graph.edges.push_back({column, cost});
    ++graph.starts[row + 1];
  }
  std::partial_sum(graph.starts.begin(), graph.starts.end(), graph.starts.begin());
  return graph;
}

/// A part of all assignments, with its cheapest: those that agree with `edges` in the rows before
/// `first_free`, and take none of the `banned` edges.
struct Part {
  std::vector<std::size_t> edges;
  Index first_free = 0;
  std::vector<std::size_t> banned{};
};

double cost_of(const Part& part, const BipartiteGraph& graph) {
  double total = 0;
  for (const std::size_t edge : part.edges) total += graph.edges[edge].cost;
  return total;
}

/// Murty's partition of a part without its cheapest: for each free row, the assignments that first
/// differ from it in that row.
void split(const Part& part, const BipartiteGraph& graph, std::multimap<double, Part>& queue) {
  BipartiteGraph narrowed = graph;
  for (const std::size_t edge : part.banned) narrowed.edges[edge].cost = forbidden;
  for (Index row = 0; row < graph.rows(); ++row) {
    const std::size_t taken = part.edges[row];
    if (row >= part.first_free) {
      narrowed.edges[taken].cost = forbidden;
      if (auto edges = detail::match_all_rows(narrowed)) {
        Part other{std::move(*edges), row,
                   row == part.first_free ? part.banned : std::vector<std::size_t>{}};
        other.banned.push_back(taken);
        const double cost = cost_of(other, graph);
        queue.emplace(cost, std::move(other));
      }
    }
    for (std::size_t edge = graph.starts[row]; edge < graph.starts[row + 1]; ++edge)
      narrowed.edges[edge].cost = forbidden;
    narrowed.edges[taken] = graph.edges[taken];
  }
}

}  // namespace

std::vector<Assignment> best_assignments(const AssignmentProblem& problem, Index count) {
  if (count < 0) refuse("count is {}; expected 0 or more", count);
  const BipartiteGraph graph = make_graph(problem);
  std::multimap<double, Part> queue;
  if (const auto edges = detail::match_all_rows(graph))
    queue.emplace(cost_of({*edges}, graph), Part{*edges});

  std::vector<Assignment> best;
  while (!queue.empty() && std::ssize(best) < count) {
    const auto cheapest = queue.extract(queue.begin());
    Assignment& assignment = best.emplace_back(Assignment{{}, cheapest.key()});
    for (const std::size_t edge : cheapest.mapped().edges) {
      const Index column = graph.edges[edge].column;
      assignment.column_of_row.push_back(column < problem.columns ? column : Assignment::none);
    }
    const Index wanted = count - std::ssize(best);
    if (wanted > 0) split(cheapest.mapped(), graph, queue);
    while (std::ssize(queue) > wanted) queue.erase(std::prev(queue.end()));
  }
  return best;
}

std::optional<Assignment> assign(const AssignmentProblem& problem) {
  std::vector<Assignment> best = best_assignments(problem, 1);
  if (best.empty()) return std::nullopt;
  return std::move(best[0]);
}

}  // namespace kfbank
