#include <kfbank/kfbank.hpp>

#include <iostream>

int main() {
  kfbank::Bank<float> bank(kfbank::ConstantVelocity<2>{.q = 0.5}, 1000);
  bank.reset({Eigen::Vector4d::Zero(), 100 * Eigen::Matrix4d::Identity()});
  const kfbank::Position<2> gps{.sigma = {0.5, 0.5}};

  Eigen::MatrixX2f z = Eigen::MatrixX2f::Zero(1000, 2);  // A row for each filter; NaN is missing.
  for (int second = 1; second <= 20; ++second) {
    z.rowwise() += Eigen::RowVector2f(3, -1);
    bank.step(1.0, gps, z);
  }
  std::cout << bank.mean(42).transpose().format(3) << '\n' << bank.summary() << '\n';
}
