#include "host/backends/reference/textbook.hpp"

#include <Eigen/Cholesky>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

namespace kfbank::detail::textbook {
namespace {

constexpr double two_pi = 2 * std::numbers::pi;
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
constexpr double rounding = 1e-15;
/// How far from a covariance a matrix may be, relative to its variances.
constexpr double usual_tolerance = 1.5e-8;

MatrixXd pick(const MatrixXd& A, const std::vector<int>& rows, const std::vector<int>& columns) {
  MatrixXd result(rows.size(), columns.size());
  for (int i = 0; i < result.rows(); ++i) {
    for (int j = 0; j < result.cols(); ++j) result(i, j) = A(rows[i], columns[j]);
  }
  return result;
}

/// 0 to n − 1, starting with `leading`.
std::vector<int> ordering(Eigen::Index n, std::vector<int> leading = {}) {
  for (int i = 0; i < n; ++i) {
    if (std::find(leading.begin(), leading.end(), i) == leading.end()) leading.push_back(i);
  }
  return leading;
}

bool is_covariance(const MatrixXd& P, double tolerance) {
  MatrixXd padded = P;
  for (int i = 0; i < P.rows(); ++i) {
    const bool unused = P.row(i).cwiseAbs().maxCoeff() == 0;
    padded(i, i) = unused ? 1 : P(i, i) * (1 + tolerance);
  }
  return padded.llt().info() == Eigen::Success;
}

/// Each state with an infinite variance becomes independent, with variance 1.
MatrixXd without_unknowns(MatrixXd P) {
  for (int i = 0; i < P.rows(); ++i) {
    if (P(i, i) != std::numeric_limits<double>::infinity()) continue;
    P.row(i).setZero();
    P.col(i).setZero();
    P(i, i) = 1;
  }
  return P;
}

bool goes_by_square_roots(const Function& g, const Settings& settings) {
  return settings.factored && (settings.informed || g.linear || !settings.unscented);
}

/// An update, or the reason why there is none.
struct Corrected {
  Status fault = Status::ok;
  Filter filter{};
  double nis = not_a_number;
  VectorXd whitened{};
};

/// The mean and covariance of g(x), the covariance of x with g(x), and the noise still to be added.
struct Moments {
  VectorXd mean;
  MatrixXd covariance;
  MatrixXd cross;
  MatrixXd noise{};
};

Moments linearised_moments(const Filter& filter, const Linearisation& g) {
  const MatrixXd cross = filter.P * g.jacobian.transpose();
  return {g.value, g.jacobian * cross, cross, g.noise};
}

/// The Cholesky factor is taken with the states that g reads first. Angles are averaged as offsets
/// from the centre point; where g moves the state, an angle keeps the whole turns it started with.
Moments unscented_moments(const Filter& filter, const Function& g, const SigmaPoints& points,
                          bool moves_state) {
  const auto n = filter.x.size();
  const double scale = points.alpha * points.alpha * (static_cast<double>(n) + points.kappa);
  const std::vector<int> order = ordering(n, g.reads);
  const MatrixXd root = std::sqrt(scale) * cholesky(pick(filter.P, order, order));
  MatrixXd offsets = MatrixXd::Zero(n, 2 * n + 1);
  for (int i = 0; i < n; ++i) {
    offsets.block(order[i], 1, 1, n) = root.row(i);
    offsets.block(order[i], 1 + n, 1, n) = -root.row(i);
  }

  const VectorXd centre = g.at(filter.x).value;
  MatrixXd images(centre.size(), offsets.cols());
  for (int k = 0; k < offsets.cols(); ++k) {
    const VectorXd start =
        moves_state ? VectorXd(offsets.col(k).head(centre.size())) : VectorXd::Zero(centre.size());
    const VectorXd change = g.at(filter.x + offsets.col(k)).value - centre - start;
    images.col(k) = start + (g.linear ? change : wrapped(change, g.angles));
  }

  VectorXd weights = VectorXd::Constant(offsets.cols(), 1 / (2 * scale));
  weights(0) = 1 - static_cast<double>(n) / scale;
  const VectorXd shift = images * weights;
  weights(0) += 1 - points.alpha * points.alpha + points.beta;
  const MatrixXd deviations = images.colwise() - shift;
  const MatrixXd weighted = weights.asDiagonal() * deviations.transpose();
  return {centre + shift, deviations * weighted, offsets * weighted, g.at(filter.x).noise};
}

/// The sigma points cover the state with the noises appended to it.
Moments augmented_moments(const Filter& filter, const Function& g, const SigmaPoints& points,
                          bool moves_state) {
  const auto n = filter.x.size();
  Filter wide{VectorXd::Zero(n + g.noises), MatrixXd::Zero(n + g.noises, n + g.noises)};
  wide.x.head(n) = filter.x;
  wide.P.topLeftCorner(n, n) = filter.P;
  wide.P.bottomRightCorner(g.noises, g.noises) =
      g.with_noise(filter.x, wide.x.tail(g.noises)).noise;
  const auto at = [&](const VectorXd& both) {
    return g.with_noise(both.head(n), both.tail(g.noises));
  };
  const Moments all =
      unscented_moments(wide, {at, g.angles, g.reads, g.linear}, points, moves_state);
  return {all.mean, all.covariance, all.cross.topRows(n),
          MatrixXd::Zero(all.mean.size(), all.mean.size())};
}

Moments moments(const Filter& filter, const Function& g, const Linearisation& at_mean,
                const Settings& settings, bool moves_state) {
  if (!settings.unscented || (settings.factored && g.linear))
    return linearised_moments(filter, at_mean);
  return (g.noises > 0 ? augmented_moments : unscented_moments)(filter, g, *settings.unscented,
                                                                moves_state);
}

Linearisation best_line(const Filter& filter, const Function& g, const Linearisation& at_mean,
                        const Moments& image, const Settings& settings) {
  if (!settings.unscented || g.linear) return at_mean;
  const MatrixXd slope = image.cross.transpose() * generalised_inverse(filter.P);
  return {image.mean, slope, symmetrised(image.covariance + image.noise - slope * image.cross)};
}

/// The update with the components `present`.
Corrected correct(const Filter& filter, const Linearisation& h, const Moments& predicted,
                  const VectorXd& residual, const std::vector<int>& present,
                  const Settings& settings) {
  const std::vector<int> states = ordering(filter.x.size());
  const VectorXd y = pick(residual, present, {0});
  const MatrixXd R = pick(predicted.noise, present, present);
  const MatrixXd S = pick(predicted.covariance, present, present) + R;
  if (!y.allFinite() || !S.allFinite()) return {Status::not_finite};
  const Eigen::LLT<MatrixXd> solver(S);
  if (!is_covariance(R, usual_tolerance) || !is_covariance(S, -rounding) ||
      solver.info() != Eigen::Success) {
    return {Status::not_positive_definite};
  }

  const MatrixXd K =
      solver.solve(MatrixXd(pick(predicted.cross, states, present).transpose())).transpose();
  Corrected result{Status::ok, filter, y.dot(solver.solve(MatrixXd(y)).col(0))};
  result.filter.x = wrapped(filter.x + K * y, settings.angles);
  if (settings.unscented) {
    result.filter.P = symmetrised(filter.P - MatrixXd(K * S) * K.transpose());
  } else {
    const MatrixXd kept =
        MatrixXd::Identity(K.rows(), K.rows()) - K * pick(h.jacobian, present, states);
    result.filter.P =
        symmetrised(MatrixXd(kept * filter.P) * kept.transpose() + MatrixXd(K * R) * K.transpose());
  }
  for (const int i : states) {
    // A noiseless measurement leaves no variance in what it fixes, and not a rounding error.
    if (R.diagonal().minCoeff() > 0 || result.filter.P(i, i) > rounding * filter.P(i, i)) continue;
    result.filter.P.row(i).setZero();
    result.filter.P.col(i).setZero();
  }
  result.whitened = solver.matrixL().solve(MatrixXd(y));
  const double log_determinant = 2 * solver.matrixLLT().diagonal().array().log().sum();
  const auto m = static_cast<double>(present.size());
  result.filter.log_likelihood -= (result.nis + log_determinant + m * std::log(two_pi)) / 2;
  if (!result.filter.x.allFinite() || !result.filter.P.allFinite() || !std::isfinite(result.nis)) {
    return {Status::not_finite};
  }
  if (settings.factored) result.filter.take(SquareRoot::of(result.filter.x, result.filter.P));
  return result;
}

/// The components `present` of a linearised sensor, with their residuals as its values.
Linearisation present_rows(const Linearisation& h, const VectorXd& residual,
                           const std::vector<int>& present) {
  return {pick(residual, present, {0}), pick(h.jacobian, present, ordering(h.jacobian.cols())),
          pick(h.noise, present, present)};
}

/// The update by square roots. `line` has the residuals as its values.
Corrected correct_factored(const Filter& filter, const Linearisation& line,
                           const Settings& settings) {
  if (!line.value.allFinite() || !line.jacobian.allFinite() || !line.noise.allFinite())
    return {Status::not_finite};
  if (!is_covariance(line.noise, usual_tolerance)) return {Status::not_positive_definite};

  const IndependentRows rows(line.jacobian, line.value, line.noise);
  Corrected result{Status::ok, filter, 0, VectorXd(rows.y.size())};
  SquareRoot offset = filter.as_square_root();
  offset.mean.setZero();
  for (int i = 0; i < rows.y.size(); ++i) {
    const VectorXd h = rows.H.row(i).transpose();
    const auto [whitened, log_variance, singular] =
        offset.observe(h, rows.y(i) - h.dot(offset.mean), rows.variances(i));
    if (singular) return {Status::not_positive_definite};
    result.whitened(i) = whitened;
    result.nis += whitened * whitened;
    result.filter.log_likelihood -= (whitened * whitened + log_variance + std::log(two_pi)) / 2;
  }
  offset.mean = wrapped(filter.x + offset.mean, settings.angles);
  result.filter.take(offset);
  const bool finite =
      offset.mean.allFinite() && result.filter.factors.allFinite() && std::isfinite(result.nis);
  return finite ? result : Corrected{Status::not_finite};
}

/// Gauss-Newton steps to the likeliest state. Leaves h and the residual as they are there.
bool iterate(const Filter& filter, const Function& h, const VectorXd& z,
             const std::vector<int>& present, const Settings& settings, Linearisation& line,
             VectorXd& residual) {
  const Iterations limits = settings.iterated.value_or(Iterations{});
  VectorXd offset = VectorXd::Zero(filter.x.size());
  for (int done = 1;; ++done) {
    line = h.at(filter.x + offset);
    residual = wrapped(z - line.value, h.angles) + line.jacobian * offset;
    const Corrected step =
        settings.factored
            ? correct_factored(filter, present_rows(line, residual, present), {})
            : correct(filter, line, linearised_moments(filter, line), residual, present, {});
    if (step.fault != Status::ok) return true;
    const VectorXd next = step.filter.x - filter.x;
    const bool settled = std::all_of(h.reads.begin(), h.reads.end(), [&](int i) {
      return std::abs(next(i) - offset(i)) <=
             limits.tolerance * std::sqrt(step.filter.P(i, i)) + rounding * step.filter.x.norm();
    });
    if (settled || done == limits.most) return settled;
    offset = next;
  }
}

}  // namespace

SquareRoot Filter::as_square_root() const {
  return {x.size(), x, from_factors(factors), unknown, log_sizes};
}

void Filter::take(const SquareRoot& estimate) {
  x = estimate.mean;
  factors = to_factors(estimate.root);
  const bool all_known = estimate.unknown.isZero(0);
  unknown = all_known ? MatrixXd(x.size(), 0) : estimate.unknown;
  log_sizes = all_known ? VectorXd() : estimate.log_sizes;
  P = as_square_root().covariance();
}

MatrixXd symmetrised(const MatrixXd& A) { return (A + A.transpose()) / 2; }

MatrixXd generalised_inverse(const MatrixXd& P) {
  const MatrixXd L = cholesky(P);
  std::vector<int> kept;
  for (int i = 0; i < P.rows(); ++i) {
    if (L(i, i) * L(i, i) > 1e-13 * P(i, i)) kept.push_back(i);
  }
  const auto rank = std::ssize(kept);
  const MatrixXd part = pick(P, kept, kept).llt().solve(MatrixXd(MatrixXd::Identity(rank, rank)));
  MatrixXd inverse = MatrixXd::Zero(P.rows(), P.rows());
  for (int k = 0; k < rank * rank; ++k)
    inverse(kept[k / rank], kept[k % rank]) = part(k / rank, k % rank);
  return inverse;
}

VectorXd wrapped(VectorXd v, const std::vector<int>& angles) {
  for (const int i : angles) v(i) = std::remainder(v(i), two_pi);
  return v;
}

MatrixXd cholesky(const MatrixXd& P) {
  MatrixXd L = MatrixXd::Zero(P.rows(), P.rows());
  for (int j = 0; j < P.rows(); ++j) {
    const double pivot = P(j, j) - L.row(j).squaredNorm();
    if (pivot <= rounding * P(j, j)) continue;
    for (auto i = P.rows() - 1; i > j; --i)
      L(i, j) = (P(i, j) - L.row(i).dot(L.row(j))) / std::sqrt(pivot);
    L(j, j) = std::sqrt(pivot);
  }
  return L;
}

void set(Filter& filter, const VectorXd& x, const MatrixXd& given, double tolerance,
         const Settings& settings) {
  const MatrixXd P = settings.informed ? without_unknowns(given) : given;
  const VectorXd deviations = P.diagonal().cwiseAbs().cwiseSqrt();
  const MatrixXd slack = tolerance * deviations * deviations.transpose();
  const bool symmetric = ((P - P.transpose()).cwiseAbs() - slack).maxCoeff() <= 0;
  if (!x.allFinite() || !P.allFinite()) {
    filter.status = filter.status | Status::bad_input;
  } else if (!symmetric || !is_covariance(P, tolerance)) {
    filter.status = filter.status | Status::not_positive_definite;
  } else {
    filter = {wrapped(x, settings.angles), symmetrised(P)};
    if (!settings.factored) return;
    filter.take(SquareRoot::of(filter.x, symmetrised(given)));
    if (given.allFinite()) filter.P = symmetrised(P);
  }
}

Linearisation fit_transition(const Filter& filter, const Function& f, const Settings& settings) {
  const Linearisation at_mean = f.at(filter.x);
  return best_line(filter, f, at_mean, moments(filter, f, at_mean, settings, true), settings);
}

void predict(Filter& filter, const Function& f, double dt, const Settings& settings) {
  if (has(filter.status, Status::inactive)) return;
  filter.status = without(filter.status, Status::prediction_failed);
  const Linearisation at_mean = f.at(filter.x);
  const Moments image = moments(filter, f, at_mean, settings, true);
  Filter next = filter;
  bool finite = true;
  bool definite = true;
  if (goes_by_square_roots(f, settings)) {
    const Linearisation line = best_line(filter, f, at_mean, image, settings);
    SquareRoot estimate = filter.as_square_root();
    estimate.mean = wrapped(line.value, settings.angles);
    estimate.predict(line.jacobian, line.noise);
    next.take(estimate);
    finite = next.x.allFinite() && line.noise.allFinite() && next.factors.allFinite();
    definite = is_covariance(line.noise, usual_tolerance);
  } else {
    next.x = wrapped(image.mean, settings.angles);
    next.P = symmetrised(image.covariance + image.noise);
    finite = next.x.allFinite() && next.P.allFinite();
    definite = image.noise.diagonal().minCoeff() >= 0;
    if (settings.factored) next.take(SquareRoot::of(next.x, next.P));
  }

  if (!(dt >= 0 && std::isfinite(dt))) {
    filter.status = filter.status | Status::prediction_failed | Status::bad_input;
  } else if (!finite) {
    filter.status = filter.status | Status::prediction_failed | Status::not_finite;
  } else if (!definite) {
    filter.status = filter.status | Status::prediction_failed | Status::not_positive_definite;
  } else {
    filter = std::move(next);
  }
  if (at_mean.imprecise) filter.status = filter.status | Status::imprecise;
}

Filter predict_measurement(const Filter& filter, const Function& h, const Settings& settings) {
  const Moments predicted = moments(filter, h, h.at(filter.x), settings, false);
  return {predicted.mean, predicted.covariance + predicted.noise};
}

MatrixXd measurement_noise(const Filter& filter, const Function& h, const Settings& settings) {
  const Linearisation at_mean = h.at(filter.x);
  return best_line(filter, h, at_mean, moments(filter, h, at_mean, settings, false), settings)
      .noise;
}

Innovation update(Filter& filter, const Function& h, const VectorXd& z, const Settings& settings) {
  std::vector<int> present;
  for (int i = 0; i < z.size(); ++i) {
    if (!std::isnan(z(i))) present.push_back(i);
  }
  Linearisation at_mean = h.at(filter.x);
  Moments predicted = moments(filter, h, at_mean, settings, false);
  Innovation innovation{wrapped(z - (h.linear ? at_mean.value : predicted.mean), h.angles),
                        VectorXd::Constant(z.size(), not_a_number), not_a_number};
  bool settled = true;
  if (settings.iterated && !h.linear && !present.empty()) {
    settled = iterate(filter, h, z, present, settings, at_mean, innovation.residual);
    predicted = linearised_moments(filter, at_mean);
  }
  if (has(filter.status, Status::inactive)) return innovation;

  filter.status = without(
      filter.status, Status::missed | Status::gated | Status::update_failed | Status::restarted);
  Status outcome = Status::ok;
  if (present.empty()) {
    outcome = Status::missed;
  } else if (has(filter.status, Status::prediction_failed)) {
    outcome = Status::update_failed;
  } else if (z.array().isInf().any()) {
    outcome = Status::update_failed | Status::bad_input;
  } else {
    const Linearisation rows = present_rows(best_line(filter, h, at_mean, predicted, settings),
                                            innovation.residual, present);
    const Corrected corrected =
        goes_by_square_roots(h, settings)
            ? correct_factored(filter, rows, settings)
            : correct(filter, at_mean, predicted, innovation.residual, present, settings);
    if (corrected.fault == Status::ok) innovation.rows = rows;
    innovation.nis = corrected.nis;
    for (int k = 0; k < corrected.whitened.size(); ++k)
      innovation.whitened(present[k]) = corrected.whitened(k);
    if (corrected.fault != Status::ok) {
      outcome = Status::update_failed | corrected.fault;
    } else if (!settings.gate.empty() && corrected.nis > settings.gate[present.size() - 1]) {
      outcome = Status::gated;
    } else {
      filter = corrected.filter;
    }
    if (!settled) outcome = outcome | Status::unconverged;
  }
  filter.status = filter.status | outcome;
  return innovation;
}

}  // namespace kfbank::detail::textbook
