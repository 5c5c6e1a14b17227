#include "support/paths.hpp"

#include <Eigen/Cholesky>

#include <cmath>

namespace kfbank::test {
namespace {

void append(Numbers& rows, const MatrixX& entries) {
  for (int k = 0; k < entries.size(); ++k)
    rows.push_back(entries(k / entries.cols(), k % entries.cols()));
}

MatrixX at_step(const Numbers& rows, Index step, int height, int width) {
  const auto first = rows.begin() + step * height * width;
  return matrix(height, {first, first + Index{height} * width});
}

MatrixX times(const MatrixX& a, const MatrixX& b) { return a.lazyProduct(b); }

MatrixX inverse(const MatrixX& a) {
  return a.llt().solve(MatrixX(MatrixX::Identity(a.rows(), a.rows())));
}

std::span<const double> of_steps(const Numbers& rows, Index first, Index count) {
  const Index width = std::ssize(rows) / LinearProblem::steps;
  return std::span(rows).subspan(first * width, count * width);
}

}  // namespace

LinearProblem::LinearProblem(int states)
    : n(states),
      prior{matrix(n, normals(n, 1)), random_covariance(n, 2)},
      B(matrix(n, normals(Index{2} * n, 3))),
      H(matrix(m, normals(Index{m} * n, 4))),
      R(random_covariance(m, 5)),
      u(normals(2 * steps, 6)),
      z(normals(m * steps, 7)) {
  const MatrixX rates = matrix(n, normals(Index{n} * n, 8)) / std::sqrt(4.0 * n);
  for (const double dt : {0.5, 1.3, 0.0, 0.2, 0.9, 0.0, 0.7}) {
    append(F, MatrixX::Identity(n, n) + dt * rates);
    append(Q, dt * random_covariance(n, 9));
  }
  for (const int missing : {1, 5, 9, 10, 11, 15}) z[missing] = nan;
}

LinearMotion LinearProblem::motion() const {
  return {at_step(F, 0, n, n), at_step(Q, 0, n, n), {.B = B}};
}

StepData<double> LinearProblem::data(Index first, Index count) const {
  return {.control = per_step(of_steps(u, first, count)),
          .motion = {{"F", per_step(of_steps(F, first, count))},
                     {"Q", per_step(of_steps(Q, first, count))}}};
}

std::span<const double> LinearProblem::readings(Index first, Index count) const {
  return of_steps(z, first, count);
}

std::vector<Gaussian> LinearProblem::least_squares(Index seen) const {
  const Index unknowns = n * (steps + 1);
  MatrixX normal = MatrixX::Identity(unknowns, unknowns);
  MatrixX pull = MatrixX::Zero(unknowns, 1);
  MatrixX known = prior.covariance;
  for (int i = 0; i < n; ++i) known(i, i) = std::isinf(known(i, i)) ? 1 : known(i, i);
  normal.topLeftCorner(n, n) = inverse(known);
  for (int i = 0; i < n; ++i) normal(i, i) *= std::isinf(prior.covariance(i, i)) ? 0 : 1;

  // Each state is offset + slope · unknowns.
  std::vector<MatrixX> slopes{MatrixX::Identity(n, unknowns)};
  std::vector<MatrixX> offsets{prior.mean};
  for (Index step = 0; step < steps; ++step) {
    const MatrixX noise = at_step(Q, step, n, n);
    MatrixX slope = times(at_step(F, step, n, n), slopes.back());
    if (!noise.isZero(0)) slope.middleCols(n * (step + 1), n) = noise.llt().matrixL();
    slopes.push_back(slope);
    offsets.emplace_back(times(at_step(F, step, n, n), offsets.back()) +
                         times(B, at_step(u, step, 2, 1)));

    MatrixX present = MatrixX::Zero(m, m);
    MatrixX residual = at_step(z, step, m, 1) - times(H, offsets.back());
    for (int i = 0; i < m; ++i) {
      present(i, i) = step < seen && !std::isnan(residual(i)) ? 1 : 0;
      if (present(i, i) == 0) residual(i) = 0;
    }
    const MatrixX rows = times(present, times(H, slope));
    const MatrixX weighted = times(rows.transpose(), inverse(times(present, times(R, present)) +
                                                             MatrixX::Identity(m, m) - present));
    normal += times(weighted, rows);
    pull += times(weighted, residual);
  }

  const MatrixX spread = inverse(normal);
  std::vector<Gaussian> path;
  for (Index step = 1; step <= steps; ++step) {
    const MatrixX cross = times(slopes[step], spread);
    path.push_back({offsets[step] + times(cross, pull), times(cross, slopes[step].transpose())});
  }
  return path;
}

}  // namespace kfbank::test
