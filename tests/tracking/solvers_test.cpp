// The solvers behind MHT and JPDA, against brute force.
#include <gtest/gtest.h>

#include <cmath>
#include <functional>
#include <numeric>
#include <random>
#include <set>

#include "host/backends/tracking_backend.hpp"
#include "host/estimators/tracking/marginals.hpp"
#include "kernels/tracking/solver/solver.hpp"

namespace kfbank::detail {
namespace {

constexpr Index ample_work = 100'000'000;

struct Decision {
  std::vector<Place> winners;
  Place largest_cluster;
  ForestCuts cuts;
};

/// The solver must not depend on the order of its threads.
struct BackwardLoops {
  template <class Body>
  void for_each(Index count, const Body& body) const {
    while (count-- > 0) body(count);
  }
  template <class Body>
  void for_each_costly(Index count, const Body& body) const {
    for_each(count, body);
  }
};

/// Trees whose branches each take a detection of their own scan, or none, at each age.
struct RandomSelection {
  std::vector<Branch> contenders;  ///< Their `parent` is their tree.
  std::vector<Place> starts{0};
  std::vector<Place> tokens;
  int window;
  int per_scan;

  /// A tree chooses among `reach` neighbouring detections. Few `levels` of score make ties.
  RandomSelection(std::mt19937& random, int trees, int detections, int reach, int levels)
      : window(1 + static_cast<int>(random() % 4)), per_scan(detections) {
    for (Place tree = 0; tree < trees; ++tree) {
      const auto home = random() % detections;
      for (auto leaves = 1 + random() % 4; leaves > 0; --leaves) {
        const auto score = static_cast<Score>(1 + random() % levels) * (10'000'000 / levels);
        contenders.push_back({score, tree, 0});
        for (int age = window; age-- > 0;) {
          const auto detection = static_cast<Place>((home + random() % reach) % detections);
          if (random() % 4 != 0) tokens.push_back(age * per_scan + detection);
        }
        tokens.resize(contenders.size() * window, nowhere);
      }
      starts.push_back(static_cast<Place>(contenders.size()));
    }
  }

  /// Starts from prices of up to `most_price`.
  template <class Loops = SerialLoops>
  Decision decide(Index work, Gain most_price = 0) {
    const auto trees = static_cast<Place>(starts.size()) - 1;
    std::vector<Origin> origins(trees);
    std::iota(origins.begin(), origins.end(), 0);
    std::vector<Place> previous(trees, nowhere);
    std::vector<Gain> prices(Index{window} * per_scan);
    for (Gain k = 0; Gain& price : prices) price = most_price / (1 + k++ % 5);
    const auto device = make_cpu_tracking(1);
    solver::Solver<Loops> solver(*device, {});
    Decision decision{};
    const solver::Solution solution =
        solver.solve({trees, window, contenders.data(), starts.data(), origins.data(),
                      previous.data(), tokens.data()},
                     window * per_scan, prices.data(), work, &decision.cuts);
    std::remove_copy(solution.chosen, solution.chosen + trees, std::back_inserter(decision.winners),
                     nowhere);
    decision.largest_cluster = solution.largest_cluster;
    return decision;
  }

  /// -1 if two of them share a tree or a detection.
  Score total(const std::vector<Place>& chosen) const {
    std::set<Place> taken;
    Score sum = 0;
    for (const Place k : chosen) {
      if (!taken.insert(-1 - contenders[k].parent).second) return -1;
      for (int age = 0; age < window; ++age) {
        const Place token = tokens[k * window + age];
        if (token != nowhere && !taken.insert(token).second) return -1;
      }
      sum += contenders[k].score;
    }
    return sum;
  }

  /// Tries every valid set.
  Score best(std::vector<Place> chosen = {}) const {  // NOLINT(misc-no-recursion)
    Score most = total(chosen);
    if (most < 0) return most;
    const Place first = chosen.empty() ? 0 : chosen.back() + 1;
    chosen.push_back(0);
    for (Place next = first; next < std::ssize(contenders); ++next) {
      chosen.back() = next;
      most = std::max(most, best(chosen));
    }
    return most;
  }
};

TEST(GlobalHypothesis, EqualsBruteForceOnSmallProblems) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 4000; ++trial) {
    RandomSelection problem(random, 1 + trial % 6, 2 + trial % 4, 4, trial % 2 == 0 ? 3 : 1000);
    const Decision decision = problem.decide(ample_work, trial % 3 * 4'000'000);
    ASSERT_EQ(problem.total(decision.winners), problem.best()) << trial;
    ASSERT_EQ(decision.cuts.inexact_clusters, 0) << trial;
  }
}

TEST(GlobalHypothesis, WithLittleWorkIsValidAndWithinItsStatedGap) {
  std::mt19937 random(2);
  int short_of_best = 0;
  for (int trial = 0; trial < 1000; ++trial) {
    RandomSelection problem(random, 6, 3, 3, 1000);
    const Decision decision = problem.decide(1 + trial % 300);
    const Score total = problem.total(decision.winners);
    const Score best = problem.best();
    ASSERT_GT(total, 0) << trial;
    ASSERT_GE(total + decision.cuts.total_gap, best) << trial;
    short_of_best += total < best ? 1 : 0;
  }
  EXPECT_GT(short_of_best, 0) << "the limit never mattered";
}

TEST(GlobalHypothesis, ALargeClusterComesCloseToItsBoundInAnyOrder) {
  std::mt19937 random(3);
  for (int trial = 0; trial < 4; ++trial) {
    RandomSelection problem(random, 3000, 2000, 40, 1000);
    const Decision decision = problem.decide(ample_work);
    const Score total = problem.total(decision.winners);
    EXPECT_GT(decision.largest_cluster, 2000);
    EXPECT_LT(decision.cuts.largest_gap, total / 20);
    EXPECT_EQ(decision.winners, problem.decide<BackwardLoops>(ample_work).winners);
  }
}

/// Lists every joint event.
Marginals enumerate(const BipartiteGraph& graph) {
  Marginals sums{std::vector<double>(graph.edges.size()), std::vector<double>(graph.rows())};
  std::vector<double*> event;
  double total = 0;
  const std::function<void(Index, unsigned, double)> extend = [&](Index row, unsigned taken,
                                                                  double weight) {
    if (row == graph.rows()) {
      total += weight;
      for (double* sum : event) *sum += weight;
      return;
    }
    event.push_back(&sums.of_miss[row]);
    extend(row + 1, taken, weight);
    for (auto edge = graph.starts[row]; edge < graph.starts[row + 1]; ++edge) {
      const unsigned bit = 1U << graph.edges[edge].column;
      event.back() = &sums.of_edge[edge];
      if ((taken & bit) == 0)
        extend(row + 1, taken | bit, weight * std::exp(-graph.edges[edge].cost));
    }
    event.pop_back();
  };
  extend(0, 0, 1);
  for (double& sum : sums.of_edge) sum /= total;
  for (double& sum : sums.of_miss) sum /= total;
  return sums;
}

BipartiteGraph random_graph(std::mt19937& random, int rows, int columns, double spread,
                            const std::function<bool(int, int)>& linked) {
  BipartiteGraph graph{columns};
  for (int row = 0; row < rows; ++row) {
    for (int column = 0; column < columns; ++column) {
      const double cost = spread * (static_cast<double>(random() % 2001) / 1000 - 1);
      if (linked(row, column)) graph.edges.push_back({column, cost});
    }
    graph.starts.push_back(graph.edges.size());
  }
  return graph;
}

/// The largest difference, relative to `floor` + the expected chance.
double difference(const Marginals& got, const Marginals& expected, double floor) {
  double most = 0;
  for (const auto part : {&Marginals::of_edge, &Marginals::of_miss}) {
    for (std::size_t k = 0; k < (expected.*part).size(); ++k) {
      const double error = std::abs((got.*part).at(k) - (expected.*part)[k]);
      most = std::isnan(error) ? 1 : std::max(most, error / (floor + (expected.*part)[k]));
    }
  }
  return most;
}

TEST(Jpda, ExactMarginalsEqualEnumeration) {
  std::mt19937 random(4);
  for (int trial = 0; trial < 3000; ++trial) {
    const BipartiteGraph graph = random_graph(random, trial % 7, trial % 6, trial % 11 < 5 ? 3 : 25,
                                              [&](int, int) { return random() % 3 != 0; });
    const Marginals exact = joint_marginals(graph, 1);
    ASSERT_LT(difference(exact, enumerate(graph), 0), 1e-12) << trial;
    ASSERT_EQ(exact.approximate_clusters, 0);
  }
}

TEST(Jpda, BeliefPropagationIsExactOnChainsAndNearOnLoops) {
  std::mt19937 random(5);
  double loop_errors = 0;
  for (int trial = 0; trial < 200; ++trial) {
    const BipartiteGraph chain = random_graph(
        random, 6, 7, 3, [](int row, int column) { return column == row || column == row + 1; });
    const Marginals beliefs = joint_marginals(chain, 1, 0);
    ASSERT_EQ(beliefs.approximate_clusters, 1);
    ASSERT_LT(difference(beliefs, enumerate(chain), 0), 1e-5) << trial;

    const BipartiteGraph loops = random_graph(random, 5, 5, 3, [](int, int) { return true; });
    loop_errors += difference(joint_marginals(loops, 1, 0), enumerate(loops), 1);
  }
  EXPECT_LT(loop_errors / 200, 0.1);
}

TEST(Jpda, HugeWeightsDoNotOverflow) {
  const BipartiteGraph graph{2, {0, 2, 4}, {{0, -900}, {1, -899}, {0, -899}, {1, -900}}};
  const Marginals marginals = joint_marginals(graph, 1);
  EXPECT_NEAR(marginals.of_edge[0], 1 / (1 + std::exp(-2)), 1e-12);
  EXPECT_GT(marginals.of_miss[0], 0);
}

}  // namespace
}  // namespace kfbank::detail
