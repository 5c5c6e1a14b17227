// Track scores: the logarithm of how much likelier a track's detections are from one target than
// from clutter. With a the chance that the target still exists, p that it is detected, and λ the
// clutter density,
//
//   a birth scores  log(birth density / λ),
//   a miss adds     log(1 − a p),
//   a hit adds      log(a p) + gain,   where gain = log N(z; ẑ, S) − log λ.
//
// Scores are whole numbers of 2⁻²⁰. Their sums are exact in any order and ties are true ties, so
// every back end and thread count takes the same decisions from the same gains.
#pragma once

#include <cstdint>

#include "kernels/tracking/device.hpp"

namespace kfbank::detail {

using Score = std::int64_t;
/// One scan's part of a score.
using Gain = std::int32_t;

inline constexpr double score_unit = 0x1p-20;
/// Gains are cut to ±500, so that four of them can be added.
inline constexpr double largest_gain = 500;
/// Marks what cannot be: a failed birth, or a pruned branch.
inline constexpr Gain impossible = INT32_MIN;
/// No detection has this gain.
inline constexpr Gain unreachable = INT32_MAX;

KFBANK_FN Gain to_gain(double logarithm) {
  const double size = logarithm < 0 ? -logarithm : logarithm;
  const auto units = static_cast<Gain>((size < largest_gain ? size : largest_gain) / score_unit);
  return logarithm > 0 ? units : -units;
}

KFBANK_FN Gain saturated(Score score) {
  if (score >= unreachable) return unreachable;
  return score > impossible ? static_cast<Gain>(score) : impossible + 1;
}

KFBANK_FN double to_logarithm(Score score) { return static_cast<double>(score) * score_unit; }

/// What the next scan can add to a track, given its misses in a row.
struct Prospect {
  Gain hit = 0;  ///< log(a p)
  Gain miss = 0;
};

/// What a hypothesis knows beside its filter.
struct Leaf {
  Score score = 0;
  Place tree = 0;
  std::uint16_t misses = 0;  ///< In a row, up to now.
  bool confirmed = false;    ///< Its score has reached the confirmation level.
};

/// The numbers by which tracks are started, confirmed and dropped.
struct Rules {
  Score birth = 0;
  Score floor = 0;  ///< A track is dropped below this.
  Score confirmation = 0;
  Score margin = 0;
  int max_misses = 0;  ///< With more, a track has ended and takes no detection.
  int linger = 0;      ///< An ended track is kept until this many, for the scans still open.
  int depth = 0;
  int tree_leaves = 0;
  Index leaves = 0;
  const Prospect* prospects = nullptr;  ///< For 0 to max_misses misses, where the rules are used.

  KFBANK_FN bool ended(const Leaf& leaf) const { return leaf.misses > max_misses; }

  /// The gain that a detection needs, to keep this leaf above the floor.
  KFBANK_FN Gain least_gain(const Leaf& leaf) const {
    return ended(leaf) ? unreachable : saturated(floor - leaf.score - prospects[leaf.misses].hit);
  }

  KFBANK_FN Leaf born(Place tree, Gain evidence) const {
    return scored({.tree = tree}, birth + evidence);
  }
  KFBANK_FN Leaf after_hit(Leaf leaf, Gain gain) const {
    const Score step = Score{prospects[leaf.misses].hit} + gain;
    leaf.misses = 0;
    return scored(leaf, step);
  }
  KFBANK_FN Leaf after_miss(Leaf leaf) const {
    if (!ended(leaf)) leaf.score += prospects[leaf.misses].miss;
    ++leaf.misses;
    return leaf;
  }
  KFBANK_FN Leaf scored(Leaf leaf, Score step) const {
    leaf.score += step;
    leaf.confirmed = leaf.confirmed || leaf.score >= confirmation;
    return leaf;
  }
};

}  // namespace kfbank::detail
