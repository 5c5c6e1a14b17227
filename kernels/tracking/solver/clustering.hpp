// Which trees need the solver. Only a branch with a positive score, a "contender", can be part of
// the best global hypothesis. Trees whose contenders want the same detection form a cluster, and a
// cluster is disputed if two trees' own best branches do.
#pragma once

#include "kernels/tracking/branching.hpp"
#include "kernels/tracking/disjoint_sets.hpp"

namespace kfbank::detail::solver {

/// The most trees in one search. A cluster of more is large.
inline constexpr int most_searched = 64;

/// For one token.
struct Demand {
  Place tree = nowhere;  ///< Any that wants it.
  Place contested = 0;   ///< Another does too.
  Place takers = 0;      ///< Among the trees' own best branches.
  Place first_edge = nowhere;
  Gain price_step = 0;  ///< In the last round.
};

/// Kept at its first tree.
struct Cluster {
  Score gap = 0;
  Place size = 0;
  std::int16_t disputed = 0;
  std::int16_t unfinished = 0;  ///< A search of it has run out of visits.
};

struct ClusterCounts {
  Place largest = 0;
  Place in_large = 0;  ///< Trees of disputed clusters.
  Place in_small = 0;
  /// Their options, and from bit 31 up a bound on their edges: one addition takes room for both.
  Index room = 0;

  KFBANK_FN static Place options_in(Index room) { return static_cast<Place>(room & INT32_MAX); }
  KFBANK_FN static Index edges_in(Index room) { return room >> 31; }
};

struct Clustering {
  Branches branches;
  Place* chosen;  ///< For each tree: its own best contender, and later the solver's; or nowhere.
  DisjointSets sets;
  Cluster* clusters;
  Demand* demands;
};

struct ChooseOwnBest : Clustering {
  Place* contends;

  KFBANK_FN void operator()(Index tree) const {
    Place best = nowhere;
    Score most = 0;
    for (Place branch = branches.starts[tree]; branch < branches.starts[tree + 1]; ++branch) {
      const Score score = branches.all[branch].score;
      best = score > most ? branch : best;
      most = score > most ? score : most;
    }
    chosen[tree] = best;
    contends[tree] = best == nowhere ? 0 : 1;
    sets.parents[tree] = static_cast<Place>(tree);
    if (best != nowhere) clusters[tree] = {};
  }
};

struct LinkTrees : Clustering {
  KFBANK_FN void operator()(Index index) const {
    const auto tree = static_cast<Place>(index);
    if (chosen[tree] == nowhere) return;
    const auto want = [&](Place token) {
      Demand& demand = demands[token];
      Place other = shared_value(demand.tree);
      if (other == nowhere) other = replace_if(demand.tree, nowhere, tree);
      if (other == tree || other == nowhere) return;
      share(demand.contested, 1);
      sets.unite(tree, other);
    };
    for (Place branch = branches.starts[tree]; branch < branches.starts[tree + 1]; ++branch) {
      if (branches.all[branch].score > 0) branches.for_each_token(branch, want);
    }
  }
};

struct FindDisputes : Clustering {
  KFBANK_FN void operator()(Index tree) const {
    if (chosen[tree] == nowhere) return;
    Cluster& cluster = clusters[sets.find(static_cast<Place>(tree))];
    tally(cluster.size);
    branches.for_each_token(chosen[tree], [&](Place token) {
      if (demands[token].contested != 0 && tally(demands[token].takers) > 0)
        share(cluster.disputed, 1);
    });
  }
};

/// A tree of a disputed cluster, and the room for its options and edges.
struct Entry {
  Place tree;
  Place cluster;
  Place safe;  ///< Its best contender with no contested token, or nowhere. None below it counts.
  Place first_option;
  Place first_edge;
};

/// Those of large clusters from the front of `entries`, and the others from the back. Their order
/// varies from run to run, and nothing may depend on it.
struct ListEntries : Clustering {
  Entry* entries;
  ClusterCounts* counts;

  KFBANK_FN void operator()(Index tree) const {
    if (chosen[tree] == nowhere) return;
    const Place first_tree = sets.find(static_cast<Place>(tree));
    const Cluster& cluster = clusters[first_tree];
    if (tree == first_tree) raise_to(counts->largest, cluster.size);
    if (cluster.disputed == 0) return;

    Place safe = nowhere;
    Score least = 0;
    for (Place branch = branches.starts[tree]; branch < branches.starts[tree + 1]; ++branch) {
      if (branches.all[branch].score <= least || contested_in(branch) > 0) continue;
      safe = branch;
      least = branches.all[branch].score;
    }
    constexpr Index edge = Index{1} << 31;
    Index needed = 1 + edge;
    Place last = nowhere;
    for (Place branch = branches.starts[tree]; branch < branches.starts[tree + 1]; ++branch) {
      if (branches.all[branch].score <= least) continue;
      needed += 1 + contested_in(branch, last) * edge;
      last = branch;
    }
    const Index before = tally(counts->room, needed);
    const Place place = cluster.size > most_searched
                            ? tally(counts->in_large)
                            : branches.tree_count - 1 - tally(counts->in_small);
    entries[place] = {static_cast<Place>(tree), first_tree, safe, ClusterCounts::options_in(before),
                      static_cast<Place>(ClusterCounts::edges_in(before))};
  }

  /// Without most of those that another branch has too, as its siblings do.
  KFBANK_FN Place contested_in(Place branch, Place other = nowhere) const {
    const Place* own = branches.window_of(branch);
    Place count = 0;
    for (int k = 0; k < branches.window && own[k] != nowhere; ++k) {
      const bool is_known =
          other != nowhere && (own[k] == branches.window_of(other)[k] ||
                               own[k] == branches.window_of(other)[k > 0 ? k - 1 : 0]);
      count += is_known ? 0 : demands[own[k]].contested;
    }
    return count;
  }
};

}  // namespace kfbank::detail::solver
