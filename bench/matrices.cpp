#include <Eigen/Core>

#include <cmath>

#include "eigen_filters.hpp"

namespace bench {
namespace {

using Rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

Matrices from(const Rows& F, const Rows& Q, const Rows& H) {
  const auto all = [](const Rows& A) { return std::vector(A.data(), A.data() + A.size()); };
  return {static_cast<int>(F.rows()), static_cast<int>(H.rows()), all(F), all(Q), all(H)};
}

template <int D>
Matrices constant_velocity() {
  Rows F = Rows::Identity(2L * D, 2L * D);
  F.topRightCorner<D, D>().diagonal().setConstant(dt);
  return from(F, acceleration_noise<double, 2 * D, D>(), Rows::Identity(D, 2L * D));
}

Matrices trend_and_seasons() {
  constexpr int n = 13;
  Rows F = Rows::Zero(n, n);
  Rows Q = Rows::Zero(n, n);
  Rows H = Rows::Zero(1, n);
  F(0, 0) = F(0, 1) = F(1, 1) = H(0, 0) = H(0, 2) = 1;
  F.row(2).tail(n - 2).setConstant(-1);
  F.block(3, 2, n - 3, n - 3).setIdentity();
  Q.diagonal().head<3>() << 0.1, 0.001, 0.01;
  return from(F, Q, H);
}

/// With no zeros and no ones.
Matrices dense_model() {
  const auto scattered = [](int rows, double phase) -> Rows {
    return Rows::NullaryExpr(rows, 8, [=](auto i, auto j) {
      return std::sin(phase + static_cast<double>(i * i + 3 * j * (i + 1)));
    });
  };
  const Rows root = scattered(8, 2) / 10;
  return from(0.9 * Rows::Identity(8, 8) + scattered(8, 1) / 50, root.lazyProduct(root.transpose()),
              scattered(4, 3));
}

}  // namespace

Matrices matrices_of(Case which) {
  if (which == Case::seasonal) return trend_and_seasons();
  if (which == Case::dense) return dense_model();
  return which == Case::velocity_2d ? constant_velocity<2>() : constant_velocity<3>();
}

}  // namespace bench
