#include <kfbank/kfbank.hpp>

#include <iostream>

int main() {
  const kfbank::Scene scene;  // 300 targets, and as many false detections in each scan.
  kfbank::SceneSimulator simulator(scene);
  kfbank::Tracker<double> tracker(scene.motion, scene.sensor,
                                  {.detection_probability = 0.9,
                                   .clutter_density = scene.clutter_density,
                                   .birth_density = 1e-6,
                                   .max_speed = 35});
  kfbank::Scorer scorer;
  for (int k = 0; k < 20; ++k) {
    const kfbank::SceneScan& scan = simulator.next();
    tracker.scan(scan.time, scan.detections);
    if (k >= 10) scorer.add(scan.truth, tracker.tracks());
  }
  std::cout << tracker.summary() << scorer.scores();
}
