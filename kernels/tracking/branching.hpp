// Growing the trees by one batch. A branch is a score and indices alone: a leaf is made, and a
// filter copied and updated, only for those that outlive the pruning.
#pragma once

#include "kernels/tracking/forest.hpp"

namespace kfbank::detail {

/// Hypotheses in flat arrays. Those of one tree are neighbours, and trees are in order of birth.
struct Trees {
  Place size = 0;
  Place tree_count = 0;
  int window = 0;
  Leaf* leaves = nullptr;
  Place* tokens = nullptr;    ///< `window` for each leaf: the latest first, then nowhere.
  Origin* origins = nullptr;  ///< For each tree.
  Place* starts = nullptr;    ///< For each tree its first leaf, and then `size`.

  KFBANK_FN Place* window_of(Index leaf) const { return tokens + leaf * window; }
};

struct Branch {
  // In place of a hit.
  static constexpr Place missed = -1;
  static constexpr Place ended = -2;  ///< A miss after which the track has ended.

  Score score;
  Place parent;  ///< Nowhere for a new tree's.
  Place hit;     ///< Among those in its parent's gate.
};

/// The old trees and then the new.
struct Branches {
  Place tree_count;
  int window;
  Branch* all;
  Place* starts;  ///< For each tree, and one past the last.
  Origin* origins;
  /// For each tree, the miss of its leaf in the last global hypothesis, or nowhere. These share no
  /// detection, so they are a global hypothesis to start from.
  Place* previous;
  Place* tokens;  ///< `window` for each branch: the latest first, then nowhere.

  KFBANK_FN Place* window_of(Index branch) const { return tokens + branch * window; }

  template <class Visit>
  KFBANK_FN void for_each_token(Index branch, const Visit& visit) const {
    const Place* own = window_of(branch);
    for (int k = 0; k < window && own[k] != nowhere; ++k) visit(own[k]);
  }
};

struct AgeLeaf {
  Rules rules;
  const float* in_view;
  Leaf* leaves;

  KFBANK_FN void operator()(Index k) const {
    rules.age(leaves[k], in_view == nullptr ? 1 : in_view[k]);
  }
};

/// A leaf whose filter has failed gets none.
struct CountBranches {
  Trees old;
  const Place* hit_counts;
  Place* sizes;

  KFBANK_FN void operator()(Index tree) const {
    Place size = 1;
    if (tree < old.tree_count) {
      size = 0;
      for (Place leaf = old.starts[tree]; leaf < old.starts[tree + 1]; ++leaf)
        size += hit_counts[leaf] + 1;
    }
    sizes[tree] = size;
  }
};

struct Growth {
  GatedBatch batch;
  Trees old;
  Branches branches;

  KFBANK_FN float in_view(Place parent) const {
    return batch.in_view == nullptr ? 1 : batch.in_view[parent];
  }

  KFBANK_FN Descent descent_of(Place branch) const {
    const Branch& own = branches.all[branch];
    return {own.parent, own.hit < 0 ? nowhere : branches.window_of(branch)[0] - batch.first_token};
  }

  /// The whole of what a branch stands for.
  KFBANK_FN void make_leaf(Place branch, Leaf& leaf) const {
    const Branch& own = branches.all[branch];
    const auto [parent, detection] = descent_of(branch);
    if (parent == nowhere) {
      leaf = batch.rules.born(0, batch.detections[detection]);
      return;
    }
    leaf = old.leaves[parent];
    if (detection != nowhere) {
      return batch.rules.add_scored_hit(leaf, batch.gates.of(parent)[own.hit],
                                        batch.detections[detection], own.score);
    }
    batch.rules.go_unseen(leaf, in_view(parent));
    leaf.score = own.score;
  }
};

struct BranchTree : Growth {
  KFBANK_FN void operator()(Index tree) const {
    branches.previous[tree] = nowhere;
    if (tree >= old.tree_count) return plant(tree, static_cast<Place>(tree - old.tree_count));
    branches.origins[tree] = old.origins[tree];
    Place next = branches.starts[tree];
    for (Place parent = old.starts[tree]; parent < old.starts[tree + 1]; ++parent) {
      if (batch.gates.counts[parent] < 0) continue;
      const Leaf& leaf = old.leaves[parent];
      const Place* older = old.window_of(parent);
      if (leaf.chosen) branches.previous[tree] = next;
      Leaf missed = leaf;
      batch.rules.add_miss(missed, in_view(parent));
      for (int k = 0; k < branches.window; ++k) branches.window_of(next)[k] = older[k];
      branches.all[next++] = {missed.score, parent, missed.ended ? Branch::ended : Branch::missed};
      for (Place k = 0; k < batch.gates.counts[parent]; ++k) {
        const Hit& hit = batch.gates.of(parent)[k];
        Place* window = branches.window_of(next);
        window[0] = batch.first_token + hit.detection;
        for (int j = 1; j < branches.window; ++j) window[j] = older[j - 1];
        branches.all[next++] = {batch.rules.score_after(leaf, hit, batch.detections[hit.detection]),
                                parent, k};
      }
    }
  }

  KFBANK_FN void plant(Index tree, Place place) const {
    const Detection& detection = batch.detections[place];
    branches.origins[tree] = batch.first_origin + detection.row;
    const Place branch = branches.starts[tree];
    branches.all[branch] = {
        detection.can_start ? batch.rules.born(0, detection).score : batch.rules.floor - 1, nowhere,
        0};
    for (int k = 0; k < branches.window; ++k)
      branches.window_of(branch)[k] = k == 0 ? batch.first_token + place : nowhere;
  }
};

}  // namespace kfbank::detail
