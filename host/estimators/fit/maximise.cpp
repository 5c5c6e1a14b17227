#include "host/estimators/fit/maximise.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "kfbank/detail/inverse.hpp"

namespace kfbank::detail {
namespace {

using Square = Symmetric<double, most_unknowns>;

/// The most that a trial step changes any variable by.
constexpr double reaches[] = {4, 1.5, 0.5, 0.15, 0.03, 0.003};
/// A variance that starts far too small has no slope to climb, so each is also tried much larger.
constexpr double leaps[] = {3, 7, 14, 28};

Point moved(Point point, std::size_t i, std::size_t j, double step) {
  point[i] += step;
  if (j != i) point[j] += step;
  return point;
}

/// For each j ≤ i, the points a step ahead and behind along both.
std::vector<Point> stencil(const Point& centre, double step) {
  std::vector<Point> points;
  for (std::size_t i = 0; i < centre.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      points.push_back(moved(centre, i, j, step));
      points.push_back(moved(centre, i, j, -step));
    }
  }
  return points;
}

class Slope {
 public:
  Slope(int size, double centre, const std::vector<double>& around, double step) : gradient_(size) {
    const auto pair = [&](int i, int j) { return &around[std::size_t{2} * triangle_index(i, j)]; };
    const auto bend = [&](int i, int j) {
      return (2 * centre - pair(i, j)[0] - pair(i, j)[1]) / (step * step);
    };
    for (int i = 0; i < size; ++i) {
      gradient_[i] = (pair(i, i)[0] - pair(i, i)[1]) / (2 * step);
      for (int j = 0; j < i; ++j) curvature_(i, j) = (bend(i, j) - bend(i, i) - bend(j, j)) / 2;
      curvature_(i, i) = bend(i, i);
    }
    finite_ = std::isfinite(std::accumulate(around.begin(), around.end(), centre));
  }

  bool is_finite() const { return finite_; }

  /// The Newton step from `point`, damped until it goes uphill and within `reach`.
  Point climb(Point point, double reach) const {
    const auto size = static_cast<int>(point.size());
    for (int power = -30; power < 80; ++power) {
      Square inverse = curvature_;
      for (int i = 0; i < size; ++i) inverse(i, i) += std::ldexp(1.0, power);
      if (!invert(inverse, size)) continue;
      Point step(size);
      for (int k = 0; k < size * size; ++k)
        step[k / size] += inverse(k / size, k % size) * gradient_[k % size];
      if (std::ranges::any_of(step, [&](double entry) { return std::abs(entry) > reach; }))
        continue;
      for (int i = 0; i < size; ++i) point[i] += step[i];
      break;
    }
    return point;
  }

  /// Variables along which it is flat are held fixed for the others' errors.
  std::vector<double> standard_errors() const {
    const auto size = static_cast<int>(gradient_.size());
    const auto flat = [&](int i) { return !(curvature_(i, i) > 1e-3); };
    Square inverse;
    for (int i = 0; i < size; ++i) {
      for (int j = 0; j <= i; ++j)
        inverse(i, j) = flat(i) || flat(j) ? (i == j ? 1 : 0) : curvature_(i, j);
    }
    const bool regular = invert(inverse, size);
    std::vector<double> errors(size, infinity<double>);
    for (int i = 0; i < size && regular; ++i) {
      if (!flat(i)) errors[i] = std::sqrt(inverse(i, i));
    }
    return errors;
  }

 private:
  std::vector<double> gradient_;
  Square curvature_;  ///< Minus the Hessian.
  bool finite_ = false;
};

/// Calls take(problem, its points' values), after one batch with `points_of(problem)` of all.
template <class PointsOf, class Take>
void evaluate(const std::vector<std::size_t>& problems, const Objective& objective,
              const PointsOf& points_of, const Take& take) {
  std::vector<Probe> probes;
  std::vector<std::ptrdiff_t> counts;
  for (const std::size_t problem : problems) {
    const std::vector<Point> points = points_of(problem);
    counts.push_back(std::ssize(points));
    for (const Point& point : points) probes.push_back({problem, point});
  }
  const std::vector<double> values = objective(probes);
  auto next = values.begin();
  for (std::size_t k = 0; k < problems.size(); ++k) {
    const auto first = std::exchange(next, next + counts[k]);
    take(problems[k], std::vector<double>(first, next));
  }
}

struct Climb {
  Maximum best;
  std::vector<Point> trials{};
  bool smooth = false;  ///< The objective is finite all around.
  bool stopped = false;

  void plan(const std::vector<double>& around, const Search& search) {
    const Slope slope(static_cast<int>(best.point.size()), best.value, around, search.difference);
    best.standard_errors = slope.standard_errors();
    smooth = slope.is_finite();
    trials.clear();
    for (const double reach : reaches) {
      if (smooth) trials.push_back(slope.climb(best.point, reach));
    }
    for (std::size_t i = 0; i < best.point.size(); ++i) {
      for (const double leap : leaps) trials.push_back(moved(best.point, i, i, leap));
    }
  }

  void choose(const std::vector<double>& values, const Search& search) {
    const double before = best.value;
    // A leap along a flat variable may gain by rounding alone.
    const std::size_t steps = smooth ? std::size(reaches) : 0;
    for (std::size_t k = 0; k < values.size(); ++k) {
      if (std::isnan(values[k]) || values[k] <= best.value + (k < steps ? 0 : search.tolerance))
        continue;
      best.value = values[k];
      best.point = trials[k];
    }
    ++best.rounds;
    stopped = std::isnan(best.value) || best.value - before < search.tolerance;
    best.converged = stopped && smooth;
  }
};

}  // namespace

std::vector<Maximum> maximise(const std::vector<Maximum>& starts, const Objective& objective,
                              const Search& search) {
  using Values = std::vector<double>;
  std::vector<Climb> climbs(starts.size());
  std::vector<std::size_t> open(starts.size());
  std::iota(open.begin(), open.end(), 0);
  evaluate(
      open, objective, [&](std::size_t k) { return std::vector<Point>{starts[k].point}; },
      [&](std::size_t k, const Values& values) {
        climbs[k].best = {.point = starts[k].point, .value = values[0], .rounds = starts[k].rounds};
      });

  while (!open.empty()) {
    evaluate(
        open, objective,
        [&](std::size_t k) { return stencil(climbs[k].best.point, search.difference); },
        [&](std::size_t k, const Values& values) { climbs[k].plan(values, search); });
    evaluate(
        open, objective, [&](std::size_t k) { return climbs[k].trials; },
        [&](std::size_t k, const Values& values) { climbs[k].choose(values, search); });
    std::erase_if(open, [&](std::size_t k) {
      return climbs[k].stopped || climbs[k].best.rounds >= search.most_rounds;
    });
  }

  std::vector<Maximum> maxima;
  for (const Climb& climb : climbs) maxima.push_back(climb.best);
  return maxima;
}

}  // namespace kfbank::detail
