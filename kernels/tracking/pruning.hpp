// Pruning, given the best global hypothesis.
//
// A branch is worth keeping if some global hypothesis that contains it is nearly as good as the
// best. Its own tree's loss is known. The others' loss is at least the "price" of the dearest
// detection that it takes from them: what that detection's holder would lose without it. So
//
//   slack = score − price − max(floor, score of its tree's chosen branch − margin)
//
// and a branch with negative slack goes. Prices remove at birth the many trees that would only
// follow a known target, and leave those that could follow a new one beside it.
//
// N-scan pruning then makes each tree agree with its best branch about the detections that are now
// decided: those of the oldest open scan, and those which that branch has followed by `depth` more.
#pragma once

#include "kernels/tracking/branching.hpp"

namespace kfbank::detail {

struct Claim {
  Place tree = nowhere;
  Gain price = 0;  ///< `unreachable` once the detection is given away for good.
};

struct Verdicts {
  Place* chosen;  ///< For each tree, its branch in the best global hypothesis, or nowhere.
  Claim* claims;  ///< For each token.
  Gain* slacks;   ///< For each branch. Negative drops it.
};

/// The tokens below this are decided for the tree whose best branch this is.
KFBANK_FN Place decided_below(const Trees& grown, Place best, int depth, Place closing) {
  const Place followed = grown.window_of(best)[depth];
  return followed < closing ? closing : followed + 1;
}

struct ClaimDetections {
  Trees grown;
  int depth;
  Place closing;
  const Place* chosen;
  Verdicts verdicts;

  KFBANK_FN void operator()(Index k) const {
    const Place branch = chosen[k];
    const Place tree = grown.leaves[branch].tree;
    verdicts.chosen[tree] = branch;
    const Place decided = decided_below(grown, branch, depth, closing);
    for (int j = 0; j < grown.window && grown.window_of(branch)[j] != nowhere; ++j) {
      const Place token = grown.window_of(branch)[j];
      verdicts.claims[token] = {tree, token < decided ? unreachable : price_of(branch, token)};
    }
  }

  KFBANK_FN Gain price_of(Place branch, Place token) const {
    const Leaf& leaf = grown.leaves[branch];
    Score without = 0;
    for (Place other = grown.starts[leaf.tree]; other < grown.starts[leaf.tree + 1]; ++other) {
      const Score score = grown.leaves[other].score;
      if (score > without && !grown.holds(other, token)) without = score;
    }
    const Gain price = leaf.score > without ? saturated(leaf.score - without) : 0;
    return price == unreachable ? price - 1 : price;
  }
};

struct AppraiseBranch {
  Rules rules;
  Trees grown;
  Place closing;
  Verdicts verdicts;

  KFBANK_FN void operator()(Index branch) const { verdicts.slacks[branch] = slack_of(branch); }

  KFBANK_FN Gain slack_of(Index branch) const {
    const Leaf& leaf = grown.leaves[branch];
    const Place chosen = verdicts.chosen[leaf.tree];
    Score least = rules.floor;
    if (chosen == nowhere) {
      if (leaf.ended) return impossible;
    } else {
      const Leaf& best = grown.leaves[chosen];
      if (best.ended && best.idle > rules.linger && grown.window_of(chosen)[0] < closing)
        return impossible;
      if (chosen == branch) return unreachable;
      if (best.score - rules.margin > least) least = best.score - rules.margin;
    }
    if (leaf.score < least) return impossible;

    Gain price = 0;
    for (int k = 0; k < grown.window && grown.window_of(branch)[k] != nowhere; ++k) {
      const Claim claim = verdicts.claims[grown.window_of(branch)[k]];
      if (claim.tree == nowhere || claim.tree == leaf.tree) continue;
      if (claim.price == unreachable) return impossible;
      if (claim.price > price) price = claim.price;
    }
    const Gain slack = saturated(leaf.score - price - least);
    return slack == unreachable ? slack - 1 : slack;  // The chosen branch alone comes first.
  }
};

/// N-scan pruning, and the limit on one tree's leaves.
struct TrimTree {
  Rules rules;
  Trees grown;
  Place closing;
  Gain* slacks;
  Place* cut;

  KFBANK_FN void operator()(Index tree) const {
    const Place first = grown.starts[tree];
    const Place end = grown.starts[tree + 1];
    Place best = first;
    for (Place branch = first; branch < end; ++branch) {
      if (slacks[branch] > slacks[best]) best = branch;
    }
    if (first == end) return;
    const Place decided = decided_below(grown, best, rules.depth, closing);
    Place kept = 0;
    for (Place branch = first; branch < end; ++branch) {
      if (slacks[branch] >= 0 && !agree(grown.window_of(branch), grown.window_of(best), decided))
        slacks[branch] = impossible;
      kept += slacks[branch] >= 0 ? 1 : 0;
    }
    if (kept > rules.tree_leaves) {
      keep_best(first, end);
      tally(*cut, kept - rules.tree_leaves);
    }
  }

  /// On the decided tokens that neither has forgotten. One whose next detection would push out an
  /// undecided token cannot stay either.
  KFBANK_FN bool agree(const Place* own, const Place* best, Place decided) const {
    const int last = grown.window - 1;
    if (own[last] >= decided) return false;
    const Place oldest = own[last] > best[last] ? own[last] : best[last];
    int i = 0;
    int j = 0;
    while (own[i] >= decided) ++i;
    while (best[j] >= decided) ++j;
    for (; own[i] > oldest || best[j] > oldest; ++i, ++j) {
      if (own[i] != best[j]) return false;
    }
    return own[i] == best[j];
  }

  KFBANK_FN Place count_from(Place first, Place end, Score slack) const {
    Place count = 0;
    for (Place branch = first; branch < end; ++branch) count += slacks[branch] >= slack ? 1 : 0;
    return count;
  }

  /// Finds the last slack that fits, bit by bit. Among equals the first stay.
  KFBANK_FN void keep_best(Place first, Place end) const {
    Score last = 0;
    for (Score bit = Score{1} << 30; bit > 0; bit /= 2) {
      if (count_from(first, end, last + bit) >= rules.tree_leaves) last += bit;
    }
    Place equals = rules.tree_leaves - count_from(first, end, last + 1);
    for (Place branch = first; branch < end; ++branch) {
      if (slacks[branch] < last || (slacks[branch] == last && equals-- <= 0)) {
        slacks[branch] = impossible;
      }
    }
  }
};

// The limit on all leaves: sort by these keys, and drop the tail.

struct KeyBySlack {
  const Gain* slacks;
  std::uint64_t* keys;

  KFBANK_FN void operator()(Index branch) const {
    keys[branch] = static_cast<std::uint64_t>(Score{unreachable} - slacks[branch]);
  }
};

struct DropListed {
  const Place* branches;
  Gain* slacks;

  KFBANK_FN void operator()(Index k) const { slacks[branches[k]] = impossible; }
};

// Compaction: mark what stays, scan the marks into places, and move.

struct MarkKeptBranch {
  const Gain* slacks;
  Place* sizes;

  KFBANK_FN void operator()(Index branch) const { sizes[branch] = slacks[branch] >= 0 ? 1 : 0; }
};

struct MarkKeptTree {
  const Place* starts;
  const Place* leaf_places;
  Place* sizes;

  KFBANK_FN void operator()(Index tree) const {
    sizes[tree] = leaf_places[starts[tree + 1]] > leaf_places[starts[tree]] ? 1 : 0;
  }
};

struct Compaction {
  Trees grown;
  Trees kept;
  const Place* leaf_places;
  const Place* tree_places;

  KFBANK_FN Place place_of(Index branch) const {
    return leaf_places[branch + 1] > leaf_places[branch] ? leaf_places[branch] : nowhere;
  }
};

struct MoveBranch : Compaction {
  Place closing;

  KFBANK_FN void operator()(Index branch) const {
    const Place place = place_of(branch);
    if (place == nowhere) return;
    kept.leaves[place] = grown.leaves[branch];
    kept.leaves[place].tree = tree_places[grown.leaves[branch].tree];
    kept.descents[place] = grown.descents[branch];
    for (int k = 0; k < kept.window; ++k) {
      const Place token = grown.window_of(branch)[k];
      kept.window_of(place)[k] = token < closing ? nowhere : token - closing;
    }
  }
};

/// For each tree, and one past the last.
struct MoveTree : Compaction {
  KFBANK_FN void operator()(Index tree) const {
    const bool past_last = tree == grown.tree_count;
    if (!past_last && tree_places[tree + 1] == tree_places[tree]) return;
    kept.starts[tree_places[tree]] = leaf_places[grown.starts[tree]];
    if (!past_last) kept.origins[tree_places[tree]] = grown.origins[tree];
  }
};

struct DescribeChosen : Compaction {
  const Place* chosen;
  Pick* picks;

  KFBANK_FN void operator()(Index k) const {
    const Leaf leaf = grown.leaves[chosen[k]];
    picks[k] = {grown.origins[leaf.tree], leaf, place_of(chosen[k])};
  }
};

}  // namespace kfbank::detail
