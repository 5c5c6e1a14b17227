// A pendulum from formulas, with no build step for the model, in a study with two sensors.
#include <kfbank/kfbank.hpp>

#include <iostream>

int main() {
  const kfbank::FormulaMotion pendulum({.states = {"angle", "rate"},
                                        .parameters = {{"length", 1.0}, {"q", 0.01}},
                                        .derivative = {"rate", "-9.81 / length * sin(angle)"},
                                        .noise = {"0", "q"}});
  const kfbank::FormulaSensor shadow({.measure = {"sin(angle)"}, .noise = {"0.05^2"}});
  const kfbank::FormulaSensor gyroscope({.measure = {"rate"}, .noise = {"0.02^2"}});

  const kfbank::Gaussian prior{Eigen::Vector2d(0.8, 0), 0.01 * Eigen::Matrix2d::Identity()};
  kfbank::Study study{.truth = {pendulum, shadow, prior}, .dt = 0.05};
  study.truth.more_sensors = {{gyroscope, 5}};
  std::cout << "With the length known:\n" << kfbank::run_study<double>(study);
  study.truth.drawn = {{.parameter = "motion.length", .sigma = 0.05}};
  std::cout << "\nWith a length that is 5% off:\n" << kfbank::run_study<double>(study);
}
