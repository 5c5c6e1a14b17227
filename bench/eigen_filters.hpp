// The fixed-size Eigen filter that the baselines share.
#pragma once

#include <Eigen/LU>

#include <cmath>
#include <numbers>

#include "contestant.hpp"

namespace bench {

template <class T, int Rows, int Columns = Rows>
using Matrix = Eigen::Matrix<T, Rows, Columns>;
template <class T, int N>
using Vector = Matrix<T, N, 1>;

template <class T>
inline constexpr T two_pi = 2 * std::numbers::pi_v<T>;

template <class T, int N>
struct Filter {
  Vector<T, N> x;
  Matrix<T, N> P;
  double log_likelihood = 0;
  bool failed = false;

  void accept(const Vector<T, N>& next_x, const Matrix<T, N>& next_P) {
    if (std::isfinite(next_x.sum() + next_P.sum())) {
      x = next_x;
      P = next_P;
    } else {
      failed = true;
    }
  }

  /// Eigen inverts these small matrices in closed form, which is quicker than factorising them.
  template <int M>
  void correct(const Vector<T, M>& y, const Matrix<T, M>& S, const Matrix<T, N, M>& cross) {
    const T determinant = S.determinant();
    if (!(determinant > 0)) {
      failed = true;
      return;
    }
    const Matrix<T, M> inverse = S.inverse();
    const Matrix<T, N, M> K = cross * inverse;
    accept(x + K * y, P - K.lazyProduct(cross.transpose()));
    log_likelihood -= 0.5F * (y.dot(inverse * y) + std::log(determinant) + M * std::log(two_pi<T>));
  }
};

template <class T, int N, int D>
Matrix<T, N> acceleration_noise() {
  Matrix<T, N> Q = Matrix<T, N>::Zero();
  for (int axis = 0; axis < D; ++axis) {
    Q(axis, axis) = q * dt * dt * dt / 3;
    Q(axis, D + axis) = Q(D + axis, axis) = q * dt * dt / 2;
    Q(D + axis, D + axis) = q * dt;
  }
  return Q;
}

/// F and Q are made once. H only picks entries, so it is blocks and not products.
template <class T, int D>
struct Velocity {
  static constexpr int N = 2 * D;
  static constexpr int M = D;
  Matrix<T, N> F = Matrix<T, N>::Identity();
  Matrix<T, N> Q = acceleration_noise<T, N, D>();
  Matrix<T, M> R = sigma * sigma * Matrix<T, M>::Identity();

  Velocity() { F.template topRightCorner<D, D>().diagonal().setConstant(dt); }

  void predict(Filter<T, N>& f) const {
    const Matrix<T, N> FP = F.lazyProduct(f.P);
    f.accept(F * f.x, FP.lazyProduct(F.transpose()) + Q);
  }
  void update(Filter<T, N>& f, const Vector<T, M>& z) const {
    f.template correct<M>(z - f.x.template head<D>(), f.P.template topLeftCorner<D, D>() + R,
                          f.P.template leftCols<D>());
  }
};

}  // namespace bench
