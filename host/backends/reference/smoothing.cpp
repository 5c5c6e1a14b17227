// Write each filtered state as mean + root·ξ + unknown·δ. Going through the past once more, with
// one step's (ξ, δ) as further rows of the filter, gives them in terms of the next step's. The way
// back only puts the one into the other: nothing is inverted, and no covariance is subtracted.
#include "host/backends/reference/smoothing.hpp"

namespace kfbank::detail::textbook {
namespace {

using Eigen::Index;

/// (ξ, δ) themselves, as the filter has them.
SquareRoot coordinates_of(const SquareRoot& state) {
  const Index d = state.unknown.cols();
  const MatrixXd identity = MatrixXd::Identity(state.states + d, state.states + d);
  return {0, VectorXd::Zero(identity.rows()), identity.leftCols(state.states),
          identity.rightCols(d), state.log_sizes};
}

MatrixXd stacked(const MatrixXd& top, const MatrixXd& bottom) {
  MatrixXd both(top.rows() + bottom.rows(), top.cols());
  if (both.size() == 0) return both;
  both.topRows(top.rows()) = top;
  both.bottomRows(bottom.rows()) = bottom;
  return both;
}

MatrixXd side_by_side(const MatrixXd& left, const MatrixXd& right) {
  return stacked(left.transpose(), right.transpose()).transpose();
}

/// Takes `state` through a chapter, and returns its old coordinates in terms of the new ones. The
/// columns of their root beyond those of the state's are independent of all that follows.
SquareRoot replay(SquareRoot& state, const Chapter& chapter, const std::vector<int>& angles) {
  const Index n = state.states;
  const SquareRoot old = coordinates_of(state);
  SquareRoot both{n, stacked(state.mean, old.mean), stacked(state.root, old.root),
                  stacked(state.unknown, old.unknown), state.log_sizes};
  if (chapter.moved) {
    const auto& [predicted, F, Q, unused] = chapter.motion;
    both.mean.head(n) = predicted + F * wrapped(state.mean - chapter.before.x, angles);
    both.predict(F, Q);
  }
  for (const auto& [point, reading] : chapter.readings) {
    const IndependentRows rows(reading.jacobian, reading.value, reading.noise);
    const VectorXd anchor = both.mean.head(n) - wrapped(both.mean.head(n) - point, angles);
    for (Index i = 0; i < rows.y.size(); ++i) {
      const VectorXd h = rows.H.row(i).transpose();
      both.observe(h, rows.y(i) - h.dot(both.mean.head(n) - anchor), rows.variances(i));
    }
  }
  state = {n, both.mean.head(n), both.root.topLeftCorner(n, n), both.unknown.topRows(n),
           both.log_sizes};
  const Index size = old.mean.size();
  // A block of a matrix with no columns would be an offset from a null pointer.
  const MatrixXd unknown =
      both.unknown.cols() == 0 ? MatrixXd(size, 0) : both.unknown.bottomRows(size).eval();
  return {0, both.mean.tail(size), both.root.bottomRows(size), unknown, {}};
}

/// `outer`, whose (ξ, δ) are distributed as `inner`. ξ has n entries.
SquareRoot substitute(const SquareRoot& outer, const SquareRoot& inner, Index n) {
  const MatrixXd map = side_by_side(outer.root.leftCols(n), outer.unknown);
  const Index size = map.rows();
  MatrixXd root = side_by_side(map * inner.root, outer.root.rightCols(outer.root.cols() - n));
  root = side_by_side(root, MatrixXd::Zero(size, std::max<Index>(size - root.cols(), 0)));
  triangularise(root, size);
  return {size,
          outer.mean + map * inner.mean,
          root.leftCols(size),
          significant_product(map, inner.unknown),
          {}};
}

/// Smooths the states before the chapters `first` to `end`, and writes them from `out` on.
void smooth_between(const Past::const_iterator& first, const Past::const_iterator& end,
                    const std::vector<int>& angles, Filter* out) {
  if (first == end) return;
  SquareRoot state = first->before.as_square_root();
  std::vector<SquareRoot> filtered;
  std::vector<SquareRoot> earlier;
  for (auto chapter = first; chapter != end; ++chapter) {
    filtered.push_back(state);
    earlier.push_back(replay(state, *chapter, angles));
  }
  SquareRoot coordinates = coordinates_of(state);
  for (Index k = end - first - 1; k >= 0; --k) {
    coordinates = substitute(earlier[k], coordinates, state.states);
    const SquareRoot smoothed = substitute(filtered[k], coordinates, state.states);
    out[k] = {wrapped(smoothed.mean, angles), smoothed.covariance(), 0, first[k].before.status};
  }
}

}  // namespace

void Remembering::predict(const Function& f, double dt, const Settings& settings, Index memory) {
  if (memory > 0) past.push_back({filter, fit_transition(filter, f, settings)});
  while (std::ssize(past) > memory) past.pop_front();
  textbook::predict(filter, f, dt, settings);
  if (memory > 0)
    past.back().moved = !has(filter.status, Status::inactive | Status::prediction_failed);
}

Innovation Remembering::update(const Function& h, const VectorXd& z, const Settings& settings) {
  const VectorXd point = filter.x;
  Innovation innovation = textbook::update(filter, h, z, settings);
  if (!past.empty() && innovation.rows.value.size() > 0 && !has(filter.status, Status::gated))
    past.back().readings.push_back({point, innovation.rows});
  return innovation;
}

std::vector<Filter> Remembering::smoothed(Index lag, const Settings& settings) const {
  constexpr double nan = std::numeric_limits<double>::quiet_NaN();
  const auto n = filter.x.size();
  std::vector<Filter> path(
      lag + 1, {VectorXd::Constant(n, nan), MatrixXd::Constant(n, n, nan), 0, Status::inactive});
  path[lag] = filter;
  const auto place = [&](const Past::const_iterator& chapter) {
    return &path[lag - (past.end() - chapter)];
  };
  auto first = past.end() - std::min(lag, std::ssize(past));
  for (auto chapter = first; chapter != past.end(); ++chapter) {
    if (!chapter->last) continue;
    smooth_between(first, chapter, settings.angles, place(first));
    *place(chapter) = chapter->before;
    first = chapter + 1;
  }
  smooth_between(first, past.end(), settings.angles, place(first));
  for (Filter& each : path) each.log_likelihood = filter.log_likelihood;
  return path;
}

}  // namespace kfbank::detail::textbook
