// Two studies with models of our own: when does it pay to follow the curvature?
#include <kfbank/kfbank.hpp>

#include <iostream>

#include "models.hpp"

using kfbank::Method;

int main() {
  const kfbank::Gaussian near_zero{Eigen::VectorXd::Zero(1), Eigen::MatrixXd::Identity(1, 1)};
  kfbank::Study sine{.truth = {Sine<>{}, kfbank::Position<1>{{0.1}}, near_zero}};
  sine.filters = {{"ekf", Method::ekf}, {"ukf", Method::ukf}};
  std::cout << "The sine system: " << kfbank::run_study<double>(sine) << '\n';

  // The Kalman filter takes the spiral for a straight line, at whichever q suits it best.
  const kfbank::Gaussian position{Eigen::Vector2d(10, 0), Eigen::Matrix2d::Identity()};
  const kfbank::Gaussian with_velocity{Eigen::Vector4d(10, 0, 0, 2), Eigen::Matrix4d::Identity()};
  const kfbank::Candidate straight{.name = "kf",
                                   .method = Method::kf,
                                   .motion = kfbank::ConstantVelocity<2>{},
                                   .prior = with_velocity};
  kfbank::Study spiral{.truth = {Spiral<>{}, kfbank::Position<2>{{1, 1}}, position}};
  spiral.filters = kfbank::sweep(spiral.truth, straight, {{"motion.q", {0.1, 0.3, 1, 3}}});
  spiral.filters.push_back({"ukf", Method::ukf});
  std::cout << "The spiral: " << kfbank::run_study<double>(spiral);
}
