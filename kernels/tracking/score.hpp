// Track scores: the logarithm of how much likelier a track's detections are from one target than
// from clutter. With a the chance that the target still exists, p that it is detected, and λ the
// clutter density,
//
//   a birth scores  log(birth density / λ),
//   a miss adds     log(1 − a p),
//   a hit adds      log(a p) + gain,   where gain = log N(z; ẑ, S) − log λ.
//
// For a miss, p includes the chance that the target is in view. Reports at their own times have no
// misses: silence counts as time passes, and p becomes a rate. See report_gaps.hpp.
//
// Scores are whole numbers of 2⁻²⁰. Their sums are exact in any order and ties are true ties, so
// every back end and thread count takes the same decisions from the same gains.
#pragma once

#include <cstdint>

#include "kernels/tracking/device.hpp"
#include "kernels/tracking/report_gaps.hpp"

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

inline constexpr int no_class = -1;
/// No track outlasts so many scans without a detection.
inline constexpr int most_idle_scans = 10'000;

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

/// Its place among the others of its batch is the back end's choice.
struct Detection {
  Place row = 0;      ///< Among all of its scan.
  Gain evidence = 0;  ///< The detector's own rating.
  int class_id = no_class;
  bool can_start = true;
  double before_end = 0;  ///< The time from it to the end of its scan.
};

struct Hit {
  Place detection;
  Gain gain;
  float nis = 0;

  KFBANK_FN bool is_better_than(const Hit& other) const {
    return gain != other.gain ? gain > other.gain : detection < other.detection;
  }
};

/// What a hypothesis knows beside its filter.
struct Leaf {
  Score score = 0;
  Place tree = 0;
  int class_id = no_class;
  float existence = 1;  ///< The chance that its target is still there, if it ever was one.
  float misses = 0;     ///< Scans in view since its last detection, counted by the chance of that.
  float pace = 1;       ///< With own times: its gaps between reports, over the stated ones.
  float in_view = 1;    ///< With own times: the share of all reports that could now be of it.
  float nis = 0;        ///< Of its last detection.
  std::uint16_t idle = 0;      ///< Scans since that.
  bool confirmed : 1 = false;  ///< Its score has reached the confirmation level.
  bool seen_again : 1 = false;
  bool ended : 1 = false;   ///< It takes no more detections.
  bool chosen : 1 = false;  ///< It is in an MHT's best global hypothesis.

  KFBANK_FN bool may_take(const Detection& detection) const {
    return class_id == detection.class_id || class_id == no_class || detection.class_id == no_class;
  }
};

/// The numbers by which tracks are started, scored, confirmed and dropped.
struct Rules {
  Score confirmation = 0;
  Score margin = 0;
  Score floor = 0;  ///< A track is dropped below this.
  // A track ends beyond either of these.
  double max_misses = 0;
  double least_existence = 0;
  int linger = 0;  ///< An ended track is kept until it has been idle this long, for the lag.
  int depth = 0;
  int window = 1;                  ///< The undecided detections that a leaf can hold.
  bool several_in_a_scan = false;  ///< Detections of one target.
  int tree_leaves = 0;
  Index leaves = 0;

  double survival = 1;
  double scan_time = 0;  ///< Above 0 for reports at their own times.
  ReportGaps gaps;

  // Of the sensor whose detections are at hand.
  Score birth = 0;
  double detection = 1;  ///< Its probability; with own times, its share of all reports.
  double reacquisition = 1;
  double within_gate = 1;

  // These change a leaf where it lies: a copy just after some of its fields have been written would
  // stall a CPU.

  /// The start of a scan. `in_view` is only for own times.
  KFBANK_FN void age(Leaf& leaf, float in_view) const {
    leaf.ended = has_ended(leaf);
    leaf.idle += leaf.idle < UINT16_MAX ? 1 : 0;
    leaf.in_view = in_view;
    if (scan_time > 0 && !leaf.ended) return add_silence(leaf, 1);
    leaf.existence *= static_cast<float>(survival);
  }

  KFBANK_FN void add_hit(Leaf& leaf, const Hit& hit, const Detection& taken) const {
    take_hit(leaf, hit, taken, Score{hit_step(leaf, taken.before_end)} + hit.gain);
  }

  KFBANK_FN void add_miss(Leaf& leaf, float in_view) const {
    leaf.score += to_gain(kfbank::log(go_unseen(leaf, in_view)));
  }

  // The same for an MHT, which scores all branches and completes only those that it keeps.

  KFBANK_FN Score score_after(const Leaf& leaf, const Hit& hit, const Detection& taken) const {
    if (scan_time > 0) return after_hit(leaf, hit, taken).score;
    return leaf.score + hit_step(leaf, 0) + hit.gain;
  }

  KFBANK_FN void add_scored_hit(Leaf& leaf, const Hit& hit, const Detection& taken,
                                Score score) const {
    if (scan_time > 0) return add_hit(leaf, hit, taken);
    take_hit(leaf, hit, taken, score - leaf.score);
  }

  /// All of a miss but its score. Returns its chance.
  KFBANK_FN double go_unseen(Leaf& leaf, float in_view) const {
    if (leaf.ended || scan_time > 0) return 1;
    const double seen = chance_of_detection(leaf) * within_gate * in_view;
    const double unseen = 1 - leaf.existence * seen;
    leaf.existence = static_cast<float>(leaf.existence * (1 - seen) / unseen);
    leaf.misses += in_view;
    leaf.ended = has_ended(leaf);
    return unseen;
  }

  KFBANK_FN void add_score(Leaf& leaf, Score step) const {
    leaf.score += step;
    leaf.confirmed = leaf.confirmed || leaf.score >= confirmation;
  }

  KFBANK_FN void miss_a_scan(Leaf& leaf) const {
    age(leaf, 1);
    add_miss(leaf, 1);
  }

  KFBANK_FN Leaf born(Place tree, const Detection& first) const {
    Leaf leaf;
    leaf.tree = tree;
    leaf.class_id = first.class_id;
    leaf.in_view = 0;
    add_detection(leaf, birth + first.evidence, first);
    return leaf;
  }

  KFBANK_FN Leaf after_hit(Leaf leaf, const Hit& hit, const Detection& taken) const {
    add_hit(leaf, hit, taken);
    return leaf;
  }

  /// The gain that a detection needs, to keep this leaf above the floor.
  KFBANK_FN Gain least_gain(const Leaf& leaf, double before_end = 0) const {
    return leaf.ended ? unreachable : saturated(floor - leaf.score - hit_step(leaf, before_end));
  }

  KFBANK_FN bool has_ended(const Leaf& leaf) const {
    return leaf.ended || leaf.misses > max_misses || leaf.existence < least_existence ||
           leaf.idle > most_idle_scans;
  }

 private:
  KFBANK_FN double chance_of_detection(const Leaf& leaf) const {
    return leaf.misses < 0.5F ? detection : reacquisition;
  }

  KFBANK_FN double gap_until(const Leaf& leaf, double before_end) const {
    return kfbank::max(leaf.misses - before_end / scan_time * leaf.in_view, 0.0);
  }

  /// With own times, the leaf has been charged for silence to the end of the scan, and gets back
  /// the part after the report.
  KFBANK_FN Gain hit_step(const Leaf& leaf, double before_end) const {
    if (scan_time == 0) return to_gain(kfbank::log(leaf.existence * chance_of_detection(leaf)));
    const double rate = gaps.density(gap_until(leaf, before_end) / leaf.pace, leaf.seen_again) /
                        (leaf.pace * gaps.beyond(leaf.misses / leaf.pace, leaf.seen_again));
    return to_gain(kfbank::log(leaf.existence * detection * rate) -
                   before_end / scan_time * kfbank::log(survival));
  }

  KFBANK_FN void take_hit(Leaf& leaf, const Hit& hit, const Detection& taken, Score step) const {
    if (scan_time > 0)
      leaf.pace = gaps.next_pace(leaf.pace, gap_until(leaf, taken.before_end), leaf.seen_again);
    if (taken.class_id != no_class) leaf.class_id = taken.class_id;
    leaf.nis = hit.nis;
    leaf.seen_again = true;
    add_detection(leaf, step, taken);
  }

  KFBANK_FN void add_detection(Leaf& leaf, Score step, const Detection& taken) const {
    leaf.existence = 1;
    leaf.misses = 0;
    leaf.idle = 0;
    add_score(leaf, step);
    if (scan_time == 0) return;
    leaf.in_view = kfbank::max(leaf.in_view, static_cast<float>(detection));
    add_silence(leaf, taken.before_end / scan_time);
  }

  KFBANK_FN void add_silence(Leaf& leaf, double scans) const {
    const double misses = leaf.misses + scans * leaf.in_view;
    const double silent = gaps.beyond(misses / leaf.pace, leaf.seen_again) /
                          gaps.beyond(leaf.misses / leaf.pace, leaf.seen_again);
    const double lasted = kfbank::exp(scans * kfbank::log(survival));
    // A target that ends on the way need only have been silent until then.
    const double silent_so_far = silent < 0.999 ? (silent - 1) / kfbank::log(silent) : 1;
    const double there = leaf.existence * lasted * silent;
    const double total =
        there + leaf.existence * (1 - lasted) * silent_so_far + (1 - leaf.existence);
    leaf.score += to_gain(kfbank::log(total));
    leaf.existence = static_cast<float>(there / total);
    leaf.misses = static_cast<float>(misses);
  }
};

}  // namespace kfbank::detail
