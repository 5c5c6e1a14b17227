// Simulated robots that each drive the same circle, among a ring of landmarks.
#pragma once

#include <kfbank/kfbank.hpp>

#include <cmath>
#include <numbers>
#include <random>

class Loop {
 public:
  static constexpr int steps_in_a_lap = 100;
  static constexpr double dt = 1;
  static constexpr double radius = 10;
  static constexpr double turn_rate = 2 * std::numbers::pi / steps_in_a_lap;
  static constexpr double reach = 5;  // Of the sensor.

  kfbank::VelocityMotion<> motion{.floor = {0.03, 0.02}};
  kfbank::LandmarkSensor<> sensor{0.1, 0.05};
  std::vector<kfbank::Landmark> landmarks;
  std::vector<double> controls;
  std::vector<kfbank::Vector<double, 3>> truth;  // Each starts at the origin, heading along x.

  Loop(int robots, int landmark_count) : truth(robots) {
    for (int k = 0; k < landmark_count; ++k) {
      const double angle = 2 * std::numbers::pi * k / landmark_count;
      const double distance = radius + (k % 2 == 0 ? 2 : -2);
      landmarks.push_back({k, distance * std::sin(angle), radius - distance * std::cos(angle)});
    }
    for (int k = 0; k < robots; ++k)
      controls.insert(controls.end(), {radius * turn_rate, turn_rate});
  }

  void move() {
    const kfbank::Vector<double, 2> u{controls[0], controls[1]};
    const auto variances = motion.noise({}, u, dt).variances;
    for (auto& pose : truth) {
      pose = motion.transition(
          pose, u, {noise(std::sqrt(variances[0])), noise(std::sqrt(variances[1]))}, dt);
    }
  }

  /// Its range is NaN where the landmark is out of reach.
  kfbank::Sighting look(std::size_t robot, const kfbank::Landmark& landmark) {
    const auto exact =
        kfbank::LandmarkSensor<>{.position = {landmark.x, landmark.y}}.measure(truth[robot]);
    if (exact[0] > reach || exact[0] < 1.5) return {landmark.id, std::nan(""), 0};
    return {landmark.id, exact[0] + noise(sensor.sigma_range),
            kfbank::wrap_angle(exact[1] + noise(sensor.sigma_bearing))};
  }

  /// The means over the robots of the squared position error and of the pose's NEES.
  std::pair<double, double> score(const std::vector<kfbank::Gaussian>& poses) const {
    double squared_error = 0;
    double nees = 0;
    for (std::size_t k = 0; k < poses.size(); ++k) {
      kfbank::Normal<double, 3> error;
      for (int i = 0; i < 3; ++i) {
        error.mean[i] = poses[k].mean(i) - truth[k][i];
        for (int j = 0; j <= i; ++j) error.covariance(i, j) = poses[k].covariance(i, j);
      }
      error.mean[2] = kfbank::wrap_angle(error.mean[2]);
      squared_error += kfbank::square(error.mean[0]) + kfbank::square(error.mean[1]);
      const auto weighted = to_canonical(error).information_vector;
      for (int i = 0; i < 3; ++i) nees += error.mean[i] * weighted[i];
    }
    return {squared_error / static_cast<double>(poses.size()),
            nees / static_cast<double>(poses.size())};
  }

 private:
  double noise(double sigma) { return sigma * normal_(random_); }

  std::mt19937_64 random_{1};
  std::normal_distribution<double> normal_;
};
