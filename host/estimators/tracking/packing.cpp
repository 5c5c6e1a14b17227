#include "host/estimators/tracking/packing.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace kfbank::detail {
namespace {

// Effort for each leaf of a cluster, so that a scan's work grows as its size and no faster.
constexpr Index first_search_visits = 20;
constexpr Index last_search_visits = 500;
constexpr Index most_rounds = 200;
/// Searches of small clusters get this many visits more, which settles them all.
constexpr Index spare_visits = 200'000;
/// The search recurses once for each tree.
constexpr Place most_searched_trees = 2000;

class Packer {
 public:
  explicit Packer(const Packing& problem)
      : problem_(problem),
        leaves_(std::ssize(problem.scores)),
        prices_(problem.detection_count),
        reduced_(problem.scores),
        order_(problem.trees()),
        choice_(problem.trees()),
        takers_(problem.detection_count) {
    // Old tracks have the most to lose, so they choose first.
    std::vector<Score> best(order_.size());
    for (Place tree = 0; tree < problem.trees(); ++tree) best[tree] = reduced_[best_leaf(tree)];
    std::iota(order_.begin(), order_.end(), 0);
    std::stable_sort(order_.begin(), order_.end(),
                     [&](Place a, Place b) { return best[a] > best[b]; });
    best_.bound = std::accumulate(best.begin(), best.end(), Score{0});
  }

  Packed solve(Index work) {
    search(std::min(work / 4, first_search_visits * leaves_));
    if (!proven()) relax(std::clamp<Index>(work / 2 / (3 * leaves_), 1, most_rounds));
    if (!proven()) search(std::min(work / 4, last_search_visits * leaves_ + spare_visits));
    return best_;
  }

 private:
  bool proven() const { return best_.total >= best_.bound; }

  Place best_leaf(Place tree) const {
    const auto first = reduced_.begin();
    return static_cast<Place>(std::max_element(first + problem_.tree_starts[tree],
                                               first + problem_.tree_starts[tree + 1]) -
                              first);
  }
  bool is_free(Place leaf) const {
    Place takers = 0;
    for (const Place detection : problem_.detections_of(leaf)) takers += takers_[detection];
    return takers == 0;
  }
  void take(Place leaf, Place change) {
    for (const Place detection : problem_.detections_of(leaf)) takers_[detection] += change;
  }
  void release_all() { std::fill(takers_.begin(), takers_.end(), 0); }

  /// Keeps the present choice, which is valid, if it is the best so far.
  void record() {
    Score total = 0;
    for (const Place leaf : choice_) total += problem_.scores[leaf];
    if (total <= best_.total) return;
    best_.leaves = choice_;
    best_.total = total;
  }

  void reduce_scores() {
    for (Place leaf = 0; leaf < leaves_; ++leaf) {
      reduced_[leaf] = problem_.scores[leaf];
      for (const Place detection : problem_.detections_of(leaf))
        reduced_[leaf] -= prices_[detection];
    }
  }

  void choose_free_leaf(Place tree, const std::vector<Score>& merits) {
    Place best = nowhere;
    for (Place leaf = problem_.tree_starts[tree]; leaf < problem_.tree_starts[tree + 1]; ++leaf) {
      if ((best == nowhere || merits[leaf] > merits[best]) && is_free(leaf)) best = leaf;
    }
    take(choice_[tree] = best, 1);
  }

  /// Trees choose in turn by reduced score, and then each improves on its own by true score.
  void repair() {
    release_all();
    for (const Place tree : order_) choose_free_leaf(tree, reduced_);
    for (const Place tree : order_) {
      take(choice_[tree], -1);
      choose_free_leaf(tree, problem_.scores);
    }
    record();
  }

  /// Lets each tree take its best reduced leaf whatever the others do, and returns the bound.
  Score choose_freely() {
    release_all();
    Score bound = std::accumulate(prices_.begin(), prices_.end(), Score{0});
    for (Place tree = 0; tree < problem_.trees(); ++tree) {
      const Place leaf = best_leaf(tree);
      take(leaf, 1);
      bound += reduced_[leaf];
    }
    return bound;
  }

  /// Polyak's step: the price of a detection rises if several took it, and falls if none did.
  void adjust_prices(double expected_fall) {
    const auto excess = [&](Place d) {
      return takers_[d] == 0 && prices_[d] == 0 ? 0 : takers_[d] - 1;
    };
    double norm = 0;
    for (Place d = 0; d < problem_.detection_count; ++d) norm += std::pow(excess(d), 2);
    const auto step = static_cast<Score>(std::ceil(expected_fall / std::max(norm, 1.0)));
    for (Place d = 0; d < problem_.detection_count; ++d) {
      prices_[d] = std::max<Score>(0, prices_[d] + step * excess(d));
    }
  }

  /// Leaves the prices that gave the lowest bound.
  void relax(Index rounds) {
    constexpr int patience = 4;
    std::vector<Score> best_prices = prices_;
    double boldness = 1;
    int stalled = 0;
    for (Index round = 0; round < rounds && !proven(); ++round) {
      repair();
      const Score bound = choose_freely();
      if (bound < best_.bound) {
        best_.bound = bound;
        best_prices = prices_;
        stalled = 0;
      } else if (++stalled == patience) {
        boldness /= 2;
        stalled = 0;
      }
      adjust_prices(boldness * static_cast<double>(bound - best_.total));
      reduce_scores();
    }
    prices_ = std::move(best_prices);
    reduce_scores();
  }

  /// Branch and bound. If it ends within its visits, the best so far is the best.
  void search(Index visits) {
    if (problem_.trees() > most_searched_trees) return;
    ranked_.resize(leaves_);
    std::iota(ranked_.begin(), ranked_.end(), 0);
    for (Place tree = 0; tree < problem_.trees(); ++tree) {
      std::sort(ranked_.begin() + problem_.tree_starts[tree],
                ranked_.begin() + problem_.tree_starts[tree + 1], [&](Place a, Place b) {
                  return reduced_[a] != reduced_[b] ? reduced_[a] > reduced_[b] : a < b;
                });
    }
    const Score bound = choose_freely();
    release_all();
    visits_left_ = visits;
    descend(0, bound);
    if (visits_left_ >= 0) best_.bound = best_.total;
  }

  /// `bound` takes the choices of the trees before this one, and the best leaves of the rest.
  void descend(Place level, Score bound) {  // NOLINT(misc-no-recursion): most_searched_trees deep
    if (level == problem_.trees()) {
      visits_left_ -= level;
      return record();
    }
    const Place tree = order_[level];
    const Place first = problem_.tree_starts[tree];
    for (Place rank = first; rank < problem_.tree_starts[tree + 1]; ++rank) {
      const Place leaf = ranked_[rank];
      const Score lowered = bound - reduced_[ranked_[first]] + reduced_[leaf];
      if (lowered <= best_.total || --visits_left_ < 0) return;
      if (!is_free(leaf)) continue;
      take(choice_[tree] = leaf, 1);
      descend(level + 1, lowered);
      take(leaf, -1);
    }
  }

  const Packing& problem_;
  Index leaves_;
  std::vector<Score> prices_;
  std::vector<Score> reduced_;
  std::vector<Place> order_;   ///< Of the trees.
  std::vector<Place> ranked_;  ///< Each tree's leaves, by reduced score.
  std::vector<Place> choice_;
  std::vector<Place> takers_;  ///< For each detection, how many chosen leaves hold it.
  Index visits_left_ = 0;
  Packed best_;
};

}  // namespace

Packed pack(const Packing& problem, Index work) { return Packer(problem).solve(work); }

}  // namespace kfbank::detail
