// The study of study.toml as a plain loop: fixed-size Eigen in float, <random>, and sums in double.
#include <Eigen/Cholesky>
#include <Eigen/LU>

#include <cmath>
#include <iostream>
#include <random>
#include <vector>

namespace {

constexpr int runs = 1'000'000;
constexpr int steps = 100;
constexpr float q = 0.5F;
constexpr float sigma = 10;

struct Sums {
  double nees = 0;
  double nis = 0;
  Eigen::Array4d error = Eigen::Array4d::Zero();
  Eigen::Array4d squared_error = Eigen::Array4d::Zero();
  Eigen::Array4d variance = Eigen::Array4d::Zero();
  Eigen::Array4d error_inside = Eigen::Array4d::Zero();
  Eigen::Array2d squared_residual = Eigen::Array2d::Zero();
  Eigen::Array2d residual_inside = Eigen::Array2d::Zero();
  Eigen::Array2d lag_product = Eigen::Array2d::Zero();
};

}  // namespace

int main() {
  using Eigen::Matrix2f, Eigen::Matrix4f, Eigen::Vector2f, Eigen::Vector4f;
  std::mt19937 random(1);
  std::normal_distribution<float> normal;
  const auto noise = [&] { return normal(random); };

  const Matrix2f I = Matrix2f::Identity();
  const Matrix4f F = (Matrix4f() << I, I, Matrix2f::Zero(), I).finished();
  const Matrix4f Q = q * (Matrix4f() << I / 3, I / 2, I / 2, I).finished();
  const Matrix4f root = Q.llt().matrixL();
  const Vector4f start(100, 100, 10, 10);

  std::vector<Sums> by_step(steps);
  double squared_run_totals = 0;
  for (int run = 0; run < runs; ++run) {
    Vector4f truth = start.cwiseProduct(Vector4f(noise(), noise(), noise(), noise()));
    Vector4f x = Vector4f::Zero();
    Matrix4f P = start.cwiseAbs2().asDiagonal();
    Vector2f last = Vector2f::Zero();
    double run_total = 0;
    for (Sums& sums : by_step) {
      truth = F * truth + root * Vector4f(noise(), noise(), noise(), noise());
      const Vector2f z = truth.head<2>() + sigma * Vector2f(noise(), noise());

      x = F * x;
      P = F * P * F.transpose() + Q;
      const Vector2f y = z - x.head<2>();
      const Matrix2f S = P.topLeftCorner<2, 2>() + sigma * sigma * I;
      const Eigen::Matrix<float, 4, 2> K = P.leftCols<2>() * S.inverse();
      x += K * y;
      P -= K * P.topRows<2>();

      const Vector4f error = x - truth;
      const float nees = error.dot(P.inverse() * error);
      const float slope = S(1, 0) / S(0, 0);
      const Vector2f whitened(y(0) / std::sqrt(S(0, 0)),
                              (y(1) - slope * y(0)) / std::sqrt(S(1, 1) - slope * S(1, 0)));
      run_total += nees;
      sums.nees += nees;
      sums.nis += whitened.squaredNorm();
      sums.error += error.array().cast<double>();
      sums.squared_error += error.array().square().cast<double>();
      sums.variance += P.diagonal().array().cast<double>();
      sums.error_inside += (error.array().square() <= 9 * P.diagonal().array()).cast<double>();
      sums.squared_residual += whitened.array().square().cast<double>();
      sums.residual_inside += (whitened.array().abs() <= 3).cast<double>();
      sums.lag_product += whitened.cwiseProduct(last).array().cast<double>();
      last = whitened;
    }
    squared_run_totals += run_total * run_total;
  }

  double nees = 0;
  for (const Sums& sums : by_step) nees += sums.nees / runs;
  std::cout << "\"mean_nees\": " << nees / steps
            << "\nvariance of a run's total: " << squared_run_totals / runs - nees * nees << '\n';
  for (const Sums& sums : by_step) {
    std::cout << sums.nis << ' '
              << (sums.error + sums.squared_error + sums.variance + sums.error_inside).sum() << ' '
              << (sums.squared_residual + sums.residual_inside + sums.lag_product).sum() << '\n';
  }
}
