// What the tests of trackers share.
#pragma once

#include "support/banks.hpp"

namespace kfbank::test {

inline const std::vector<Association> all_associations{
    Association::mht, Association::gnn, Association::nn, Association::pda, Association::jpda};

inline const ConstantVelocity<2> cruise{1};
inline const Position<2> radar{{5, 5}};

/// The settings of the standard scene.
inline TrackerOptions usual_options(Backend backend, Association association = Association::mht) {
  return {.association = association,
          .clutter_density = 2.5e-5,
          .birth_density = 1e-6,
          .max_speed = 35,
          .filter = {.backend = backend}};
}

inline std::vector<Index> ids_of(const std::vector<Track>& tracks) {
  std::vector<Index> ids;
  ids.reserve(tracks.size());
  for (const Track& track : tracks) ids.push_back(track.id);
  return ids;
}

/// The largest distance() of estimates and scores. Infinite if an id or a detection differs.
inline double distance(const std::vector<Track>& got, const std::vector<Track>& expected) {
  if (ids_of(got) != ids_of(expected)) return inf;
  double most = 0;
  for (std::size_t k = 0; k < got.size(); ++k) {
    const Track& a = got[k];
    const Track& b = expected[k];
    if (a.detection != b.detection || a.status != b.status) return inf;
    most = std::max({most, distance(Numbers{a.score}, Numbers{b.score}),
                     distance(Gaussian{a.mean, a.covariance}, Gaussian{b.mean, b.covariance})});
  }
  return most;
}

/// Every scan's tracks, one after another, with covariances.
template <class T>
std::vector<Track> track_scene(const Scene& scene, const TrackerOptions& options, int scans) {
  SceneSimulator simulator(scene);
  Tracker<T> tracker(scene.motion, scene.sensor, options);
  std::vector<Track> all;
  for (int k = 0; k < scans; ++k) {
    const SceneScan& scan = simulator.next();
    tracker.scan(scan.time, as<T>(scan.detections));
    for (const Track& track : tracker.tracks({options.max_lag, true})) all.push_back(track);
  }
  EXPECT_EQ(tracker.summary().failed_filters, 0);
  return all;
}

/// One scan of a scene, with any sensors and timing.
inline void receive_scan(Tracker<double>& tracker, const SceneScan& scan, bool own_times) {
  std::vector<Detections<double>> all;
  for (const SceneLook& look : scan.looks) {
    all.push_back({look.detections, look.sensor});
    if (own_times) all.back().times = look.times;
  }
  tracker.receive(scan.time, all);
}

/// As track_scene(), for a tracker that the caller has made.
inline std::vector<Track> track_with(Tracker<double>& tracker, const Scene& scene, int first,
                                     int end) {
  SceneSimulator simulator(scene);
  std::vector<Track> all;
  for (int k = 0; k < end; ++k) {
    const SceneScan& scan = simulator.next();
    if (k < first) continue;
    receive_scan(tracker, scan, scene.timing != Timing::together);
    for (const Track& track : tracker.tracks({.covariance = true})) all.push_back(track);
  }
  return all;
}

inline Imm cruise_or_turn() {
  return {{cruise, CoordinatedTurn<>{4, 0.01}}, matrix(2, {0.9, 0.1, 0.2, 0.8})};
}

}  // namespace kfbank::test
