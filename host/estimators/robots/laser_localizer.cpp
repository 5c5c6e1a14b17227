#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/estimators/robots/hypotheses.hpp"
#include "host/estimators/robots/matcher.hpp"
#include "kfbank/gate.hpp"
#include "kfbank/models/linear.hpp"

namespace kfbank {
namespace {

using namespace detail;  // NOLINT(google-build-using-namespace)

// Ways are in metres, with a radian counted as one.
constexpr double way_between_corrections = 0.1;
constexpr double way_between_views = 0.7;
/// What the beams of one view are worth as independent witnesses.
constexpr double witnesses = 12;
constexpr std::size_t fewest_beams = 10;
/// Below this score a scan has too little to do with the map to correct a pose.
constexpr double least_score = -0.6;

// The search for new hypotheses.
constexpr double doubt_to_search = 1e-3;
constexpr std::size_t searched_lines = 3;
constexpr double slide = 0.4;
constexpr int coarse_beams = 40;
constexpr int coarse_iterations = 3;
constexpr std::size_t finalists = 100;

/// Up to three independent readings of unit variance:  H (x − mean) = y.
struct Readings {
  Matrix<double, 3, 3> H;
  Vector<double, 3> y{not_a_number<double>, not_a_number<double>, not_a_number<double>};
};

/// With the Hessian as L D Lᵀ, a row for each direction that the scan fixes.
Readings from_match(const Match& match, const Pose& prior, double sigma) {
  Readings readings;
  if (match.score < least_score) return readings;
  Symmetric<double, 3> factors = match.hessian;
  factorise(factors, 3);
  Vector<double, 3> pull = match.pull;
  for (int j = 0; j < 3; ++j) {
    for (int i = j + 1; i < 3; ++i) pull[i] -= factors(i, j) * pull[j];
    const double root = std::sqrt(factors(j, j));
    if (!(root > 1e-6)) continue;
    readings.y[j] = pull[j] / root / sigma;
    for (int i = j; i < 3; ++i) {
      readings.H(j, i) = root * UnitLower<double, 3>{factors}(i, j) / sigma;
      readings.y[j] += readings.H(j, i) * (match.pose[i] - prior.mean[i]);
    }
  }
  return readings;
}

/// A line seen from a pose is linear in it: angle = wall's − heading, distance = wall's −
/// normal·(x, y).
Readings from_line(const LineFeature& seen, const LineFeature& wall, const Pose& pose,
                   double sigma_range) {
  // Walls are not as straight, nor maps as true, as a fit through many points would have it.
  Symmetric<double, 2> noise = seen.covariance;
  noise(0, 0) += square(0.02);
  noise(1, 1) += square(3 * sigma_range);
  factorise(noise, 2);
  const Point normal = direction(wall.angle);
  const double turn = wrap_angle(seen.angle - wall.angle + pose.mean[2]);
  const double shift = seen.distance - wall.distance + dot(normal, {pose.mean[0], pose.mean[1]});
  const double first = 1 / std::sqrt(noise(0, 0));
  const double second = 1 / std::sqrt(noise(1, 1));
  return {{0, 0, -first, -normal[0] * second, -normal[1] * second, noise(1, 0) * second, 0, 0, 0},
          {turn * first, (shift - noise(1, 0) * turn) * second, not_a_number<double>}};
}

double nis_of_two(const Readings& readings, const Pose& pose) {
  Symmetric<double, 2> S{1, 0, 1};
  for (int k = 0; k < 9; ++k) {
    for (const auto& [i, j] : {std::pair(0, 0), {1, 0}, {1, 1}}) {
      S(i, j) += readings.H(i, k / 3) * pose.spread(k / 3, k % 3) * readings.H(j, k % 3);
    }
  }
  factorise(S, 2);
  return square(readings.y[0]) / S(0, 0) +
         square(readings.y[1] - S(1, 0) * readings.y[0]) / S(1, 1);
}

/// The wall that a line overlaps and fits best, within the gate.
Readings from_nearest_wall(const LineFeature& seen, const SurveyedMap& map, const Pose& pose,
                           double gate) {
  Readings best;
  const Point ends[] = {placed(pose.mean, to_point(seen.ends[0])),
                        placed(pose.mean, to_point(seen.ends[1]))};
  for (const LineFeature& wall : map.lines) {
    if (std::abs(wrap_angle(seen.angle + pose.mean[2] - wall.angle)) > 0.5) continue;
    const Point along = direction(wall.angle + pi / 2);
    const auto [low, high] = span_of(wall);
    if (std::max(dot(along, ends[0]), dot(along, ends[1])) < low ||
        std::min(dot(along, ends[0]), dot(along, ends[1])) > high)
      continue;
    const Readings readings = from_line(seen, wall, pose, map.options.sigma_range);
    const double nis = nis_of_two(readings, pose);
    if (nis >= gate) continue;
    gate = nis;
    best = readings;
  }
  return best;
}

/// A line that is taken for a wall fixes the heading and the distance from it. The poses are spread
/// along the wall wherever the two overlap.
void add_candidates(const LineFeature& seen, const LineFeature& wall, const MapGrid& grid,
                    std::vector<Pose>& poses) {
  const auto [seen_low, seen_high] = span_of(seen);
  const auto [low, high] = span_of(wall);
  const double overlap = std::min(seen_high - seen_low, high - low) / 2;
  const double first = low - seen_high + overlap;
  const auto steps = static_cast<int>((high - seen_low - overlap - first) / slide);
  const Point normal = direction(wall.angle);
  const double distance = wall.distance - seen.distance;
  for (int step = 0; step <= steps; ++step) {
    const double along = first + slide * (step + 0.5);
    const Point place{distance * normal[0] - along * normal[1],
                      distance * normal[1] + along * normal[0]};
    if (grid.cell_of(place) < 0) continue;
    poses.push_back(
        {{place[0], place[1], wrap_angle(wall.angle - seen.angle)},
         {square(slide), 0, square(slide), 0, 0, seen.covariance(0, 0) + square(0.03)}});
  }
}

std::vector<Pose> poses_of(const std::vector<Hypothesis>& hypotheses) {
  std::vector<Pose> poses;
  for (const Hypothesis& each : hypotheses) poses.push_back(each.pose);
  return poses;
}

LocalizerOptions without_gate(LocalizerOptions options) {
  options.filter.gate = 1 - 1e-12;  // A match is robust already, and lines have been gated.
  return options;
}

}  // namespace

template <class T>
struct LaserLocalizer<T>::Parts {
  Hypotheses<T> hypotheses;
  Matcher matcher;
  double line_gate;
  LinearSensor unit{MatrixX::Zero(3, 3), MatrixX::Identity(3, 3)};
  std::optional<Vector<double, 3>> odometry;
  double since_correction = infinity<double>;
  double since_search = infinity<double>;

  Parts(const PoseStep<>& motion, std::shared_ptr<const SurveyedMap> map,
        const LocalizerOptions& options)
      : hypotheses(motion, without_gate(options)),
        matcher(std::move(map), hypotheses.options().filter),
        line_gate(chi_square_gate<double>(options.filter.gate.value_or(0.999)).limit[1]) {}

  void follow(const Vector<double, 3>& now) {
    const Vector<double, 3> step = RelativePose<>{{}, now}.measure(odometry.value_or(now));
    odometry = now;
    const std::array control{step[0], step[1], wrap_angle(step[2])};
    const double way = std::hypot(control[0], control[1]) + std::abs(control[2]);
    if (way > 0) hypotheses.move(0, control);
    since_correction += way;
    since_search += way;
  }

  template <class ReadingsOf>
  void correct(std::vector<Hypothesis>& all, const ReadingsOf& readings_of) {
    std::vector<T> z;
    std::vector<T> H;
    for (std::size_t k = 0; k < all.size(); ++k) {
      Readings readings = readings_of(k);
      for (int entry = 0; entry < 9; ++entry)
        readings.y[entry / 3] += readings.H.entries[entry] * all[k].pose.mean[entry % 3];
      z.insert(z.end(), readings.y.entries, readings.y.entries + 3);
      H.insert(H.end(), readings.H.entries, readings.H.entries + 9);
    }
    hypotheses.update(all, unit, z, "H", H);
  }

  /// Corrects them, and weighs them by this share of a view.
  void look(std::vector<Hypothesis>& all, const std::vector<Point>& beams,
            const std::vector<LineFeature>& lines, double share) {
    const SurveyedMap& map = matcher.map();
    const bool by_lines = map.options.correction == LaserCorrection::lines;
    for (std::size_t line = 0; by_lines && line < lines.size(); ++line) {
      correct(all, [&](std::size_t k) {
        return from_nearest_wall(lines[line], map, all[k].pose, line_gate);
      });
    }
    const std::vector<Match> matches =
        matcher.match(beams, fine_beams, by_lines ? 0 : fine_iterations, poses_of(all));
    if (!by_lines) {
      correct(all, [&](std::size_t k) {
        return from_match(matches[k], all[k].pose, map.options.sigma_match);
      });
    }
    for (std::size_t k = 0; k < all.size(); ++k)
      all[k].log_weight += share * witnesses * matches[k].score;
  }

  /// The best of the poses that the scan's longest lines suggest, each with its share of "none".
  std::vector<Hypothesis> search(const std::vector<Point>& beams,
                                 const std::vector<LineFeature>& lines, double log_none) {
    std::vector<Pose> candidates;
    for (const LineFeature& seen : std::span(lines).first(std::min(lines.size(), searched_lines))) {
      for (const LineFeature& wall : matcher.map().lines)
        add_candidates(seen, wall, matcher.map().grid, candidates);
    }
    const std::vector<Match> matches =
        matcher.match(beams, coarse_beams, coarse_iterations, candidates);
    std::vector<std::size_t> order(matches.size());
    std::iota(order.begin(), order.end(), 0);
    // Rounded, so that poses which differ by rounding alone keep their order on every back end.
    std::ranges::stable_sort(order, std::greater{},
                             [&](std::size_t k) { return std::round(1e6 * matches[k].score); });

    std::vector<Hypothesis> found;
    for (const std::size_t k : std::span(order).first(std::min(order.size(), finalists))) {
      found.push_back({log_none - std::log(static_cast<double>(order.size())),
                       {matches[k].pose, candidates[k].spread}});
      found.back().pose.mean[2] = wrap_angle(matches[k].pose[2]);
    }
    return found;
  }
};

template <class T>
LaserLocalizer<T>::LaserLocalizer(const PoseStep<>& odometry, const LaserMap& map,
                                  const LocalizerOptions& options)
    : parts_(std::make_unique<Parts>(odometry, map.map_, options)) {}

template <class T>
LaserLocalizer<T>::LaserLocalizer(LaserLocalizer&& other) noexcept = default;
template <class T>
LaserLocalizer<T>& LaserLocalizer<T>::operator=(LaserLocalizer&& other) noexcept = default;
template <class T>
LaserLocalizer<T>::~LaserLocalizer() = default;

template <class T>
void LaserLocalizer<T>::start(const Gaussian& pose) {
  parts_->hypotheses.adopt({{{0, to_pose(pose)}}, -infinity<double>});
}

template <class T>
void LaserLocalizer<T>::scan(const LaserScan& scan) {
  const LaserOptions& laser = parts_->matcher.map().options;
  const std::vector<Point> beams = beam_ends(scan, laser);
  parts_->follow({scan.pose[0], scan.pose[1], scan.pose[2]});
  // A robot that stands still sees the same errors again, and must not grow sure of them.
  if (parts_->since_correction < way_between_corrections || beams.size() < fewest_beams) return;
  const double share =
      std::min(std::exchange(parts_->since_correction, 0) / way_between_views, 1.0);

  const std::vector<LineFeature> lines = extract_lines(scan, laser);
  Belief belief = parts_->hypotheses.before_view(share);
  parts_->look(belief.hypotheses, beams, lines, share);
  const bool in_doubt = belief.log_none - log_total(belief) > std::log(doubt_to_search);
  if (in_doubt && parts_->since_search >= way_between_views && !lines.empty()) {
    parts_->since_search = 0;
    std::vector<Hypothesis> found = parts_->search(beams, lines, belief.log_none);
    parts_->look(found, beams, lines, 1);
    belief.hypotheses.insert(belief.hypotheses.end(), found.begin(), found.end());
  }
  parts_->hypotheses.adopt(std::move(belief));
}

template <class T>
Whereabouts LaserLocalizer<T>::whereabouts() const {
  return parts_->hypotheses.whereabouts();
}

template <class T>
std::vector<Component> LaserLocalizer<T>::hypotheses() const {
  return parts_->hypotheses.components();
}

template class LaserLocalizer<float>;
template class LaserLocalizer<double>;

}  // namespace kfbank
