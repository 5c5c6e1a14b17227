// The branches that outlive the pruning become the next leaves, at the places that scans of the
// survivors' counts have given them.
#pragma once

#include "kernels/tracking/trimming.hpp"

namespace kfbank::detail {

struct DescribeChosen : Pruning {
  Survivors places;
  Pick* picks;
  Place* tokens;

  KFBANK_FN void operator()(Index tree) const {
    const Place best = chosen[tree];
    if (best == nowhere) return;
    Pick& pick = picks[places.picks[tree]];
    pick.origin = branches.origins[tree];
    make_leaf(best, pick.leaf);
    pick.filter = places.leaves[tree];
    for (Place branch = branches.starts[tree]; branch < best; ++branch)
      pick.filter += slacks[branch] >= 0 ? 1 : 0;
    if (slacks[best] < 0) pick.filter = nowhere;
    const Place* window = branches.window_of(best);
    for (int k = 0; k < branches.window; ++k)
      tokens[Index{places.picks[tree]} * branches.window + k] = window[k];
  }
};

/// For each tree, and one past the last.
struct MoveTree : Pruning {
  Survivors places;
  Trees kept;
  Descent* descents;

  KFBANK_FN void operator()(Index tree) const {
    const Place new_tree = places.trees[tree];
    Place place = places.leaves[tree];
    const bool past_last = tree == branches.tree_count;
    if (!past_last && places.trees[tree + 1] == new_tree) return;
    kept.starts[new_tree] = place;
    if (past_last) return;
    kept.origins[new_tree] = branches.origins[tree];
    for (Place branch = branches.starts[tree]; branch < branches.starts[tree + 1]; ++branch) {
      if (slacks[branch] < 0) continue;
      Leaf& leaf = kept.leaves[place];
      make_leaf(branch, leaf);
      leaf.tree = new_tree;
      leaf.chosen = branch == chosen[tree];
      descents[place] = descent_of(branch);
      const Place* window = branches.window_of(branch);
      for (int k = 0; k < kept.window; ++k)
        kept.window_of(place)[k] = window[k] < batch.closing ? nowhere : window[k] - batch.closing;
      ++place;
    }
  }
};

/// Keeps the prices of the tokens that stay open, and gives the next batch's none.
struct CarryPrice {
  const Claim* claims;
  Place count;
  Gain* prices;

  KFBANK_FN void operator()(Index token) const {
    prices[token] = token < count ? claims[token].price : 0;
  }
};

}  // namespace kfbank::detail
