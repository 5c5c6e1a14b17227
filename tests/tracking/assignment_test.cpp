// The assignment solvers against brute force.
#include <algorithm>
#include <random>
#include <set>

#include "support/banks.hpp"

namespace kfbank::test {
namespace {

using Solution = std::pair<double, std::vector<Index>>;

void enumerate(const AssignmentProblem& problem, const Solution& so_far, std::set<Solution>& all) {
  const auto& [cost, columns] = so_far;
  const Index row = std::ssize(columns);
  if (row == problem.rows) {
    if (cost < inf) all.insert(so_far);
    return;
  }
  const auto extend = [&](Index column, double more) {
    Solution longer = so_far;
    longer.first += more;
    longer.second.push_back(column);
    enumerate(problem, longer, all);
  };
  if (!problem.unassigned_costs.empty()) extend(Assignment::none, problem.unassigned_costs[row]);
  for (const Pairing& pair : problem.pairs) {
    if (pair.row == row && std::count(columns.begin(), columns.end(), pair.column) == 0)
      extend(pair.column, pair.cost);
  }
}

/// Costs are eighths of either sign, so that sums are exact and ties are common.
AssignmentProblem random_problem(std::mt19937& random) {
  const auto below = [&](int limit) { return static_cast<int>(random() % limit); };
  const int spread = 1 + below(60);
  const auto cost = [&] { return below(20) == 0 ? inf : (below(2 * spread) - spread) / 8.0; };
  AssignmentProblem problem{below(6), below(7)};
  const int density = 3 + below(8);
  for (Index k = 0; k < problem.rows * problem.columns; ++k) {
    if (below(10) < density)
      problem.pairs.push_back({k / problem.columns, k % problem.columns, cost()});
  }
  problem.unassigned_costs.resize(below(2) * problem.rows);
  std::generate(problem.unassigned_costs.begin(), problem.unassigned_costs.end(), cost);
  return problem;
}

TEST(Assignments, EqualBruteForceOnSeededProblems) {
  std::mt19937 random(1);
  int infeasible = 0;
  for (int trial = 0; trial < 5000; ++trial) {
    const AssignmentProblem problem = random_problem(random);
    std::set<Solution> all;
    enumerate(problem, {}, all);
    ASSERT_EQ(assign(problem).has_value(), !all.empty()) << trial;
    infeasible += all.empty() ? 1 : 0;

    const std::vector<Assignment> best = best_assignments(problem, 25);
    ASSERT_EQ(best.size(), std::min<std::size_t>(all.size(), 25)) << trial;
    for (const Assignment& found : best) {
      ASSERT_EQ(found.cost, all.begin()->first) << trial;
      ASSERT_EQ(all.erase({found.cost, found.column_of_row}), 1) << trial;
    }
  }
  EXPECT_GT(infeasible, 500);
}

TEST(Assignments, BreakTiesAlikeInAnyOrderOfPairs) {
  AssignmentProblem problem{6, 6};
  for (Index k = 0; k < 36; ++k) problem.pairs.push_back({k / 6, k % 6, -1});
  const std::vector<Index> first = best_assignments(problem, 1).at(0).column_of_row;
  std::reverse(problem.pairs.begin(), problem.pairs.end());
  EXPECT_EQ(best_assignments(problem, 1).at(0).column_of_row, first);
}

TEST(Assignments, FollowAChainOfAHundredThousandRows) {
  // Each row prefers its own column, but the last has only the first column: all must move up.
  constexpr Index size = 100'000;
  AssignmentProblem problem{size + 1, size + 1, {{size, 0, 0}}};
  for (Index row = 0; row < size; ++row)
    problem.pairs.insert(problem.pairs.end(), {{row, row, 0}, {row, row + 1, 1}});
  EXPECT_EQ(best_assignments(problem, 1).at(0).cost, size);
}

TEST(Assignments, RefuseBadProblems) {
  EXPECT_TRUE(refuses([] { assign({2, 2, {{0, 2, 1}}}); }, {"(0, 2)", "2 by 2"}));
  EXPECT_TRUE(refuses([] { assign({2, 2, {{1, 1, nan}}}); }, {"row 1", "nan"}));
  EXPECT_TRUE(refuses([] { assign({2, 2, {{1, 1, 1}, {1, 1, 2}}}); }, {"(1, 1)", "twice"}));
  EXPECT_TRUE(refuses([] { assign({2, 2, {}, {1}}); }, {"unassigned_costs has 1 number"}));
}

}  // namespace
}  // namespace kfbank::test
