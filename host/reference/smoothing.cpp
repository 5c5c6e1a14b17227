#include "host/reference/smoothing.hpp"

#include "host/reference/information.hpp"

namespace kfbank::detail::textbook {
namespace {

/// `step_back(chapter, smoothed after it)` gives the smoothed estimate before it.
template <class StepBack>
std::vector<Filter> walk_back(const Past& past, const Filter& present, Eigen::Index lag,
                              const StepBack& step_back) {
  constexpr double nan = std::numeric_limits<double>::quiet_NaN();
  const auto n = present.x.size();
  std::vector<Filter> path(lag + 1, {VectorXd::Constant(n, nan), MatrixXd::Constant(n, n, nan),
                                     present.log_likelihood, Status::inactive});
  path[lag] = present;
  auto chapter = past.rbegin();
  for (auto k = lag; k > 0 && chapter != past.rend(); --k, ++chapter) {
    path[k - 1] = step_back(*chapter, path[k]);
    path[k - 1].log_likelihood = present.log_likelihood;
  }
  return path;
}

}  // namespace

std::vector<Filter> rts(const Past& past, const Filter& present, Eigen::Index lag,
                        const Settings& settings) {
  return walk_back(past, present, lag, [&](const Chapter& chapter, const Filter& next) {
    const Filter& filtered = chapter.before;
    if (!chapter.moved) return Filter{next.x, next.P, 0, filtered.status};
    const auto& [predicted, F, Q] = chapter.motion;
    const MatrixXd cross = filtered.P * F.transpose();
    const MatrixXd spread = symmetrised(F * cross + Q);
    const MatrixXd gain = cross * generalised_inverse(spread);
    return Filter{
        wrapped(filtered.x + gain * wrapped(next.x - predicted, settings.angles), settings.angles),
        symmetrised(filtered.P + MatrixXd(gain * (next.P - spread)) * gain.transpose()), 0,
        filtered.status};
  });
}

std::vector<Filter> forward_backward(const Past& past, const Filter& present, Eigen::Index lag,
                                     const Settings& settings) {
  const auto n = present.x.size();
  const MatrixXd I = MatrixXd::Identity(n, n);
  // What the later measurements say about the offset from `anchor`.
  MatrixXd J = MatrixXd::Zero(n, n);
  VectorXd eta = VectorXd::Zero(n);
  VectorXd anchor = present.x;
  const auto move_anchor = [&](const VectorXd& point) {
    eta += J * wrapped(anchor - point, settings.angles);
    anchor = point;
  };

  return walk_back(past, present, lag, [&](const Chapter& chapter, const Filter& /*next*/) {
    for (const auto& [point, rows] : chapter.readings) {
      move_anchor(point);
      const MatrixXd weighted = solve(rows.noise, rows.jacobian).transpose();
      J += weighted * rows.jacobian;
      eta += weighted * rows.value;
    }
    Filter smoothed = chapter.before;
    if (chapter.moved) {
      const auto& [predicted, F, Q] = chapter.motion;
      move_anchor(predicted);
      const MatrixXd carry = F.transpose() * solve(I + J * Q, I);
      eta = carry * eta;
      J = symmetrised(MatrixXd(carry * J) * F);
      anchor = smoothed.x;
    }
    move_anchor(smoothed.x);
    if (settings.informed) {
      add_information(smoothed, J, eta, settings);
    } else {
      smoothed.P = symmetrised(solve(I + smoothed.P * J, smoothed.P));
      smoothed.x = wrapped(smoothed.x + smoothed.P * eta, settings.angles);
    }
    return smoothed;
  });
}

}  // namespace kfbank::detail::textbook
