#include "host/backends/reference/square_root.hpp"

#include <cmath>
#include <limits>
#include <vector>

namespace kfbank::detail::textbook {
namespace {

using Eigen::Index;

constexpr double infinite = std::numeric_limits<double>::infinity();
constexpr double one_rounding = std::numeric_limits<double>::epsilon();
/// A sum that has cancelled to this share of its terms tells nothing of an unknown direction.
constexpr double least_knowledge = 1e-12;
/// A reading that cancels to this share sees the direction too faintly to fix it. The direction is
/// then given a deviation that is `faint_width` times what the reading would otherwise resolve.
constexpr double faint_knowledge = 1e-7;
constexpr double faint_width = 1e8;
/// The square of anything smaller has no number.
constexpr double least_deviation = 1e-150;

/// A Givens rotation of two columns, which moves all of one row's entry from the one to the other.
void rotate(MatrixXd& columns, Index row, Index from, Index into) {
  if (columns(row, from) == 0) return;
  const double length = std::hypot(columns(row, from), columns(row, into));
  const double cosine = columns(row, into) / length;
  const double sine = columns(row, from) / length;
  double* source = columns.col(from).data();
  double* target = columns.col(into).data();
  for (Index i = 0; i < columns.rows(); ++i) {
    const double kept = cosine * source[i] - sine * target[i];
    target[i] = cosine * target[i] + sine * source[i];
    source[i] = kept;
  }
  source[row] = 0;
}

/// Appends columns, with zeros in the rows that they lack.
void append(MatrixXd& columns, const MatrixXd& more) {
  const Index first = columns.cols();
  columns.conservativeResizeLike(MatrixXd::Zero(columns.rows(), first + more.cols()));
  columns.block(0, first, more.rows(), more.cols()) = more;
}

/// Drops the columns beyond the first n that hold only zeros.
void drop_empty_columns(MatrixXd& columns, Index n) {
  Index kept = n;
  for (Index j = n; j < columns.cols(); ++j) {
    if (!columns.col(j).isZero(0)) columns.col(kept++) = columns.col(j);
  }
  columns.conservativeResize(Eigen::NoChange, kept);
}

}  // namespace

MatrixXd square_root(const MatrixXd& P) {
  // Cholesky's method, always on the state that has the largest share of its variance left.
  const Index n = P.rows();
  MatrixXd root = MatrixXd::Zero(n, n);
  MatrixXd rest = P;
  for (Index j = 0; j < n; ++j) {
    Index pivot = -1;
    double largest = 4 * one_rounding;
    for (Index i = 0; i < n; ++i) {
      if (!(P(i, i) > 0 && rest(i, i) > largest * P(i, i))) continue;
      largest = rest(i, i) / P(i, i);
      pivot = i;
    }
    if (pivot < 0) break;
    root.col(j) = rest.col(pivot) / std::sqrt(rest(pivot, pivot));
    rest -= root.col(j) * root.col(j).transpose();
    rest.row(pivot).setZero();
    rest.col(pivot).setZero();
  }
  return root;
}

MatrixXd significant_product(const MatrixXd& A, const MatrixXd& B) {
  const MatrixXd sums = A * B;
  const MatrixXd terms = MatrixXd(A.cwiseAbs()) * MatrixXd(B.cwiseAbs());
  return (sums.array().abs() < least_knowledge * terms.array()).select(0, sums);
}

void triangularise(MatrixXd& columns, Index n) {
  std::vector<Index> spare;  // Columns that no row has taken yet.
  for (Index j = n; j < columns.cols(); ++j) spare.push_back(j);
  for (Index i = 0; i < n; ++i) {
    for (Index j = i + 1; j < n; ++j) rotate(columns, i, j, i);
    for (const Index j : spare) rotate(columns, i, j, i);
    if (std::abs(columns(i, i)) < least_deviation) {
      columns(i, i) = 0;
      spare.push_back(i);
    }
  }
}

SquareRoot SquareRoot::of(const VectorXd& x, const MatrixXd& P) {
  const Index n = x.size();
  SquareRoot result{n, x, {}, MatrixXd(n, 0), {}};
  MatrixXd finite = P;
  for (Index i = 0; i < n; ++i) {
    if (P(i, i) != infinite) continue;
    finite.row(i).setZero();
    finite.col(i).setZero();
    append(result.unknown, VectorXd::Unit(n, i));
  }
  result.log_sizes = VectorXd::Zero(result.unknown.cols());
  result.root = square_root(finite);
  triangularise(result.root, n);
  return result;
}

MatrixXd SquareRoot::covariance() const {
  MatrixXd P = root * root.transpose();
  for (Index i = 0; i < P.rows() && unknown.cols() > 0; ++i) {
    if (!is_unknown(i)) continue;
    P.row(i).setZero();
    P.col(i).setZero();
    P(i, i) = infinite;
  }
  return P;
}

void SquareRoot::subtract_from_unknown(const VectorXd& column, const VectorXd& weights) {
  const MatrixXd removed = column * weights.transpose();
  const MatrixXd terms = unknown.cwiseAbs() + removed.cwiseAbs();
  unknown -= removed;
  unknown = (unknown.array().abs() < least_knowledge * terms.array()).select(0, unknown);
}

void SquareRoot::predict(const MatrixXd& F, const MatrixXd& Q) {
  root.topRows(states) = F * MatrixXd(root.topRows(states));
  append(root, square_root(Q));
  triangularise(root, states);
  drop_empty_columns(root, states);

  // Gauss-Jordan steps keep the unknown directions apart, and of size 1.
  if (unknown.cols() > 0) unknown.topRows(states) = significant_product(F, unknown.topRows(states));
  for (Index j = 0; j < unknown.cols(); ++j) {
    Index pivot = 0;
    const double size = unknown.col(j).head(states).cwiseAbs().maxCoeff(&pivot);
    if (size == 0) continue;
    unknown.col(j) /= size;
    log_sizes(j) += std::log(size);
    VectorXd weights = unknown.row(pivot).transpose() / unknown(pivot, j);
    weights(j) = 0;
    subtract_from_unknown(unknown.col(j), weights);
  }
}

SquareRoot::Surprise SquareRoot::observe(const VectorXd& h, double residual, double r) {
  double log_widths = 0;
  if (unknown.cols() > 0) {
    const VectorXd slopes = significant_product(h.transpose(), unknown.topRows(states)).transpose();
    const VectorXd terms = MatrixXd(unknown.topRows(states).cwiseAbs()).transpose() * h.cwiseAbs();
    const double spread = std::sqrt(r + (h.transpose() * root.topRows(states)).squaredNorm());
    const double clear = spread > least_deviation ? faint_knowledge : 0;
    if ((slopes.array().abs() > clear * terms.array()).any())
      return fix_direction(h, slopes, terms, residual, r);
    for (Index j = 0; j < unknown.cols(); ++j) {
      if (slopes(j) != 0) log_widths += make_finite(j, faint_width * spread / terms(j));
    }
  }

  // The measurement is one more row, and its noise one more column, into which that row is rotated.
  const Index row = root.rows();
  const Index column = root.cols();
  MatrixXd array = MatrixXd::Zero(row + 1, column + 1);
  array.topLeftCorner(row, column) = root;
  array.row(row).head(column) = h.transpose() * root.topRows(states);
  array(row, column) = std::sqrt(r);
  for (Index j = column - 1; j >= 0; --j) rotate(array, row, j, column);

  const double deviation = array(row, column);
  const VectorXd before = root.topRows(states).rowwise().norm();
  if (deviation < least_deviation ||
      (r == 0 && deviation < 512 * one_rounding * h.cwiseAbs().dot(before))) {
    return {0, 0, true};
  }
  mean += array.col(column).head(row) * (residual / deviation);
  root = array.topLeftCorner(row, column);
  if (r == 0) {
    // What it has fixed has no variance, and not a rounding error.
    for (Index i = 0; i < states; ++i) {
      if (root.row(i).norm() < 8 * one_rounding * before(i)) root.row(i).setZero();
    }
    triangularise(root, states);
  }
  return {residual / deviation, 2 * (std::log(deviation) - log_widths)};
}

double SquareRoot::make_finite(Index direction, double deviation) {
  append(root, unknown.col(direction) * deviation);
  triangularise(root, states);
  drop_empty_columns(root, states);
  unknown.col(direction).setZero();
  return std::log(deviation) - log_sizes(direction);
}

SquareRoot::Surprise SquareRoot::fix_direction(const VectorXd& h, const VectorXd& slopes,
                                               const VectorXd& terms, double residual, double r) {
  Index best = 0;
  (slopes.array() == 0).select(0, slopes.array().square() / terms.array()).maxCoeff(&best);
  const VectorXd gain = unknown.col(best) / slopes(best);
  const Surprise surprise{0, 2 * (std::log(std::abs(slopes(best))) + log_sizes(best))};

  mean += gain * residual;
  root -= gain * MatrixXd(h.transpose() * root.topRows(states));
  append(root, gain * std::sqrt(r));
  triangularise(root, states);
  drop_empty_columns(root, states);
  subtract_from_unknown(gain, slopes);
  return surprise;
}

IndependentRows::IndependentRows(const MatrixXd& jacobian, const VectorXd& residuals,
                                 const MatrixXd& R)
    : H(jacobian), y(residuals) {
  const MatrixXd factors = to_factors(SquareRoot::of(y, R).root);
  variances = factors.diagonal();
  for (Index i = 0; i < y.size(); ++i) {
    for (Index j = 0; j < i; ++j) {
      y(i) -= factors(i, j) * y(j);
      H.row(i) -= factors(i, j) * H.row(j);
    }
  }
}

MatrixXd to_factors(const MatrixXd& triangular_root) {
  MatrixXd factors = triangular_root;
  for (Index j = 0; j < factors.cols(); ++j) {
    const double deviation = factors(j, j);
    if (deviation != 0) factors.col(j) /= deviation;
    factors(j, j) = deviation * deviation;
  }
  return factors;
}

MatrixXd from_factors(const MatrixXd& factors) {
  MatrixXd root = factors;
  root.diagonal().setOnes();
  for (Index j = 0; j < root.cols(); ++j) root.col(j) *= std::sqrt(factors(j, j));
  return root;
}

}  // namespace kfbank::detail::textbook
