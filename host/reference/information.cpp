#include "host/reference/information.hpp"

#include <Eigen/LU>

#include <cmath>
#include <numbers>

namespace kfbank::detail::textbook {
namespace {

constexpr double infinite = std::numeric_limits<double>::infinity();

MatrixXd identity(Eigen::Index n) { return MatrixXd::Identity(n, n); }

/// Gram-Schmidt on the columns, leaving out those that add less than `least`.
MatrixXd orthonormal(MatrixXd columns, double least) {
  MatrixXd basis(columns.rows(), 0);
  Eigen::Index longest = 0;
  while (basis.cols() < columns.cols() && columns.colwise().norm().maxCoeff(&longest) > least) {
    const VectorXd direction = columns.col(longest).normalized();
    basis.conservativeResize(Eigen::NoChange, basis.cols() + 1);
    basis.rightCols(1) = direction;
    columns -= direction * MatrixXd(direction.transpose() * columns);
  }
  return basis;
}

MatrixXd projector(const MatrixXd& basis) { return basis * basis.transpose(); }

double log_determinant(const MatrixXd& A) {
  return A.size() == 0 ? 0 : A.partialPivLu().matrixLU().diagonal().array().abs().log().sum();
}

/// log det P⁻¹ for P = P* + κ U Uᵀ as κ grows, without the powers of κ.
double log_sharpness(const Filter& filter) {
  const MatrixXd& U = filter.unknown;
  return log_determinant(filter.information + projector(orthonormal(U, 0))) -
         log_determinant(U.transpose() * U);
}

/// Sets P, and returns the pseudo-inverse of the information.
MatrixXd refresh(Filter& filter) {
  const MatrixXd onto_unknown = projector(orthonormal(filter.unknown, 0));
  const auto n = filter.x.size();
  const MatrixXd onto_known = identity(n) - onto_unknown;
  filter.information = symmetrised(MatrixXd(onto_known * filter.information) * onto_known);
  MatrixXd inverse = symmetrised(solve(filter.information + onto_unknown, onto_known));
  filter.P = inverse;
  for (int i = 0; i < n; ++i) {
    if (onto_unknown(i, i) < 1e-20) continue;
    filter.P.row(i).setZero();
    filter.P.col(i).setZero();
    filter.P(i, i) = infinite;
  }
  return inverse;
}

}  // namespace

MatrixXd solve(const MatrixXd& A, const MatrixXd& B) { return A.partialPivLu().solve(B); }

MatrixXd without_unknowns(MatrixXd P) {
  for (int i = 0; i < P.rows(); ++i) {
    if (P(i, i) != infinite) continue;
    P.row(i).setZero();
    P.col(i).setZero();
    P(i, i) = 1;
  }
  return P;
}

void start_information(Filter& filter, const MatrixXd& P) {
  const VectorXd is_unknown = (P.diagonal().array() == infinite).cast<double>();
  filter.unknown = orthonormal(MatrixXd(is_unknown.asDiagonal()), 0);
  filter.information = solve(without_unknowns(P), identity(P.rows()));
  refresh(filter);
}

bool predict_information(Filter& filter, const Linearisation& f) {
  const auto n = filter.x.size();
  const MatrixXd back = solve(f.jacobian, identity(n));
  if (!back.allFinite()) return false;
  const MatrixXd moved = MatrixXd(back.transpose() * filter.information) * back;
  filter.information = solve(identity(n) + moved * f.noise, moved);
  filter.unknown = f.jacobian * filter.unknown;
  refresh(filter);
  return true;
}

VectorXd add_information(Filter& filter, const MatrixXd& J, const VectorXd& eta,
                         const Settings& settings) {
  MatrixXd& U = filter.unknown;
  const MatrixXd seen =
      orthonormal(MatrixXd(U.transpose() * J) * U, 1e-11 * J.norm() * U.squaredNorm());
  U = U * orthonormal(identity(U.cols()) - projector(seen), 1e-6);
  filter.information += J;
  VectorXd offset = refresh(filter) * eta;
  filter.x = wrapped(filter.x + offset, settings.angles);
  return offset;
}

Corrected correct_information(const Filter& filter, const Linearisation& rows,
                              const Settings& settings) {
  if (!rows.value.allFinite() || !rows.jacobian.allFinite()) return {Status::not_finite};
  const MatrixXd root = cholesky(rows.noise);
  if (!(root.diagonal().minCoeff() > 0)) return {Status::not_positive_definite};
  const MatrixXd H = solve(root, rows.jacobian);
  VectorXd y = solve(root, rows.value);

  Corrected result{Status::ok, filter, 0, VectorXd(y.size())};
  for (int i = 0; i < y.size(); ++i) {
    const VectorXd h = H.row(i).transpose();
    const MatrixXd before = result.filter.information;
    const double residual = y(i);
    const VectorXd offset =
        add_information(result.filter, h * h.transpose(), h * residual, settings);
    y -= H * offset;
    const double surprise = std::max(y(i) * y(i) + offset.dot(before * offset), 0.0);
    result.whitened(i) = std::copysign(std::sqrt(surprise), residual);
    result.nis += surprise;
  }
  const double log_det_S =
      2 * log_determinant(root) + log_sharpness(result.filter) - log_sharpness(filter);
  const auto m = static_cast<double>(y.size());
  result.filter.log_likelihood -= (result.nis + log_det_S + m * std::log(2 * std::numbers::pi)) / 2;
  return result;
}

}  // namespace kfbank::detail::textbook
