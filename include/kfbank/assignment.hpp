// Sparse linear assignment: give each row a column of its own, at the least total cost.
#pragma once

#include <optional>
#include <vector>

#include "kfbank/view.hpp"

namespace kfbank {

struct Pairing {
  Index row = 0;
  Index column = 0;
  double cost = 0;  ///< Of either sign. Infinity forbids the pair.
};

struct AssignmentProblem {
  Index rows = 0;
  Index columns = 0;
  std::vector<Pairing> pairs{};  ///< Those not listed are forbidden.
  /// For each row, the cost of going without a column. Empty: every row needs one.
  std::vector<double> unassigned_costs{};
};

struct Assignment {
  static constexpr Index none = -1;
  std::vector<Index> column_of_row;
  double cost = 0;
};

/// Nothing if there is no feasible assignment. Ties go the same way whatever the order of the
/// pairs.
std::optional<Assignment> assign(const AssignmentProblem& problem);

/// The `count` cheapest assignments in order, or as many as there are.
std::vector<Assignment> best_assignments(const AssignmentProblem& problem, Index count);

}  // namespace kfbank
