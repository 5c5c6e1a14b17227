// How good tracks are, given the truth: GOSPA, the CLEAR scores and IDF1.
#pragma once

#include <iosfwd>
#include <memory>
#include <span>

#include "kfbank/gaussian.hpp"
#include "kfbank/tracker.hpp"

namespace kfbank {

/// A target or a track in one scan.
struct Object {
  Index id = 0;
  VectorX state{};
};

struct ScoreOptions {
  /// A target and a track can be a pair only if they are no further apart than this.
  double cutoff = 25;
  double order = 1;    ///< GOSPA's p. Its α is 2.
  int dimensions = 2;  ///< The distance is Euclidean, over this many leading entries.
  /// States are left, top, width and height, and the distance is 1 − intersection over union.
  /// MOTChallenge uses a cutoff of 0.5.
  bool boxes = false;
};

struct TrackScores {
  Index scans = 0;
  Index targets = 0;  ///< This and the other counts are sums over the scans.
  Index tracks = 0;

  double gospa = 0;             ///< The mean over the scans.
  double gospa_per_target = 0;  ///< (Σ GOSPAᵖ / targets)^(1/p)

  Index misses = 0;
  Index false_positives = 0;
  Index switches = 0;  ///< Times that a target was paired with another track than before.
  double mota = 0;     ///< 1 − (misses + false positives + switches) / targets
  double motp = 0;     ///< The mean distance of a pair.

  /// The share of targets and tracks that are pairs, if each target may have one track in all.
  double idf1 = 0;

  double rms_gospa = 0;  ///< The root of the scans' mean square.
  double rmse = 0;       ///< The same for the distance of a pair.
  Index target_ids = 0;
  Index track_ids = 0;
  Index never_tracked = 0;  ///< Targets that were in no pair.
};

/// How well the tracks of detections match their true sources.
struct LabelScores {
  Index target_ids = 0;
  Index track_ids = 0;
  Index never_tracked = 0;  ///< Targets with no detection on a track.
  double idf1 = 0;          ///< Over the detections.
};

/// For each detection its target and its track, either of which is -1 for none.
LabelScores score_labels(std::span<const Index> targets, std::span<const Index> tracks);

std::ostream& operator<<(std::ostream& out, const TrackScores& scores);

/// Takes scans in order. A score with nothing to divide by is NaN.
class Scorer {
 public:
  explicit Scorer(const ScoreOptions& options = {});
  Scorer(Scorer&& other) noexcept;
  Scorer& operator=(Scorer&& other) noexcept;
  ~Scorer();

  /// Within each list, ids must differ.
  void add(const std::vector<Object>& truth, const std::vector<Object>& tracks);
  void add(const std::vector<Object>& truth, std::span<const Track> tracks);
  TrackScores scores() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace kfbank
