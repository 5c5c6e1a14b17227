// The targets of a scene, and how they move.
#pragma once

#include "host/estimators/tracking/dice.hpp"
#include "kfbank/scene.hpp"

namespace kfbank::detail {

struct SceneTarget {
  Index id;
  VectorX state;
  double time = 0;
  double turn_rate = 0;
  std::vector<VectorX> until_start{};  ///< Its states at the scans up to `starts_at`, last first.
};

/// The positions among x, y and z that the model has.
std::vector<int> axes_of(const Motion& motion);
/// Of the square, line or cube over which targets are spread.
double side_of(const Scene& scene);

std::vector<SceneTarget> place_targets(const Scene& scene, Dice& dice);
/// Starts or ends a turn, once a scan.
void steer(SceneTarget& target, const Scene& scene, Dice& dice);
void move(SceneTarget& target, double time, double dt, Motion& motion, Dice& dice);

}  // namespace kfbank::detail
