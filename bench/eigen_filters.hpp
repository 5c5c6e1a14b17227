// The fixed-size Eigen filter that the baselines share.
#pragma once

#include <Eigen/LU>

#include <cmath>
#include <numbers>

#include "eigen_baseline.hpp"

namespace bench {

template <int Rows, int Columns = Rows>
using Matrix = Eigen::Matrix<float, Rows, Columns>;
template <int N>
using Vector = Matrix<N, 1>;

inline constexpr float two_pi = 2 * std::numbers::pi_v<float>;

template <int N>
struct Filter {
  Vector<N> x;
  Matrix<N> P;
  double log_likelihood = 0;
  bool failed = false;

  void accept(const Vector<N>& next_x, const Matrix<N>& next_P) {
    if (std::isfinite(next_x.sum() + next_P.sum())) {
      x = next_x;
      P = next_P;
    } else {
      failed = true;
    }
  }

  /// Eigen inverts these small matrices in closed form, which is quicker than factorising them.
  template <int M>
  void correct(const Vector<M>& y, const Matrix<M>& S, const Matrix<N, M>& cross) {
    const float determinant = S.determinant();
    if (!(determinant > 0)) {
      failed = true;
      return;
    }
    const Matrix<M> inverse = S.inverse();
    const Matrix<N, M> K = cross * inverse;
    accept(x + K * y, P - K.lazyProduct(cross.transpose()));
    log_likelihood -= 0.5F * (y.dot(inverse * y) + std::log(determinant) + M * std::log(two_pi));
  }
};

template <int N, int D>
Matrix<N> acceleration_noise() {
  Matrix<N> Q = Matrix<N>::Zero();
  for (int axis = 0; axis < D; ++axis) {
    Q(axis, axis) = q * dt * dt * dt / 3;
    Q(axis, D + axis) = Q(D + axis, axis) = q * dt * dt / 2;
    Q(D + axis, D + axis) = q * dt;
  }
  return Q;
}

/// F and Q are made once. H only picks entries, so it is blocks and not products.
template <int D>
struct Velocity {
  static constexpr int N = 2 * D;
  static constexpr int M = D;
  Matrix<N> F = Matrix<N>::Identity();
  Matrix<N> Q = acceleration_noise<N, D>();
  Matrix<M> R = sigma * sigma * Matrix<M>::Identity();

  Velocity() { F.template topRightCorner<D, D>().diagonal().setConstant(dt); }

  void predict(Filter<N>& f) const {
    const Matrix<N> FP = F.lazyProduct(f.P);
    f.accept(F * f.x, FP.lazyProduct(F.transpose()) + Q);
  }
  void update(Filter<N>& f, const Vector<M>& z) const {
    f.template correct<M>(z - f.x.template head<D>(), f.P.template topLeftCorner<D, D>() + R,
                          f.P.template leftCols<D>());
  }
};

}  // namespace bench
