// A map for matching: one surfel for each cell that beams ended in, and for every cell within reach
// of one, the nearest.
#include <algorithm>
#include <cmath>
#include <map>

#include "host/backends/backends.hpp"
#include "host/estimators/robots/checks.hpp"
#include "host/estimators/robots/matcher.hpp"
#include "host/estimators/robots/point_index.hpp"
#include "host/support/text.hpp"

namespace kfbank {
namespace {

using namespace detail;  // NOLINT(google-build-using-namespace)

constexpr double most_cells = 2e8;
/// A beam's end farther than this from every surface is not drawn to any.
constexpr double attraction = 1;
/// The radius of the surroundings that give a surfel its normal.
constexpr double surroundings = 0.25;

struct Ray {
  Point from;
  Point to;
};

MapGrid lay_grid(const std::vector<Ray>& rays, double side) {
  Point least{infinity<double>, infinity<double>};
  Point greatest{-infinity<double>, -infinity<double>};
  for (const Ray& ray : rays) {
    for (int i = 0; i < 2; ++i) {
      least[i] = std::min({least[i], ray.from[i] - attraction, ray.to[i] - attraction});
      greatest[i] = std::max({greatest[i], ray.from[i] + attraction, ray.to[i] + attraction});
    }
  }
  const double columns = std::ceil((greatest[0] - least[0]) / side);
  const double rows = std::ceil((greatest[1] - least[1]) / side);
  if (columns * rows > most_cells) {
    refuse("the map is {:.0f} m by {:.0f} m, over {} cells; raise the resolution from {}",
           columns * side, rows * side, most_cells, side);
  }
  return {least, side, static_cast<int>(columns), static_cast<int>(rows)};
}

std::vector<Surfel> make_surfels(const std::vector<Ray>& rays, const MapGrid& grid) {
  std::map<Index, Scatter> by_cell;
  for (const Ray& ray : rays) by_cell[grid.cell_of(ray.to)].add(ray.to);
  std::vector<Point> centres;
  for (const auto& cell : by_cell) centres.push_back(cell.second.centre());

  const PointIndex index(centres);
  const double radius = std::max(surroundings, 3 * grid.side);
  std::vector<Surfel> surfels;
  for (const Point& centre : centres) {
    Scatter around;
    index.near(centre, radius, [&](Place k) {
      if (std::hypot(centres[k][0] - centre[0], centres[k][1] - centre[1]) <= radius)
        around.add(centres[k]);
    });
    const Point normal = direction(around.angle());
    const bool flat = around.count() >= 3 &&
                      around.squares(normal) < 0.2 * around.squares({-normal[1], normal[0]});
    surfels.push_back({centre, flat ? normal : Point{}});
  }
  return surfels;
}

/// Two sweeps pass each cell's nearest surfel on to its neighbours.
std::vector<std::int32_t> find_nearest(const std::vector<Surfel>& surfels, const MapGrid& grid) {
  std::vector<std::int32_t> cells(Index{grid.columns} * grid.rows, MapGrid::no_surfel);
  for (int k = 0; k < std::ssize(surfels); ++k) cells[grid.cell_of(surfels[k].centre)] = 2 * k;
  const auto offer = [&](int row, int column, std::int32_t candidate) {
    std::int32_t& cell = cells[Index{row} * grid.columns + column];
    if (candidate < 0 || candidate == cell) return;
    const auto distance = [&](std::int32_t code) {
      const Point& centre = surfels[code / 2].centre;
      return square(grid.corner[0] + (column + 0.5) * grid.side - centre[0]) +
             square(grid.corner[1] + (row + 0.5) * grid.side - centre[1]);
    };
    if (distance(candidate) < (cell < 0 ? square(attraction) : distance(cell))) cell = candidate;
  };
  const auto at = [&](int row, int column) { return cells[Index{row} * grid.columns + column]; };

  for (const int way : {1, -1}) {
    for (int count = 1; count < grid.rows; ++count) {
      const int row = way > 0 ? count : grid.rows - 1 - count;
      for (int column = 0; column < grid.columns; ++column)
        offer(row, column, at(row - way, column));
      for (int column = 1; column < grid.columns; ++column) offer(row, column, at(row, column - 1));
      for (int column = grid.columns - 2; column >= 0; --column)
        offer(row, column, at(row, column + 1));
    }
  }
  return cells;
}

void mark_free(const std::vector<Ray>& rays, SurveyedMap& map) {
  for (const auto& [from, to] : rays) {
    const auto steps =
        static_cast<int>(std::hypot(to[0] - from[0], to[1] - from[1]) / map.grid.side);
    for (int k = 0; k < steps - 2; ++k) {
      const double share = static_cast<double>(k) / steps;
      map.cells[map.grid.cell_of(
          {std::lerp(from[0], to[0], share), std::lerp(from[1], to[1], share)})] |= 1;
    }
  }
}

std::shared_ptr<const SurveyedMap> survey(const std::vector<LaserScan>& scans,
                                          const LaserOptions& options) {
  check_laser(options);
  std::vector<Ray> rays;
  std::vector<Segment> segments;
  for (const LaserScan& scan : scans) {
    const Vector<double, 3> pose{scan.pose[0], scan.pose[1], scan.pose[2]};
    const std::vector<Point> ends = beam_ends(scan, options);
    for (const Point& end : ends) rays.push_back({{pose[0], pose[1]}, placed(pose, end)});
    for (const Segment& segment : find_segments(ends, pose, options)) segments.push_back(segment);
  }
  if (rays.empty())
    refuse("the map's scans have no range between 0 and max_range, {}", options.max_range);

  const auto map =
      std::make_shared<SurveyedMap>(SurveyedMap{options, fuse(std::move(segments), options)});
  map->grid = lay_grid(rays, options.resolution);
  map->surfels = make_surfels(rays, map->grid);
  map->cells = find_nearest(map->surfels, map->grid);
  mark_free(rays, *map);
  map->grid.cells = map->cells.data();
  map->grid.surfels = map->surfels.data();
  return map;
}

}  // namespace

LaserMap::LaserMap(const std::vector<LaserScan>& scans, const LaserOptions& options)
    : map_(survey(scans, options)) {}

const std::vector<LineFeature>& LaserMap::lines() const { return map_->lines; }

std::vector<std::array<double, 2>> LaserMap::points() const {
  std::vector<std::array<double, 2>> all;
  for (const Surfel& surfel : map_->surfels) all.push_back({surfel.centre[0], surfel.centre[1]});
  return all;
}

std::vector<Gaussian> LaserMap::match(const LaserScan& scan, const std::vector<Gaussian>& guesses,
                                      const Options& options) const {
  constexpr double least_information = 1e-6;
  const std::vector<Point> beams = beam_ends(scan, map_->options);
  if (beams.empty())
    refuse("the scan has no range between 0 and max_range, {}", map_->options.max_range);
  std::vector<Pose> starts;
  for (const Gaussian& guess : guesses) starts.push_back(to_pose(guess));

  std::vector<Gaussian> results;
  for (const Match& found :
       Matcher(map_, resolve(options)).match(beams, fine_beams, fine_iterations, starts)) {
    Pose pose{found.pose, found.hessian};
    for (double& entry : pose.spread.entries) entry /= square(map_->options.sigma_match);
    for (int i = 0; i < 3; ++i) pose.spread(i, i) += least_information;
    invert(pose.spread, 3);
    pose.mean[2] = wrap_angle(pose.mean[2]);
    results.push_back(to_gaussian(pose));
  }
  return results;
}

}  // namespace kfbank
