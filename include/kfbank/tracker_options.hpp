// The settings of a tracker. docs/tracking.md says how each enters the scores.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kfbank/any_model.hpp"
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
  Index leaves = 5'500'000;  ///< Hypotheses in all.
  /// Visits to hypotheses in one search. Each 10,000,000 also give large clusters a stage of
  /// pricing.
  Index solver_work = 20'000'000;
};

/// One of a tracker's sensors. What it leaves out is as in TrackerOptions. Densities are in its own
/// measurement volume.
struct TrackedSensor {
  Sensor sensor;
  std::string name{};
  std::optional<double> detection_probability{};
  std::optional<double> clutter_density{};
  std::optional<double> birth_density{};  ///< With 0 it starts no tracks.
  std::optional<double> initial_density{};
  /// The least and greatest value of each component. A target outside is not missed.
  std::vector<std::array<double, 2>> field_of_view{};
  /// If the tracker has one: the time for which its detection probability and clutter count.
  std::optional<double> scan_time{};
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
  double birth_margin = 3;  ///< A track is dropped this far below its score at birth, or below 0.
  int depth = 4;            ///< The N of N-scan pruning.
  /// Misses in a row through which a track is reported. Default: see `min_existence`.
  std::optional<int> coast{};
  /// Misses in a row that a track outlasts. Default: while its chance to exist is 1% or more.
  std::optional<int> max_misses{};
  int max_lag = 0;  ///< How many past scans Tracker::tracks() can be asked about.
  TrackerLimits limits{};

  /// The method, form and back end of the filters. Unless it is set, their gate is 0.9995, or
  /// with `scan_time` 1 − 10⁻⁹.
  Options filter{};

  double initial_density = 0;  ///< Of the targets that are already there at the start.
  /// Above 0, reports come at their own times. A scan is then this long, and ends at a multiple of
  /// it; all that counts in scans counts in that time.
  double scan_time = 0;
  double max_delay = 0;        ///< Detections may come this late, so each scan waits this long.
  double min_existence = 0.4;  ///< Without `coast`, a track is reported while it has this chance.
  bool keep_history = false;   ///< For labels() and smoothed(). Memory then grows with the input.
  /// For a SharedTracker: how far beyond its strip a rank tracks. Default: as far as a target can
  /// go in eight scans.
  std::optional<double> overlap{};
};

}  // namespace kfbank
