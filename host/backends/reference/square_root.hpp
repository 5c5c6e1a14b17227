// The textbook square-root filter, in array form: a Gaussian is a mean plus columns times
// independent standard normals, and rotating the columns changes nothing. It bears singular
// covariances, wide priors and states that are not known at all.
#pragma once

#include <Eigen/Core>

namespace kfbank::detail::textbook {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// Columns whose products sum to a covariance, which may be singular.
MatrixXd square_root(const MatrixXd& P);

/// A·B, with 0 for each sum that has cancelled too far to tell of an unknown direction.
MatrixXd significant_product(const MatrixXd& A, const MatrixXd& B);

/// Rotates the columns until the first n rows are a lower triangle. Where its diagonal has a 0, the
/// whole column has.
void triangularise(MatrixXd& columns, Eigen::Index n);

/// mean + root·ξ + unknown·δ, where ξ is standard normal and nothing is known of δ.
///
/// The first `states` rows are the state. Any further rows are other quantities, which learn from
/// the state's measurements and do not move.
struct SquareRoot {
  Eigen::Index states = 0;
  VectorXd mean;
  MatrixXd root;
  MatrixXd unknown;
  VectorXd log_sizes;  ///< Each column of `unknown` has been divided by the exponential of this.

  /// Infinite variances make states unknown.
  static SquareRoot of(const VectorXd& x, const MatrixXd& P);
  /// An unknown state has an infinite variance, and no covariances.
  MatrixXd covariance() const;
  bool is_unknown(Eigen::Index state) const { return !unknown.row(state).isZero(0); }

  /// Moves all but the mean.
  void predict(const MatrixXd& F, const MatrixXd& Q);

  struct Surprise {
    double whitened = 0;  ///< 0 if the row has fixed an unknown direction.
    double log_variance = 0;
    bool singular = false;  ///< An exact row whose answer was known. It has changed nothing.
  };
  /// Takes h·x = h·mean + residual with the noise r.
  Surprise observe(const VectorXd& h, double residual, double r);

 private:
  Surprise fix_direction(const VectorXd& h, const VectorXd& slopes, const VectorXd& terms,
                         double residual, double r);
  /// Gives an unknown direction a finite deviation. Returns the logarithm of that in its first
  /// units.
  double make_finite(Eigen::Index direction, double deviation);
  void subtract_from_unknown(const VectorXd& column, const VectorXd& weights);
};

/// Rows of a measurement with independent noises, from one whose noise has the covariance R.
struct IndependentRows {
  MatrixXd H;
  VectorXd y;
  VectorXd variances;

  IndependentRows(const MatrixXd& jacobian, const VectorXd& residuals, const MatrixXd& R);
};

/// P = L D Lᵀ as one matrix, with D on its diagonal and L below: how a checkpoint holds a root.
MatrixXd to_factors(const MatrixXd& triangular_root);
MatrixXd from_factors(const MatrixXd& factors);

}  // namespace kfbank::detail::textbook
