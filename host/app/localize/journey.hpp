// A log, played through a localizer or through SLAM.
#pragma once

#include "host/app/io/text_output.hpp"
#include "host/app/localize/carmen.hpp"
#include "host/app/localize/config.hpp"

namespace kfbank::detail {

struct Waypoint {
  double time;
  std::string time_text;
  Vector<double, 3> pose;
  Symmetric<double, 3> covariance;
  Certainty certainty;
  double probability;
  Index hypotheses;
};

struct Journey {
  std::vector<Waypoint> path{};  ///< One for each time in the log.
  std::vector<std::array<double, 2>> surfaces{};
  std::vector<MappedLandmark> landmarks{};
  std::optional<SlamCounts> slam{};
};

// `start` is empty if the first pose is unknown.

Journey localize_by_landmarks(const RobotConfig& config, const std::vector<Landmark>& map,
                              const RobotLog& log, const std::vector<double>& start);
Journey localize_by_laser(const RobotConfig& config, const LaserLog& map, const LaserLog& log,
                          const std::vector<double>& start);
Journey run_slam(const RobotConfig& config, const RobotLog& log, const std::vector<double>& start);

void write_path(TextOutput& file, const Journey& journey, Precision precision);
/// Without `names`, landmarks go by their numbers.
void write_map(TextOutput& file, const Journey& journey, const LandmarkNames* names);

}  // namespace kfbank::detail
