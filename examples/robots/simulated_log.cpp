// Writes map.csv, odometry.csv, sightings.csv and truth.csv for three laps of a simulated robot.
// The first three lie beside this file:
//
//   kfbank localize examples/configs/loop.toml --map map.csv --odometry odometry.csv --sightings
//   sightings.csv --report loop.html kfbank slam examples/configs/loop.toml --odometry odometry.csv
//   --sightings sightings.csv -o path.csv
#include <fstream>

#include "loop.hpp"

int main() {
  Loop loop(1, 20);
  std::ofstream map("map.csv");
  std::ofstream odometry("odometry.csv");
  std::ofstream sightings("sightings.csv");
  std::ofstream truth("truth.csv");
  map << "landmark,x,y\n";
  odometry << "time,speed,turn_rate\n";
  sightings << "time,landmark,range,bearing\n";
  truth << "time,x,y,heading\n";
  for (const auto& [id, x, y] : loop.landmarks) map << id << ',' << x << ',' << y << '\n';

  for (int step = 0; step <= 3 * Loop::steps_in_a_lap; ++step) {
    const double time = step * Loop::dt;
    const auto& [x, y, heading] = loop.truth[0].entries;
    truth << time << ',' << x << ',' << y << ',' << kfbank::wrap_angle(heading) << '\n';
    odometry << time << ',' << loop.controls[0] << ',' << loop.controls[1] << '\n';
    for (const kfbank::Landmark& landmark : loop.landmarks) {
      const auto [id, range, bearing] = loop.look(0, landmark);
      if (!std::isnan(range))
        sightings << time << ',' << id << ',' << range << ',' << bearing << '\n';
    }
    loop.move();
  }
  return map.flush() && odometry.flush() && sightings.flush() && truth.flush() ? 0 : 1;
}
