// The config of `kfbank localize` and `kfbank slam`.
#pragma once

#include "host/app/config/models.hpp"
#include "host/app/localize/tables.hpp"
#include "kfbank/laser.hpp"
#include "kfbank/slam.hpp"

namespace kfbank::detail {

enum class RobotJob : std::uint8_t { landmarks, laser, slam };

struct RobotConfig {
  Precision precision;
  Motion motion;
  LandmarkSensor<> sensor{};
  LocalizerOptions localizer{};
  LaserOptions laser{};
  SlamOptions slam{};
  LogFormat format{};
  std::vector<double> start_sigma{};

  /// `motion` is known to be one.
  template <class Model>
  Model motion_as() const {
    return Parameters<Model>::make(motion.values().data());
  }
};

RobotConfig read_robot_config(const Setting& root, RobotJob job, Precision precision);

}  // namespace kfbank::detail
