// Two targets cross at a shallow angle. GNN must say at once which detection is whose, and a wrong
// guess bends both tracks towards the wrong targets. MHT keeps both stories until later scans tell.
#include <kfbank/kfbank.hpp>

#include <iostream>

namespace {

/// The id of the track nearest to the first target.
kfbank::Index follower(const kfbank::SceneScan& scan, const std::vector<kfbank::Track>& tracks) {
  kfbank::Index id = kfbank::Track::none;
  double nearest = 25;
  for (const kfbank::Track& track : tracks) {
    const double distance = (track.mean - scan.truth[0].state).head(2).norm();
    if (distance > nearest) continue;
    nearest = distance;
    id = track.id;
  }
  return id;
}

bool swaps(kfbank::Association association, std::uint64_t seed) {
  const kfbank::Scene scene{
      .motion = kfbank::ConstantVelocity<2>{.q = 0.01},
      .starts = {Eigen::Vector4d(0, -40, 10, 2), Eigen::Vector4d(0, 40, 10, -2)},
      .clutter_density = 0,
      .seed = seed};
  kfbank::SceneSimulator simulator(scene);
  kfbank::Tracker<double> tracker(kfbank::ConstantVelocity<2>{.q = 0.1}, scene.sensor,
                                  {.association = association,
                                   .clutter_density = 1e-6,
                                   .birth_density = 1e-7,
                                   .max_speed = 20,
                                   .depth = 8,
                                   .filter = {.backend = kfbank::Backend::cpu}});
  kfbank::Index before = 0;
  kfbank::Index after = 0;
  for (int k = 0; k < 40; ++k) {
    const kfbank::SceneScan& scan = simulator.next();
    tracker.scan(scan.time, scan.detections);
    (k < 10 ? before : after) = follower(scan, tracker.tracks());
  }
  return before != after;
}

}  // namespace

int main() {
  constexpr int crossings = 200;
  int by_gnn = 0;
  int by_mht = 0;
  int first_seed = 0;
  for (int seed = 1; seed <= crossings; ++seed) {
    const bool gnn = swaps(kfbank::Association::gnn, seed);
    const bool mht = swaps(kfbank::Association::mht, seed);
    by_gnn += gnn ? 1 : 0;
    by_mht += mht ? 1 : 0;
    if (gnn && !mht && first_seed == 0) first_seed = seed;
  }
  if (first_seed != 0) std::cout << "With seed " << first_seed << ", GNN swaps and MHT does not.\n";
  std::cout << "Of " << crossings << " crossings GNN swaps " << by_gnn << ", and MHT " << by_mht
            << ".\n";
  return by_mht < by_gnn ? 0 : 1;
}
