// The end of the pruning: the branches that make way for others, and the limits on leaves.
#pragma once

#include "kernels/tracking/pruning.hpp"

namespace kfbank::detail {

/// For each tree, until a scan turns them into places.
struct Survivors {
  Place* leaves;
  Place* trees;
  Place* picks;

  KFBANK_FN void set(Index tree, Place kept, bool is_chosen) const {
    leaves[tree] = kept;
    trees[tree] = kept > 0 ? 1 : 0;
    picks[tree] = is_chosen ? 1 : 0;
  }
};

/// Settles the branches that stay on condition, and the limit on one tree's leaves.
struct TrimTree : Pruning {
  Survivors survivors;
  ForestCuts* cuts;

  KFBANK_FN void operator()(Index tree) const {
    const Place first = branches.starts[tree];
    const Place end = branches.starts[tree + 1];
    const Place winner = chosen[tree];
    if (winner != nowhere) make_way(first, end, branches.window_of(winner));
    Place kept = count_from(first, end, 0);
    if (kept > batch.rules.tree_leaves) {
      tally(cuts->tree_leaves, kept - batch.rules.tree_leaves);
      kept = batch.rules.tree_leaves;
      const Score chance = keep_best(first, end);
      if (winner != nowhere) tally(cuts->chance_in_full_trees, chance);
    }
    survivors.set(tree, kept, winner != nowhere);
  }

  KFBANK_FN void make_way(Place first, Place end, const Place* favoured) const {
    for (int k = 0; k < batch.rules.depth; ++k) {
      const unsigned wanted = claims[favoured[k]].wanted;
      if (wanted != 0) keep_best_without(first, end, wanted);
      if (wanted > 1U << k) keep_best_without(first, end, 1U << k);
    }
  }

  KFBANK_FN void keep_best_without(Place first, Place end, unsigned bits) const {
    Place best = nowhere;
    Gain most = -1;
    for (Place branch = first; branch < end; ++branch) {
      const Gain slack = slacks[branch] < 0 ? on_condition(slacks[branch]) : slacks[branch];
      if (slack == unreachable || slack <= most || (concessions[branch].tokens & bits) != bits)
        continue;
      best = branch;
      most = slack;
    }
    if (best != nowhere) slacks[best] = most;
  }

  KFBANK_FN Place count_from(Place first, Place end, Score slack) const {
    Place count = 0;
    for (Place branch = first; branch < end; ++branch) count += slacks[branch] >= slack ? 1 : 0;
    return count;
  }

  /// Finds the last slack that fits, bit by bit; among equals the first stay. Returns the chance of
  /// the best that goes.
  KFBANK_FN Score keep_best(Place first, Place end) const {
    const int most = batch.rules.tree_leaves;
    Score last = 0;
    for (Score bit = Score{1} << 30; bit > 0; bit /= 2) {
      const Place count = count_from(first, end, last + bit);
      if (count >= most) last += bit;
      if (count == most) break;
    }
    Place equals = most - count_from(first, end, last + 1);
    double kept = 0;
    double best_dropped = 0;
    for (Place branch = first; branch < end; ++branch) {
      Gain& slack = slacks[branch];
      if (slack < 0) continue;
      const double odds =
          slack >= batch.rules.margin ? 1 : kfbank::exp(to_logarithm(slack - batch.rules.margin));
      if (slack > last || (slack == last && equals-- > 0)) {
        kept += odds;
      } else {
        best_dropped = kfbank::max(best_dropped, odds);
        slack = impossible;
      }
    }
    return best_dropped > 0 ? to_gain(best_dropped / (kept + best_dropped)) : 0;
  }
};

// The limit on all leaves: sort a sample of the branches by slack, and drop all from one of those
// on.

KFBANK_FN std::uint64_t key_of(Gain slack) {
  return static_cast<std::uint64_t>(Score{unreachable} - slack);
}

struct SampleSlack {
  const Gain* slacks;
  Index stride;
  std::uint64_t* keys;

  KFBANK_FN void operator()(Index k) const { keys[k] = key_of(slacks[k * stride]); }
};

/// Among equals the first stay.
struct DropFrom : Pruning {
  const std::uint64_t* key;
  const Place* sample;
  Index stride;
  Survivors survivors;

  KFBANK_FN void operator()(Index tree) const {
    Place kept = 0;
    for (Place branch = branches.starts[tree]; branch < branches.starts[tree + 1]; ++branch) {
      const std::uint64_t own = key_of(slacks[branch]);
      if (own > *key || (own == *key && branch >= *sample * stride)) slacks[branch] = impossible;
      kept += slacks[branch] >= 0 ? 1 : 0;
    }
    survivors.set(tree, kept, chosen[tree] != nowhere);
  }
};

}  // namespace kfbank::detail
