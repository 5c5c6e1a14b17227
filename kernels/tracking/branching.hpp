// Growing the trees by one scan. Branches are scores and indices alone: a filter is copied and
// updated only for those that outlive the pruning.
#pragma once

#include "kernels/tracking/forest.hpp"

namespace kfbank::detail {

/// Hypotheses in flat arrays. Those of one tree are neighbours, and trees are in order of birth.
struct Trees {
  Place size = 0;
  Place tree_count = 0;
  int window = 0;
  Leaf* leaves = nullptr;
  Place* tokens = nullptr;  ///< `window` for each leaf: the latest first, then nowhere.
  Descent* descents = nullptr;
  Origin* origins = nullptr;  ///< For each tree.
  Place* starts = nullptr;    ///< For each tree its first leaf, and then `size`.

  KFBANK_FN Place* window_of(Index leaf) const { return tokens + leaf * window; }

  KFBANK_FN bool holds(Index leaf, Place token) const {
    const Place* own = window_of(leaf);
    for (int k = 0; k < window && own[k] >= token; ++k) {
      if (own[k] == token) return true;
    }
    return false;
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
  const Place* hit_counts;
  Place* sizes;

  KFBANK_FN void operator()(Index leaf) const { sizes[leaf] = hit_counts[leaf] + 1; }
};

struct BranchLeaf {
  GatedBatch batch;
  const Place* firsts;
  Trees old;
  Trees grown;

  KFBANK_FN void operator()(Index parent) const {
    const Hit* hits = batch.gates.of(parent);
    for (int k = 0; k <= batch.gates.counts[parent]; ++k) {
      const Index branch = firsts[parent] + k;
      const Place detection = k == 0 ? nowhere : hits[k - 1].detection;
      Leaf& leaf = grown.leaves[branch] = old.leaves[parent];
      if (k == 0) {
        batch.rules.add_miss(leaf, batch.in_view == nullptr ? 1 : batch.in_view[parent]);
      } else {
        batch.rules.add_hit(leaf, hits[k - 1], batch.detections[detection]);
      }
      grown.descents[branch] = {static_cast<Place>(parent), detection};
      Place* window = grown.window_of(branch);
      const int fresh = k == 0 ? 0 : 1;
      window[0] = batch.first_token + detection;
      for (int j = fresh; j < grown.window; ++j) window[j] = old.window_of(parent)[j - fresh];
    }
  }
};

/// For each tree, old or new, and one past the last. A new tree gets its one leaf here.
struct PlantTree {
  GatedBatch batch;
  const Place* firsts;
  Trees old;
  Trees grown;

  KFBANK_FN void operator()(Index tree) const {
    if (tree < old.tree_count) {
      grown.starts[tree] = firsts[old.starts[tree]];
      grown.origins[tree] = old.origins[tree];
      return;
    }
    const auto place = static_cast<Place>(tree - old.tree_count);
    const Place branch = firsts[old.size] + place;
    grown.starts[tree] = branch;
    if (tree == grown.tree_count) return;

    const Detection detection = batch.detections[place];
    Leaf leaf = batch.rules.born(static_cast<Place>(tree), detection);
    if (!detection.can_start) leaf.score = batch.rules.floor - 1;
    grown.origins[tree] = batch.first_origin + detection.row;
    grown.leaves[branch] = leaf;
    grown.descents[branch] = {nowhere, place};
    for (int k = 0; k < grown.window; ++k)
      grown.window_of(branch)[k] = k == 0 ? batch.first_token + place : nowhere;
  }
};

struct MarkContender {
  const Leaf* leaves;
  Place* sizes;

  KFBANK_FN void operator()(Index branch) const {
    sizes[branch] = leaves[branch].score > 0 ? 1 : 0;
  }
};

struct EnterSelection {
  Trees grown;
  const Place* places;
  Contender* contenders;
  Place* tokens;

  KFBANK_FN void operator()(Index branch) const {
    const Index place = places[branch];
    if (places[branch + 1] == place) return;
    const Leaf leaf = grown.leaves[branch];
    contenders[place] = {leaf.score, leaf.tree, static_cast<Place>(branch)};
    for (int k = 0; k < grown.window; ++k)
      tokens[place * grown.window + k] = grown.window_of(branch)[k];
  }
};

}  // namespace kfbank::detail
