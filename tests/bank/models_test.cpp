// The models' own f, h, Jacobians and noise, which the reference shares, against other sources.
#include "support/models.hpp"

#include <kfbank/filter.hpp>

#include <cmath>

#include "support/banks.hpp"

namespace kfbank::test {
namespace {

detail::Evaluation evaluate(const detail::AnyModel& model, const Numbers& x, double dt = 0.7) {
  const Numbers u{2, 0.3};
  return model.type().evaluate(model.values().data(), x.data(), u.data(), dt);
}

Numbers value(const detail::AnyModel& model, const Numbers& x, double dt = 0.7) {
  const detail::Evaluation result = evaluate(model, x, dt);
  return {result.value, result.value + model.type().outputs.size()};
}

void expect_jacobian_by_differences(const detail::AnyModel& model, const Numbers& x) {
  constexpr double h = 1e-5;
  const int inputs = model.type().inputs.size();
  for (int j = 0; j < inputs; ++j) {
    Numbers ahead = x;
    Numbers behind = x;
    ahead[j] += h;
    behind[j] -= h;
    for (int i = 0; i < model.type().outputs.size(); ++i) {
      const double slope = (value(model, ahead)[i] - value(model, behind)[i]) / (2 * h);
      EXPECT_NEAR(evaluate(model, x).jacobian[i * inputs + j], slope, 1e-8)
          << model.type().name << i << j;
    }
  }
}

TEST(Models, JacobiansEqualFiniteDifferences) {
  for (const double turn_rate : {0.0, 0.01, 0.7, 0.72, -2.0}) {
    expect_jacobian_by_differences(Motion(CoordinatedTurn<>{}), {1, 2, 3, -4, turn_rate});
  }
  const Numbers x{1.3, -2.1, 0.7, 1.9, 0.2, 0.4, 1, 2, 3};
  expect_jacobian_by_differences(Motion(ConstantAcceleration<3>{}), x);
  expect_jacobian_by_differences(Motion(Unicycle<>{}), x);
  expect_jacobian_by_differences(Sensor(RangeBearingRate<>{.position = {3, 1}}), x);
  expect_jacobian_by_differences(Sensor(RangeAzimuthElevation<>{}), x);
  expect_jacobian_by_differences(Sensor(Medley<>{}), x);
  expect_jacobian_by_differences(Sensor(Medley<>{}), {-1, 0.1});
}

TEST(Models, GiveValuesWorkedByHand) {
  EXPECT_LT(distance(value(Motion(CoordinatedTurn<>{}), {1, 0, 0, 1, 1}, pi / 2), {0, 1, -1, 0, 1}),
            1e-15);
  EXPECT_LT(distance(value(Motion(CoordinatedTurn<>{}), {1, 0, 0, 1, 1}, 0.4),
                     {std::cos(0.4), std::sin(0.4), -std::sin(0.4), std::cos(0.4), 1}),
            1e-15);
  EXPECT_EQ(value(Motion(ConstantAcceleration<1>{}), {1, 2, 3}, 2), (Numbers{11, 8, 3}));
  EXPECT_LT(distance(value(Sensor(RangeBearingRate<>{.position = {1, 1}}), {4, 5, 6, 8}),
                     {5, std::atan(4 / 3.0), 10}),
            1e-15);
  EXPECT_LT(
      distance(value(Sensor(RangeAzimuthElevation<>{}), {0, 2, 2}), {std::sqrt(8), pi / 2, pi / 4}),
      1e-15);
}

TEST(Models, WhiteJerkHasItsTextbookCovariance) {
  const detail::Evaluation result = evaluate(Motion(ConstantAcceleration<1>{1}), {0, 0, 0}, 2);
  const Numbers expected{32 / 20.0, 16 / 8.0, 8 / 6.0, 16 / 8.0, 8 / 3.0,
                         4 / 2.0,   8 / 6.0,  4 / 2.0, 2};
  EXPECT_LT(distance(Numbers(result.noise, result.noise + 9), expected), 1e-15);
}

TEST(OneFilter, EqualsTheReference) {
  Filter<CoordinatedTurn<>, Method::ukf, Form::square_root> filter(
      {}, {50, 20, 1, 2, 0.1}, {4, 0, 4, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 0, 0.01});
  Bank<double> bank(CoordinatedTurn<>{}, 1, {.method = Method::ukf, .backend = Backend::reference});
  bank.reset(gaussian({50, 20, 1, 2, 0.1}, {4, 4, 1, 1, 0.01}));

  Numbers nis(1);
  bank.step(1.0, RangeBearing<>{}, Numbers{56, 0.4}, {.nis = nis});
  filter.predict(1);
  EXPECT_NEAR(filter.update(RangeBearing<>{}, {56, 0.4}).nis, nis[0], 1e-12);
  EXPECT_NEAR(filter.log_likelihood(), bank.log_likelihood(0), 1e-12);
  for (int i = 0; i < 5; ++i) {
    EXPECT_NEAR(filter.mean()[i], bank.mean(0)(i), 1e-12);
    EXPECT_NEAR(filter.covariance(i, 1), bank.covariance(0)(i, 1), 1e-12);
  }
  filter.update(Position<2>{{1, 1}}, {500, 0}, chi_square_gate<double>(0.99));
  EXPECT_EQ(filter.status(), Status::gated);
}

}  // namespace
}  // namespace kfbank::test
