// The settings of a tracker. docs/tracking.md says how each enters the scores.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "kfbank/gaussian.hpp"
#include "kfbank/options.hpp"
#include "kfbank/view.hpp"

namespace kfbank {

enum class Association : std::uint8_t {
  mht,   ///< Keeps rival explanations, and decides `depth` scans later.
  gnn,   ///< The best one-to-one assignment of each scan.
  nn,    ///< The likeliest pair first, then the next likeliest, and so on.
  pda,   ///< Each track averages over its detections, as if it were alone.
  jpda,  ///< The same, with weights under which a detection has one source.
};

std::string_view to_string(Association association);

/// These bound the time and memory of a scan. TrackerSummary::cuts counts what they cost.
struct TrackerLimits {
  int candidates = 256;      ///< Detections looked at for one hypothesis, before its gate narrows.
  int branches = 8;          ///< Detections kept for one hypothesis: the likeliest.
  int tree_leaves = 64;      ///< Hypotheses of one track.
  Index leaves = 5'000'000;  ///< Hypotheses in all.
  Index solver_work = 20'000'000;  ///< Visits to hypotheses, for the best choice in one cluster.
};

struct TrackerOptions {
  Association association = Association::mht;

  // The scene. Densities are per scan and unit of measurement volume, such as m² or m·rad.

  double detection_probability = 0.9;
  double clutter_density = 0;
  double birth_density = 0;  ///< Required.
  double max_speed = 0;      ///< Required, unless `birth` is given or the sensor reads all states.

  // Refinements. Scores are natural logarithms of likelihood ratios.

  std::optional<Gaussian> birth{};      ///< A new target before its first detection.
  double survival_probability = 0.995;  ///< From one scan to the next.
  /// The detection probability after a miss. Set it lower where targets hide for a while.
  std::optional<double> reacquisition_probability{};
  double confirmation = 2;  ///< The score at which a track gets its id and is first reported.
  double margin = 10;       ///< A hypothesis is dropped this far below the best explanation.
  double birth_margin = 4;  ///< A track is dropped this far below its score at birth, or below 0.
  int depth = 4;            ///< The N of N-scan pruning.
  /// Misses in a row through which a track is reported. Default: while it probably exists.
  std::optional<int> coast{};
  /// Misses in a row that a track outlasts. Default: while its chance to exist is 1% or more.
  std::optional<int> max_misses{};
  int max_lag = 0;  ///< How many past scans Tracker::tracks() can be asked about.
  TrackerLimits limits{};

  /// The method, form and back end of the filters. Their gate is 0.9995 unless it is set.
  Options filter{};
};

}  // namespace kfbank
