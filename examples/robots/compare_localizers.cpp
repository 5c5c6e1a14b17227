// The EKF, the augmented UKF and a particle filter on the same runs, with few landmarks.
//
//   compare_localizers [RUNS [PARTICLES]]
#include <cstdio>
#include <string>

#include "loop.hpp"

std::vector<kfbank::Gaussian> poses_of(const kfbank::Bank<double>& bank) {
  std::vector<kfbank::Gaussian> poses;
  for (kfbank::Index k = 0; k < bank.size(); ++k) poses.push_back(bank.get(k));
  return poses;
}

int main(int argc, char** argv) {
  const int runs = argc > 1 ? std::stoi(argv[1]) : 200;
  Loop loop(runs, 5);
  loop.motion.floor = {0.1, 0.08};
  loop.sensor = {0.3, 0.1};
  const kfbank::Gaussian start{Eigen::Vector3d::Zero(), 1e-4 * Eigen::Matrix3d::Identity()};
  kfbank::Bank<double> banks[] = {{loop.motion, runs, {.method = kfbank::Method::ekf}},
                                  {loop.motion, runs, {.method = kfbank::Method::ukf}}};
  for (auto& bank : banks) bank.reset(start);
  kfbank::ParticleBank<double> particles(loop.motion, start, runs,
                                         argc > 2 ? std::stoi(argv[2]) : 2000);

  constexpr int steps = 40;
  double squared_errors[3] = {};
  double nees[3] = {};
  for (int step = 0; step < steps; ++step) {
    loop.move();
    for (auto& bank : banks) bank.predict(Loop::dt, {.control = loop.controls});
    particles.move(Loop::dt, loop.controls);
    for (const kfbank::Landmark& landmark : loop.landmarks) {
      std::vector<double> z;
      for (int run = 0; run < runs; ++run) {
        const auto [id, range, bearing] = loop.look(run, landmark);
        z.insert(z.end(), {range, std::isnan(range) ? range : bearing});
      }
      kfbank::LandmarkSensor<> aimed = loop.sensor;
      aimed.position = {landmark.x, landmark.y};
      for (auto& bank : banks) bank.update(aimed, z);
      particles.update(aimed, z);
    }
    for (int k = 0; k < 3; ++k) {
      const auto scores = loop.score(k < 2 ? poses_of(banks[k]) : particles.poses());
      squared_errors[k] += scores.first / steps;
      nees[k] += scores.second / steps;
    }
  }
  const char* names[] = {"EKF", "UKF", "particles"};
  for (int k = 0; k < 3; ++k)
    std::printf("%-9s  RMSE %.3f m  NEES %.2f\n", names[k], std::sqrt(squared_errors[k]), nees[k]);
}
