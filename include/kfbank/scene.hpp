// Simulated targets and the scans that a sensor makes of them, for trying trackers.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "kfbank/gaussian.hpp"
#include "kfbank/models/motion.hpp"
#include "kfbank/models/sensors.hpp"
#include "kfbank/scores.hpp"

namespace kfbank {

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
};

struct SceneScan {
  double time = 0;
  std::vector<double> detections;  ///< By rows, in random order.
  std::vector<Index> sources;      ///< For each, its target's id, or -1 for clutter.
  std::vector<Object> truth;       ///< The targets' whole states. Ids count from 1.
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
