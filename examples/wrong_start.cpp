// x ← x + cos(t/5) + w, seen as z = x + v. One filter starts where the truth does; the other is
// sure that it starts at 20, and takes some steps to recover.
#include <kfbank/kfbank.hpp>

#include <cmath>
#include <iostream>

int main() {
  const Eigen::MatrixXd one{{1.0}};
  const kfbank::LinearMotion motion(one, 0.1 * one, {.B = one, .states = {"x"}});
  const kfbank::Gaussian start{0 * one, one};
  const kfbank::Gaussian wrong_start{20 * one, one};

  kfbank::Study study{.truth = {motion, kfbank::LinearSensor(one, one), start}};
  study.filters = {{.name = "right start"}, {.name = "wrong start", .prior = wrong_start}};
  study.control.resize(study.steps, 1);
  for (int t = 0; t < study.steps; ++t) study.control(t, 0) = std::cos(t / 5.0);

  const kfbank::StudyResult result = kfbank::run_study<double>(study);
  std::cout << result;
  for (const int step : {1, 5, 10, 20, 40}) {
    std::cout << "wrong start, step " << step << ": NEES "
              << result.filters[1].steps[step - 1].nees.mean << '\n';
  }
}
