// Simulated targets and the scans that a sensor makes of them, for trying trackers.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "kfbank/gaussian.hpp"
#include "kfbank/models/motion.hpp"
#include "kfbank/models/sensors.hpp"
#include "kfbank/scores.hpp"

namespace kfbank {

/// It looks at every `every`-th scan, and detects only targets in its view.
struct SceneSensor {
  Sensor sensor;
  double detection_probability = 0.9;
  double clutter_density = 0;
  std::vector<std::array<double, 2>> field_of_view{};  ///< None: as for a Scene.
  Index every = 1;
};

/// When, in the time up to a scan, a target is seen.
enum class Timing : std::uint8_t {
  together,  ///< At the scan's own time.
  rotating,  ///< When a beam passes, which goes round the sensor once a scan.
  own,       ///< After a gap of the target's own.
};

/// Targets turn left or right, each time at a rate in this range. The times are means.
struct Turns {
  std::array<double, 2> rates;
  double turning_time;
  double straight_time;
};

/// The defaults are the standard scene, with one false detection for each target and scan.
struct Scene {
  Motion motion = ConstantVelocity<2>{.q = 1};
  Sensor sensor = Position<2>{.sigma = {5, 5}};

  /// Targets start uniformly in a square (or line, or cube) from the origin, one for each cell of
  /// this side. Each velocity is normal about 0, and any other state starts at 0.
  Index targets = 300;
  double spacing = 200;
  double sigma_velocity = 8;
  std::vector<VectorX> starts{};  ///< If given, the targets are these instead.

  double detection_probability = 0.9;
  double clutter_density = 2.5e-5;  ///< Per scan and unit of measurement volume.
  /// Where clutter falls: the least and greatest value of each component. By default, the smallest
  /// such box that holds the sensor's view of the square. It must be given with `starts`.
  std::vector<std::array<double, 2>> field_of_view{};

  double dt = 1;
  std::uint64_t seed = 1;

  std::vector<SceneSensor> sensors{};  ///< If given, in place of `sensor` and its settings.
  Timing timing = Timing::together;
  std::array<double, 2> gaps{1,
                             1};  ///< Own gaps are spread evenly over the logarithm of this range.
  std::optional<double> speed{};  ///< In place of `sigma_velocity`, in any direction of the plane.
  std::optional<Turns> turns{};
  Index starts_at = 0;        ///< The scan, from 0, at which the targets are at their starts.
  std::vector<Index> ends{};  ///< The last scan of each target, for as many as it lists.
};

/// What one sensor has reported up to a scan.
struct SceneLook {
  int sensor = 0;
  std::vector<double> detections{};
  std::vector<Index> sources{};
  std::vector<double> times{};
};

struct SceneScan {
  double time = 0;
  std::vector<double> detections;  ///< By rows, in random order.
  std::vector<Index> sources;      ///< For each, its target's id, or -1 for clutter.
  std::vector<Object> truth;       ///< The targets' whole states. Ids count from 1.
  std::vector<SceneLook> looks;    ///< Of all sensors. The two lists above are the first sensor's.
};

/// It runs on the host. A seed gives the same scene on every machine, to rounding.
class SceneSimulator {
 public:
  explicit SceneSimulator(const Scene& scene);
  SceneSimulator(SceneSimulator&& other) noexcept;
  SceneSimulator& operator=(SceneSimulator&& other) noexcept;
  ~SceneSimulator();

  /// The first scan is at time 0. The result holds until the next call.
  const SceneScan& next();

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace kfbank
