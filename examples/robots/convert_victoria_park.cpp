// Turns the Victoria Park log (odometry.csv with the steering angle, and trees.csv) into
// park-odometry.csv and park-sightings.csv.
//
//   convert_victoria_park FOLDER
#include <algorithm>
#include <cmath>
#include <fstream>
#include <iostream>
#include <numbers>
#include <sstream>
#include <stdexcept>
#include <string>
#include <utility>

/// Rewrites the two numbers after the time in each row.
template <class Change>
void convert(const std::string& from, const std::string& to, const std::string& header,
             Change change) {
  std::ifstream in(from);
  std::string line;
  if (!std::getline(in, line)) throw std::runtime_error("cannot read " + from);
  std::ofstream out(to);
  out << header << '\n';
  while (std::getline(in, line)) {
    std::ranges::replace(line, ',', ' ');
    std::string time;
    double first = 0;
    double second = 0;
    if (!(std::istringstream(line) >> time >> first >> second))
      throw std::runtime_error(from + " has the row " + line);
    const auto [a, b] = change(first, second);
    out << time << ',' << a << ',' << b << '\n';
  }
  if (!out.flush()) throw std::runtime_error("cannot write " + to);
}

int main(int argc, char** argv) try {
  if (argc != 2) throw std::runtime_error("usage: convert_victoria_park FOLDER");
  const std::string folder = argv[1];
  convert(folder + "/odometry.csv", "park-odometry.csv", "time,speed,turn_rate",
          [](double wheel_speed, double steering) {
            // The speed is measured at a rear wheel, 0.76 m to the left. The axles are 2.83 m
            // apart.
            const double curvature = std::tan(steering) / 2.83;
            const double speed = wheel_speed / (1 - 0.76 * curvature);
            return std::pair(speed, speed * curvature);
          });
  convert(folder + "/trees.csv", "park-sightings.csv", "time,range,bearing",
          [](double range, double from_the_right) {
            return std::pair(range, from_the_right - std::numbers::pi / 2);
          });
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
