// A laser map, and scan matching against it on a back end.
#pragma once

#include "host/backends/tracking_backend.hpp"
#include "host/estimators/robots/lines.hpp"

namespace kfbank::detail {

struct SurveyedMap {
  LaserOptions options;
  std::vector<LineFeature> lines{};
  std::vector<Surfel> surfels{};
  std::vector<std::int32_t> cells{};
  MapGrid grid{};  ///< Points into the two above.
};

class Matcher {
 public:
  /// The back end has been resolved.
  Matcher(std::shared_ptr<const SurveyedMap> map, const Options& options);

  const SurveyedMap& map() const { return *map_; }
  /// Uses up to `most_beams` of the beams, evenly spread. There is at least one.
  std::vector<Match> match(const std::vector<Point>& beams, int most_beams, int iterations,
                           const std::vector<Pose>& guesses);

 private:
  std::shared_ptr<const SurveyedMap> map_;
  Options options_;
  std::unique_ptr<TrackingBackend> device_;
  MapGrid grid_;
  DeviceArray<std::int32_t> cells_;
  DeviceArray<Surfel> surfels_;
  DeviceArray<Point> beams_;
  DeviceArray<Pose> guesses_;
  DeviceArray<Match> matches_;
};

/// The same search in textbook Eigen code.
Match reference_match(const MapGrid& map, const MatchRules& rules, const std::vector<Point>& beams,
                      const Pose& guess);

/// For a scan that is to correct a pose.
inline constexpr int fine_beams = 180;
inline constexpr int fine_iterations = 10;

}  // namespace kfbank::detail
