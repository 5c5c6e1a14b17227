// The Eigen loop for peers.py: any linear model of 4 states and 2 measurements, in double.
#include "eigen_filters.hpp"

namespace {

template <int Rows, int Columns = Rows>
bench::Matrix<double, Rows, Columns> next_matrix(const double*& numbers) {
  numbers += Rows * Columns;
  return bench::Matrix<double, Columns, Rows>::Map(numbers - Rows * Columns).transpose();
}

}  // namespace

/// `model` is F, Q, H, R and the prior's covariance, each by rows. Without `covariances`, `means`
/// receives only the last step.
extern "C" void filter_series(const double* model, const double* z, int series, int steps,
                              double* means, double* covariances) {
  using bench::Filter, bench::Matrix, bench::Vector;
  const auto F = next_matrix<4>(model);
  const auto Q = next_matrix<4>(model);
  const auto H = next_matrix<2, 4>(model);
  const auto R = next_matrix<2>(model);
  const auto P = next_matrix<4>(model);
#pragma omp parallel for schedule(static)
  for (std::int64_t k = 0; k < series; ++k) {
    Filter<double, 4> filter{Vector<double, 4>::Zero(), P};
    for (std::int64_t row = k * steps; row < (k + 1) * steps; ++row) {
      if (row > k * steps) {
        const Matrix<double, 4> FP = F.lazyProduct(filter.P);
        filter.accept(F * filter.x, FP.lazyProduct(F.transpose()) + Q);
      }
      if (const Vector<double, 2> reading(z + 2 * row); !reading.hasNaN()) {
        const Matrix<double, 4, 2> cross = filter.P.lazyProduct(H.transpose());
        filter.correct<2>(reading - H * filter.x, H.lazyProduct(cross) + R, cross);
      }
      Vector<double, 4>::Map(means + 4 * (covariances != nullptr ? row : k)) = filter.x;
      if (covariances != nullptr) Matrix<double, 4>::Map(covariances + 16 * row) = filter.P;
    }
  }
}
