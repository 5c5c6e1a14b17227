// A very long run in single precision.
#include <cmath>
#include <random>
#include <utility>

#include "support/banks.hpp"

namespace kfbank::test {
namespace {

/// A damped oscillator, whose position stays where a float can resolve the sensor's noise.
TEST(Endurance, TenMillionFloatStepsStayConsistent) {
  constexpr Index steps = 10'000'000;
  constexpr Index stretch = 100'000;
  constexpr double push = 0.01;
  const LinearMotion motion{matrix(2, {1, 0.1, -0.01, 0.99}), diagonal_matrix({0, push * push})};
  const LinearSensor sensor{matrix(1, {1, 0}), matrix(1, {0.25})};
  Bank<float> bank(motion, 1, {.form = Form::square_root, .backend = Backend::cpu});
  bank.reset(gaussian({0, 0}, {1e-6, 1e-6}));

  std::mt19937_64 engine(1);  // NOLINT(bugprone-random-generator-seed): the test is to repeat.
  std::normal_distribution<double> noise;
  std::vector<float> z(stretch);
  std::vector<float> nis(stretch);
  std::vector<float> mean(2 * stretch);
  Numbers positions(stretch);
  double position = 0;
  double speed = 0;
  for (Index done = 0; done < steps; done += stretch) {
    for (Index k = 0; k < stretch; ++k) {
      position += 0.1 * std::exchange(speed, 0.99 * speed - 0.01 * position + push * noise(engine));
      positions[k] = position;
      z[k] = static_cast<float>(position + 0.5 * noise(engine));
    }
    bank.run(stretch, 1.0, sensor, z, {.nis = nis, .record = {.mean = mean}});
    ASSERT_EQ(bank.status(0), Status::ok);

    double nis_sum = 0;
    double squared_errors = 0;
    for (Index k = 0; k < stretch; ++k) {
      nis_sum += nis[k];
      squared_errors += std::pow(mean[2 * k] - positions[k], 2);
    }
    // Five standard deviations. An error lasts some 100 steps.
    ASSERT_NEAR(nis_sum / stretch, 1, 5 * std::sqrt(2.0 / stretch)) << done;
    ASSERT_NEAR(squared_errors / stretch / bank.covariance(0)(0, 0), 1,
                5 * std::sqrt(200.0 / stretch));
  }

  Bank<double> steady(motion, 1, {.backend = Backend::reference});
  steady.run(5000, 1.0, sensor, Numbers(5000));
  EXPECT_LT(distance(Gaussian{steady.mean(0), bank.covariance(0)}, steady.get(0)), 1e-4);
}

}  // namespace
}  // namespace kfbank::test
