// Lines, scan matching and laser localization in simulated rooms.
#include <algorithm>
#include <cmath>

#include "support/banks.hpp"

namespace kfbank::test {
namespace {

using Laser = OnBackend;
KFBANK_ON_ALL_BACKENDS(Laser);

using Outline = std::vector<std::array<double, 2>>;
const Outline corridor{{-100, -1}, {100, -1}, {100, 1}, {-100, 1}};
const Outline hall{{0, 0}, {7, 0}, {7, 2.5}, {4, 2.5}, {4, 5}, {0, 4}};

LaserScan scan_of(const Outline& room, const std::array<double, 3>& pose, int beams,
                  unsigned seed = 0) {
  LaserScan scan{pose, Numbers(beams, 99)};
  const Numbers noise = normals(beams, seed);
  for (int k = 0; k < beams; ++k) {
    const SinCos<double> ray = kfbank::sincos(pose[2] - pi / 2 + pi * k / beams);
    for (std::size_t corner = 0; corner < room.size(); ++corner) {
      const auto [x, y] = room[corner];
      const double dx = room[(corner + 1) % room.size()][0] - x;
      const double dy = room[(corner + 1) % room.size()][1] - y;
      const double cross = ray.cos * dy - ray.sin * dx;
      const double range = ((x - pose[0]) * dy - (y - pose[1]) * dx) / cross;
      const double along = ((x - pose[0]) * ray.sin - (y - pose[1]) * ray.cos) / cross;
      if (range > 0 && along >= 0 && along <= 1) scan.ranges[k] = std::min(scan.ranges[k], range);
    }
    scan.ranges[k] += seed == 0 ? 0 : 0.01 * noise[k];
  }
  return scan;
}

LaserMap map_of_hall(const LaserOptions& options = {}) {
  std::vector<LaserScan> scans;
  for (int k = 0; k < 8; ++k)
    scans.push_back(
        scan_of(hall, {k < 4 ? 2.0 : 5.0, k < 4 ? 2.0 : 1.2, k * pi / 2 + 0.1}, 240, 100 + k));
  return LaserMap(scans, options);
}

TEST(Lines, HaveTheScatterThatTheirCovariancesSay) {
  // Only the beams within 0.35 rad of this wall's normal are near enough, so their noise is across
  // it.
  const Outline wall{{3, -50}, {3, 50}};
  double nees = 0;
  constexpr int trials = 200;
  for (int trial = 1; trial <= trials; ++trial) {
    LaserScan scan = scan_of(wall, {0, 0, 0.5}, 360, trial);
    std::fill(scan.ranges.begin(), scan.ranges.begin() + 110, 0);
    std::fill(scan.ranges.begin() + 160, scan.ranges.end(), 0);
    const LineFeature line = extract_lines(scan, {.sigma_range = 0.0125}).at(0);
    const Normal<double, 2> error{{line.angle + 0.5, line.distance - 3}, line.covariance};
    const Vector<double, 2> weighted = to_canonical(error).information_vector;
    nees += square(1.25) * (error.mean[0] * weighted[0] + error.mean[1] * weighted[1]) / trials;
  }
  EXPECT_NEAR(nees, 2, 0.45);  // Three standard errors.
}

TEST(Lines, AMapHasOneForEachWall) {
  const LaserMap map = map_of_hall();
  EXPECT_EQ(map.lines().size(), hall.size());
  EXPECT_NEAR(map.lines()[0].angle, -pi / 2, 0.005);
  EXPECT_NEAR(map.lines()[0].distance, 0, 0.01);
  EXPECT_NEAR(std::abs(map.lines()[0].ends[0][0] - map.lines()[0].ends[1][0]), 7, 0.2);
}

TEST_P(Laser, AMatchFindsThePoseDespiteAnObstacle) {
  const LaserMap map = map_of_hall();
  LaserScan scan = scan_of(hall, {2.5, 1.5, 0.4}, 181, 1);
  std::fill_n(scan.ranges.begin() + 60, 40, 0.9);
  const std::vector<Gaussian> guess{gaussian({2.8, 1.3, 0.5}, {0.09, 0.09, 0.01})};
  const Gaussian found = map.match(scan, guess, options()).at(0);
  EXPECT_LT((found.mean - matrix(3, {2.5, 1.5, 0.4})).norm(), 0.02);
  EXPECT_LT(distance(found, map.match(scan, guess, {.backend = Backend::reference}).at(0)), 1e-8);
}

TEST_P(Laser, ACorridorLeavesItsLengthUncertain) {
  std::vector<LaserScan> scans;
  for (int k = -3; k < 12; ++k) scans.push_back(scan_of(corridor, {1.0 * k, 0, 0}, 360));
  const LaserMap map(scans, {.max_range = 5, .sigma_match = 0.1});
  const LaserScan scan = scan_of(corridor, {2, 0.2, 0}, 180);
  const Gaussian found =
      map.match(scan, {gaussian({2.4, 0.1, 0.03}, {0.25, 0.04, 0.01})}, options()).at(0);
  EXPECT_NEAR(found.mean(0), 2.4, 0.01) << "nothing moves the guess along the corridor";
  EXPECT_NEAR(found.mean(1), 0.2, 1e-3);
  EXPECT_GT(found.covariance(0, 0), 1e5);

  // Every beam has the weight 1, and the slopes (1, x) in y and heading.
  double count = 0;
  double sum = 0;
  double squares = 0;
  for (int k = 0; k < 180; ++k) {
    if (scan.ranges[k] >= 5) continue;
    const double x = scan.ranges[k] * std::sin(pi * k / 180);
    count += 1;
    sum += x;
    squares += x * x;
  }
  EXPECT_NEAR(found.covariance(1, 1) / (0.01 * squares / (count * squares - sum * sum)), 1, 0.02);
}

Whereabouts cross_the_hall(const LaserOptions& laser, Backend backend) {
  LaserLocalizer<double> robot({}, map_of_hall(laser), {.filter = {.backend = backend}});
  for (int k = 0; k <= 6; ++k) {
    LaserScan scan = scan_of(hall, {1 + 0.5 * k, 1.2, 0}, 90, 1 + k);
    scan.pose = {50, 0.53 * k, pi / 2 + 0.01 * k};  // Odometry has a frame of its own, and drifts.
    robot.scan(scan);
  }
  return robot.whereabouts();
}

TEST_P(Laser, LocalizesFromNothingByMatchingOrByLines) {
  for (const LaserCorrection correction : {LaserCorrection::matching, LaserCorrection::lines}) {
    const Whereabouts found = cross_the_hall({.correction = correction}, GetParam());
    EXPECT_EQ(found.certainty, Certainty::localized);
    EXPECT_LT((found.pose.mean - matrix(3, {4, 1.2, 0})).norm(), 0.05);
    EXPECT_LT(
        distance(found.pose, cross_the_hall({.correction = correction}, Backend::reference).pose),
        1e-6);
  }
}

}  // namespace
}  // namespace kfbank::test
