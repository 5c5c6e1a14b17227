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
  Place* detections = nullptr;  ///< `window` for each leaf, by age; nowhere for a miss.
  Descent* descents = nullptr;
  Origin* origins = nullptr;  ///< For each tree.
  Place* starts = nullptr;    ///< For each tree its first leaf, and then `size`.

  KFBANK_FN Place* window_of(Index leaf) const { return detections + leaf * window; }
};

/// Numbers the detections of the open scans through.
struct Tokens {
  Vector<Place, max_depth + 2> firsts;  ///< For the scan of each age.

  KFBANK_FN Place of(int age, Place detection) const {
    return detection == nowhere ? nowhere : firsts[age] + detection;
  }
};

struct FindLeastGain {
  Rules rules;
  const Leaf* leaves;
  Gain* least_gains;

  KFBANK_FN void operator()(Index leaf) const {
    least_gains[leaf] = rules.least_gain(leaves[leaf]);
  }
};

/// A leaf whose filter has failed gets none.
struct CountBranches {
  const Place* hit_counts;
  Place* sizes;

  KFBANK_FN void operator()(Index leaf) const { sizes[leaf] = hit_counts[leaf] + 1; }
};

struct BranchLeaf {
  Rules rules;
  Gates gates;
  const Place* firsts;
  Trees old;
  Trees grown;

  KFBANK_FN void operator()(Index parent) const {
    const Leaf leaf = old.leaves[parent];
    const Hit* hits = gates.of(parent);
    for (int k = 0; k <= gates.counts[parent]; ++k) {
      const Index branch = firsts[parent] + k;
      const Place detection = k == 0 ? nowhere : hits[k - 1].detection;
      grown.leaves[branch] =
          k == 0 ? rules.after_miss(leaf) : rules.after_hit(leaf, hits[k - 1].gain);
      grown.descents[branch] = {static_cast<Place>(parent), detection};
      Place* window = grown.window_of(branch);
      window[0] = detection;
      for (int age = 1; age < grown.window; ++age) window[age] = old.window_of(parent)[age - 1];
    }
  }
};

/// For each tree, old or new, and one past the last. A new tree gets its one leaf here.
struct PlantTree {
  Rules rules;
  const Place* firsts;
  const Detection* detections;
  Origin first_origin;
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

    const Detection detection = detections[place];
    Leaf leaf = rules.born(static_cast<Place>(tree), detection.evidence);
    if (!detection.can_start) leaf.score = rules.floor - 1;
    grown.origins[tree] = first_origin + detection.row;
    grown.leaves[branch] = leaf;
    grown.descents[branch] = {nowhere, place};
    for (int age = 0; age < grown.window; ++age) {
      grown.window_of(branch)[age] = age == 0 ? place : nowhere;
    }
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
  Tokens numbering;
  const Place* places;
  Contender* contenders;
  Place* tokens;

  KFBANK_FN void operator()(Index branch) const {
    const Index place = places[branch];
    if (places[branch + 1] == place) return;
    const Leaf leaf = grown.leaves[branch];
    contenders[place] = {leaf.score, leaf.tree, static_cast<Place>(branch)};
    for (int age = 0; age < grown.window; ++age) {
      tokens[place * grown.window + age] = numbering.of(age, grown.window_of(branch)[age]);
    }
  }
};

}  // namespace kfbank::detail
