// Small jobs for the kernels of studies, trackers and robots.
#include <cmath>

#include "host/app/check/check.hpp"

namespace kfbank::detail {
namespace {

void append(std::vector<double>& all, const Gaussian& gaussian) {
  all.insert(all.end(), gaussian.mean.begin(), gaussian.mean.end());
  for (const double entry : gaussian.covariance.reshaped()) all.push_back(entry);
}

Trial study_trial(const char* name, const Candidate& filter) {
  return {name, false, [=](Backend backend) {
            const Study study{.truth = {ConstantVelocity<2>{.q = 1}, Position<2>{{2, 2}},
                                        diagonal_gaussian({0, 0, 0, 0}, 4)},
                              .filters = {filter},
                              .runs = 300,
                              .steps = 10,
                              .bound = false};
            const StudyResult result = run_study<double>(study, {.backend = backend});
            std::vector<double> all;
            for (const Scores& step : result.filters[0].steps)
              all.insert(all.end(), {step.nees.mean, step.nis.mean, step.states[0].rmse});
            return all;
          }};
}

Trial tracker_trial(const char* name, Association association, double scan_time = 0) {
  return {name, false, [=](Backend backend) {
            const Scene scene{.targets = 25,
                              .spacing = 60,
                              .timing = scan_time > 0 ? Timing::rotating : Timing::together};
            SceneSimulator simulator(scene);
            Tracker<double> tracker(scene.motion, scene.sensor,
                                    {.association = association,
                                     .clutter_density = scene.clutter_density,
                                     .birth_density = 1e-5,
                                     .max_speed = 35,
                                     .filter = {.backend = backend},
                                     .scan_time = scan_time});
            for (int k = 0; k < 6; ++k) {
              const SceneScan& scan = simulator.next();
              const std::span<const double> times =
                  scan_time > 0 ? scan.looks[0].times : std::span<const double>();
              tracker.receive(scan.time, {{.z = scan.detections, .times = times}});
            }
            std::vector<double> all;
            for (const Track& track : tracker.tracks({.covariance = true}))
              append(all, {track.mean, track.covariance});
            return all;
          }};
}

std::vector<double> slam(Backend backend) {
  constexpr Index runs = 3;
  constexpr Index landmarks = 5;
  SlamBank<double> bank(VelocityMotion<>{}, LandmarkSensor<>{}, runs, {.backend = backend});
  for (int step = 0; step < 6; ++step) {
    bank.move(0.1, std::vector<double>(2 * runs, 0.1));
    const std::vector<double> noise = wobble(runs * landmarks, step);
    std::vector<Sighting> sightings;
    for (Index k = 0; k < runs * landmarks; ++k)
      sightings.push_back(
          {k % landmarks, 5 + 0.05 * noise[k], static_cast<double>(k % landmarks) - 2});
    bank.sight(sightings);
  }
  std::vector<double> all;
  for (Index run = 0; run < runs; ++run) append(all, bank.state(run));
  return all;
}

std::vector<double> scan_matching(Backend backend) {
  constexpr int beams = 180;
  LaserScan scan;
  // A room with walls 3 m ahead and 2 m to each side.
  for (int k = 0; k < beams; ++k) {
    const double angle = scan.first_angle + pi * k / beams;
    scan.ranges.push_back(1 / std::max(std::cos(angle) / 3, std::abs(std::sin(angle)) / 2));
  }
  const std::vector guesses{diagonal_gaussian({0.05, -0.04, 0.02}, 0.01),
                            diagonal_gaussian({-0.03, 0.06, -0.01}, 0.01)};
  std::vector<double> all;
  for (const Gaussian& pose : LaserMap({scan}).match(scan, guesses, {.backend = backend}))
    append(all, pose);
  return all;
}

}  // namespace

std::vector<Trial> other_trials() {
  const Imm imm{{ConstantVelocity<2>{.q = 1}, ConstantVelocity<2>{.q = 9}},
                MatrixX::Constant(2, 2, 0.5)};
  return {study_trial("study, whole runs", {}),
          study_trial("study, in stages", {.imm = imm}),
          tracker_trial("tracker, MHT", Association::mht),
          tracker_trial("tracker, MHT with own times", Association::mht, 1),
          tracker_trial("tracker, GNN", Association::gnn),
          tracker_trial("tracker, JPDA", Association::jpda),
          {"SLAM", false, &slam},
          {"scan matching", false, &scan_matching}};
}

}  // namespace kfbank::detail
