#include "host/estimators/robots/lines.hpp"

#include <algorithm>
#include <cmath>

#include "host/estimators/robots/checks.hpp"
#include "host/support/text.hpp"

namespace kfbank {
namespace detail {
namespace {

constexpr std::size_t fewest_points = 6;

Point minus(const Point& a, const Point& b) { return {a[0] - b[0], a[1] - b[1]}; }
double length(const Point& p) { return std::sqrt(dot(p, p)); }
double length(const Segment& segment) { return length(minus(segment.ends[1], segment.ends[0])); }

void sort_by_length(std::vector<Segment>& segments) {
  std::ranges::stable_sort(segments, std::greater{},
                           [](const Segment& each) { return length(each); });
}

/// The point farthest from the chord, if it is beyond `tolerance`; else 0.
std::size_t find_corner(std::span<const Point> run, double tolerance) {
  const Point chord = minus(run.back(), run.front());
  const Point across{-chord[1], chord[0]};
  std::size_t corner = 0;
  double farthest = tolerance * length(chord);
  for (std::size_t k = 1; k + 1 < run.size(); ++k) {
    const double distance = std::abs(dot(across, minus(run[k], run.front())));
    if (distance <= farthest) continue;
    corner = k;
    farthest = distance;
  }
  return corner;
}

bool is_same_wall(const LineFeature& wall, const Segment& piece, const LineFeature& seen,
                  double tolerance) {
  if (std::abs(wrap_angle(wall.angle - seen.angle)) > 0.1) return false;
  const Point normal = direction(wall.angle);
  const auto [low, high] = span_of(wall);
  double least = infinity<double>;
  double greatest = -least;
  for (const Point& end : piece.ends) {
    if (std::abs(dot(normal, end) - wall.distance) > tolerance) return false;
    least = std::min(least, dot({-normal[1], normal[0]}, end));
    greatest = std::max(greatest, dot({-normal[1], normal[0]}, end));
  }
  return least < high + tolerance && greatest > low - tolerance;
}

}  // namespace

void check_laser(const LaserOptions& options) {
  check_between("max_range", options.max_range, 0.1, 1e4);
  check_between("resolution", options.resolution, 0.005, 1);
  check_between("sigma_range", options.sigma_range, 1e-6, 10);
  check_between("sigma_match", options.sigma_match, 1e-6, 100);
  check_between("shortest_line", options.shortest_line, 0.01, 1e3);
}

std::vector<Point> beam_ends(const LaserScan& scan, const LaserOptions& options) {
  for (const double coordinate : scan.pose)
    check_between("a number of a scan's pose", coordinate, -1e9, 1e9);
  check_between("first_angle", scan.first_angle, -10, 10);
  check_between("angle_step", scan.angle_step, -pi, pi);
  const double step =
      scan.angle_step != 0 ? scan.angle_step : pi / static_cast<double>(scan.ranges.size());
  std::vector<Point> ends;
  for (std::size_t k = 0; k < scan.ranges.size(); ++k) {
    const double range = scan.ranges[k];
    if (!(range > 0 && range < options.max_range)) continue;
    const Point ray = direction(scan.first_angle + step * static_cast<double>(k));
    ends.push_back({range * ray[0], range * ray[1]});
  }
  return ends;
}

void Scatter::add(const Point& p) {
  Scatter one;
  one.count_ = 1;
  one.centre_ = p;
  add(one);
}

void Scatter::add(const Scatter& other) {
  const Point gap = minus(other.centre_, centre_);
  const double share = other.count_ / (count_ + other.count_);
  for (int i = 0; i < 2; ++i) {
    centre_[i] += share * gap[i];
    for (int j = 0; j <= i; ++j)
      squares_(i, j) += other.squares_(i, j) + count_ * share * gap[i] * gap[j];
  }
  count_ += other.count_;
}

double Scatter::angle() const {
  return std::atan2(-2 * squares_(1, 0), squares_(1, 1) - squares_(0, 0)) / 2;
}

double Scatter::squares(const Point& along) const {
  return square(along[0]) * squares_(0, 0) + 2 * along[0] * along[1] * squares_(1, 0) +
         square(along[1]) * squares_(1, 1);
}

LineFeature Segment::line(double sigma) const {
  LineFeature result{scatter.angle()};
  if (dot(direction(result.angle), facing) < 0) result.angle = wrap_angle(result.angle + pi);
  const Point normal = direction(result.angle);
  const Point along{-normal[1], normal[0]};
  result.distance = dot(normal, scatter.centre());

  // The centre's offset and the angle are independent. The distance has the lever between them.
  const double lever = dot(along, scatter.centre());
  const double of_angle = square(sigma) / scatter.squares(along);
  result.covariance = {of_angle, lever * of_angle,
                       square(sigma) / scatter.count() + square(lever) * of_angle};
  for (int k = 0; k < 2; ++k) {
    const double off = dot(normal, ends[k]) - result.distance;
    result.ends[k] = {ends[k][0] - off * normal[0], ends[k][1] - off * normal[1]};
  }
  return result;
}

std::vector<Segment> find_segments(const std::vector<Point>& ends, const Vector<double, 3>& pose,
                                   const LaserOptions& options) {
  std::vector<std::span<const Point>> open;
  for (std::size_t k = 1, first = 0; k <= ends.size(); ++k) {
    if (k < ends.size() && length(minus(ends[k], ends[k - 1])) < 0.2 + 0.05 * length(ends[k]))
      continue;
    open.push_back(std::span(ends).subspan(first, k - first));
    first = k;
  }

  std::vector<Segment> segments;
  while (!open.empty()) {
    const std::span<const Point> run = open.back();
    open.pop_back();
    if (run.size() < fewest_points) continue;
    // A corner's own point could be of either wall.
    if (const std::size_t corner = find_corner(run, 4 * options.sigma_range); corner > 0) {
      open.insert(open.end(), {run.first(corner), run.subspan(corner + 1)});
      continue;
    }
    Segment segment{{}, {}, {placed(pose, run.front()), placed(pose, run.back())}};
    if (length(segment) < options.shortest_line) continue;
    for (const Point& p : run) segment.scatter.add(placed(pose, p));
    segment.facing = minus(segment.scatter.centre(), {pose[0], pose[1]});
    segments.push_back(segment);
  }
  sort_by_length(segments);
  return segments;
}

std::array<double, 2> span_of(const LineFeature& line) {
  const Point along = direction(line.angle + pi / 2);
  const double a = dot(along, to_point(line.ends[0]));
  const double b = dot(along, to_point(line.ends[1]));
  return {std::min(a, b), std::max(a, b)};
}

std::vector<LineFeature> fuse(std::vector<Segment> segments, const LaserOptions& options) {
  sort_by_length(segments);
  std::vector<Segment> walls;
  std::vector<LineFeature> lines;
  for (const Segment& piece : segments) {
    const LineFeature seen = piece.line(options.sigma_range);
    const auto same = std::ranges::find_if(lines, [&](const LineFeature& wall) {
      return is_same_wall(wall, piece, seen, 5 * options.sigma_range);
    });
    if (same == lines.end()) {
      walls.push_back(piece);
      lines.push_back(seen);
      continue;
    }
    Segment& wall = walls[same - lines.begin()];
    const Point along = direction(same->angle + pi / 2);
    const auto [low, high] =
        std::ranges::minmax({wall.ends[0], wall.ends[1], piece.ends[0], piece.ends[1]}, {},
                            [&](const Point& p) { return dot(along, p); });
    wall.scatter.add(piece.scatter);
    wall = {wall.scatter, direction(same->angle), {low, high}};
    *same = wall.line(options.sigma_range);
  }
  return lines;
}

}  // namespace detail

std::vector<LineFeature> extract_lines(const LaserScan& scan, const LaserOptions& options) {
  detail::check_laser(options);
  std::vector<LineFeature> lines;
  for (const detail::Segment& segment :
       detail::find_segments(detail::beam_ends(scan, options), {}, options)) {
    lines.push_back(segment.line(options.sigma_range));
  }
  return lines;
}

}  // namespace kfbank
