#include "host/estimators/tracking/scene_targets.hpp"

namespace kfbank::detail {
namespace {

std::vector<int> states_among(const Motion& motion, std::initializer_list<const char*> names) {
  std::vector<int> states;
  for (const char* name : names) {
    if (motion.find(name) >= 0) states.push_back(motion.find(name));
  }
  return states;
}

void turn_velocity(VectorX& state, const Motion& motion, double angle) {
  double& vx = state(motion.find("vx"));
  double& vy = state(motion.find("vy"));
  const auto [sine, cosine] = kfbank::sincos(angle);
  vy = sine * std::exchange(vx, cosine * vx - sine * vy) + cosine * vy;
}

VectorX random_start(const Scene& scene, Dice& dice) {
  VectorX state = VectorX::Zero(scene.motion.size());
  for (const int axis : axes_of(scene.motion)) state(axis) = side_of(scene) * dice.uniform();
  if (scene.speed) {
    state(scene.motion.find("vx")) = *scene.speed;
    turn_velocity(state, scene.motion, 2 * pi * dice.uniform());
    return state;
  }
  for (const int velocity : states_among(scene.motion, {"vx", "vy", "vz"}))
    state(velocity) = scene.sigma_velocity * dice.normal();
  return state;
}

/// The past of a target is the future of one that goes the other way.
void trace_back(SceneTarget& target, const Scene& scene, Dice& dice) {
  const auto reverse = [&] {
    for (const int rate : states_among(scene.motion, {"vx", "vy", "vz", "turn_rate"}))
      target.state(rate) *= -1;
  };
  for (Index scan = 0; scan < scene.starts_at; ++scan) {
    target.until_start.push_back(target.state);
    reverse();
    dice.draw(scene.motion, target.state.data(), scene.dt, target.state.data());
    reverse();
  }
}

}  // namespace

std::vector<int> axes_of(const Motion& motion) { return states_among(motion, {"x", "y", "z"}); }

double side_of(const Scene& scene) {
  return scene.spacing * std::pow(static_cast<double>(scene.targets),
                                  1 / static_cast<double>(axes_of(scene.motion).size()));
}

std::vector<SceneTarget> place_targets(const Scene& scene, Dice& dice) {
  std::vector<SceneTarget> targets;
  const Index count = scene.starts.empty() ? scene.targets : std::ssize(scene.starts);
  for (Index k = 0; k < count; ++k) {
    targets.push_back({k + 1, scene.starts.empty() ? random_start(scene, dice) : scene.starts[k]});
    trace_back(targets.back(), scene, dice);
  }
  return targets;
}

void steer(SceneTarget& target, const Scene& scene, Dice& dice) {
  if (!scene.turns) return;
  const auto& [rates, turning_time, straight_time] = *scene.turns;
  const bool is_turning = target.turn_rate != 0;
  if (dice.uniform() > scene.dt / (is_turning ? turning_time : straight_time)) return;
  const double rate = std::lerp(rates[0], rates[1], dice.uniform());
  target.turn_rate = is_turning ? 0 : std::copysign(rate, dice.uniform() - 0.5);
}

void move(SceneTarget& target, double time, double dt, Motion& motion, Dice& dice) {
  target.time = time;
  if (!target.until_start.empty()) {
    target.state = target.until_start.back();
    target.until_start.pop_back();
    return;
  }
  set_time(motion, time);
  if (target.turn_rate != 0) turn_velocity(target.state, motion, target.turn_rate * dt / 2);
  dice.draw(motion, target.state.data(), dt, target.state.data());
  if (target.turn_rate != 0) turn_velocity(target.state, motion, target.turn_rate * dt / 2);
}

}  // namespace kfbank::detail
