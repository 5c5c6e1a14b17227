// Standard EKF-SLAM grows overconfident lap by lap; with first estimates its pose NEES stays
// near 3.
//
//   slam_study [RUNS [LAPS]]
#include <cstdio>
#include <string>

#include "loop.hpp"

int main(int argc, char** argv) {
  const int runs = argc > 1 ? std::stoi(argv[1]) : 500;
  const int laps = argc > 2 ? std::stoi(argv[2]) : 10;
  Loop loop(runs, 20);
  loop.motion.floor = {0.01, 0.009};
  loop.sensor = {0.1, 0.15};
  kfbank::SlamBank<double> banks[] = {{loop.motion, loop.sensor, runs, {.first_estimates = false}},
                                      {loop.motion, loop.sensor, runs, {.first_estimates = true}}};
  std::printf("The mean pose NEES of %d runs on %s\nlap  standard  first estimates\n", runs,
              std::string(to_string(banks[0].backend())).c_str());
  for (int lap = 1; lap <= laps; ++lap) {
    double nees[2] = {};
    for (int step = 0; step < Loop::steps_in_a_lap; ++step) {
      loop.move();
      std::vector<kfbank::Sighting> sightings;
      for (int run = 0; run < runs; ++run) {
        for (const kfbank::Landmark& landmark : loop.landmarks)
          sightings.push_back(loop.look(run, landmark));
      }
      for (int k = 0; k < 2; ++k) {
        banks[k].move(Loop::dt, loop.controls);
        banks[k].sight(sightings);
        // The first step's two noises leave the pose's covariance singular.
        if (step > 0) nees[k] += loop.score(banks[k].poses()).second / (Loop::steps_in_a_lap - 1);
      }
    }
    std::printf("%3d  %8.2f  %15.2f\n", lap, nees[0], nees[1]);
  }
}
