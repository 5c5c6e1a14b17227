// A known number of objects, each seen in every scan but in no known order: a filter for each, and
// Hungarian matching to say which detection is whose. Tracker does this and more; these are its
// parts.
#include <kfbank/kfbank.hpp>

#include <iostream>

int main() {
  constexpr int objects = 11;
  const kfbank::Scene scene{.motion = kfbank::ConstantVelocity<2>{.q = 0.05},
                            .sensor = kfbank::Position<2>{.sigma = {0.3, 0.3}},
                            .targets = objects,
                            .spacing = 15,
                            .sigma_velocity = 2,
                            .detection_probability = 1,
                            .clutter_density = 0,
                            .dt = 0.1};
  kfbank::SceneSimulator simulator(scene);
  kfbank::Bank<double> bank(scene.motion, objects);
  for (const kfbank::Object& object : simulator.next().truth) {
    bank.set(object.id - 1, {object.state, Eigen::Matrix4d::Identity()});
  }

  int right = 0;
  Eigen::MatrixX4d predicted(objects, 4);
  Eigen::MatrixX2d z(objects, 2);
  for (int k = 0; k < 100; ++k) {
    const kfbank::SceneScan& scan = simulator.next();
    const Eigen::Map<const Eigen::Matrix2Xd> seen(scan.detections.data(), 2, objects);
    bank.predict(scene.dt, {.record = {.mean = predicted}});

    kfbank::AssignmentProblem problem{.rows = objects, .columns = objects};
    for (int object = 0; object < objects; ++object) {
      for (int detection = 0; detection < objects; ++detection) {
        const Eigen::Vector2d miss =
            seen.col(detection) - predicted.row(object).head<2>().transpose();
        problem.pairs.push_back({object, detection, miss.squaredNorm()});
      }
    }
    const std::optional<kfbank::Assignment> match = kfbank::assign(problem);
    if (!match) return 1;
    for (int object = 0; object < objects; ++object) {
      const kfbank::Index detection = match->column_of_row[object];
      z.row(object) = seen.col(detection);
      right += scan.sources[detection] == object + 1 ? 1 : 0;
    }
    bank.update(scene.sensor, z);
  }
  std::cout << right << " of " << 100 * objects << " detections went to the right object\n";
}
