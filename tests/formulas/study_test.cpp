// Studies with several sensors, drawn parameters and many states, and the Cramér-Rao bound.
#include <cmath>

#include "formulas/models.hpp"
#include "support/studies.hpp"

namespace kfbank::test {
namespace {

using WideStudies = OnBackend;
KFBANK_ON_FAST_BACKENDS(WideStudies);

Study with_three_sensors(Index runs, Index steps) {
  Study study = plain_study(runs, steps);
  study.truth.every = 3;
  study.truth.more_sensors = {{FormulaSensor({.measure = {"vx + vy"}, .noise = {"4"}}), 2},
                              {LinearSensor(matrix(1, {0, 1, 0, 1}), matrix(1, {9})), 5}};
  return study;
}

void expect_reference_figures(const Study& study, Backend backend) {
  EXPECT_LT(distance(figures(run_study<double>(study, {backend})),
                     figures(run_study<double>(study, {Backend::reference}))),
            1e-9);
}

TEST_P(WideStudies, SensorsAtTheirOwnRatesEqualTheReference) {
  Study study = with_three_sensors(37, 11);
  study.truth.detection_probability = 0.8;
  study.truth.outlier_probability = 0.1;
  study.truth.more_sensors[1].sensor = radar_formulas(2, 0.1, {900, 0});
  study.truth.drawn = {{.parameter = "motion.q", .sigma = 0.5, .log = true},
                       {.parameter = "sensor[2].position", .range = {{800, 900}}}};
  const Imm two{{ConstantVelocity<2>{0.1}, ConstantVelocity<2>{2}},
                matrix(2, {0.9, 0.1, 0.2, 0.8})};
  study.filters = {
      {},
      {.method = Method::ukf, .form = Form::square_root, .gate = 0.99},
      {.motion = RandomWalk<2>{}, .more_sensors = {Position<1>{{50}}, Position<2>{{900, 900}}}},
      {.imm = two}};
  expect_reference_figures(study, GetParam());
}

TEST_P(WideStudies, ThirtyTwoStatesEqualTheReference) {
  Study study = plain_study(5, 3);
  study.truth.motion = FormulaMotion(gusts(32, false));
  study.truth.prior = {VectorX::Zero(32), random_covariance(32, 1)};
  const MatrixX dense = MatrixX::Identity(32, 32) + random_covariance(32, 2) / 50;
  study.filters = {{.motion = ConstantVelocity<2>{}},
                   {.motion = LinearMotion(dense, dense, {.states = study.truth.motion.states()})}};
  if (GetParam() == Backend::cpu) study.filters.emplace_back();
  expect_reference_figures(study, GetParam());
}

TEST(StudySensors, ReadOnlyWhenDueAndLeaveEachOthersNumbersAlone) {
  const Replay all = replay(with_three_sensors(3, 30), 2);
  const Replay alone = replay(plain_study(3, 30), 2);
  EXPECT_EQ(all.truth, alone.truth);
  for (Index step = 1; step <= 30; ++step) {
    EXPECT_EQ(all.z(step, 0) == alone.z(step, 0), step % 3 == 0);
    EXPECT_EQ(std::isnan(all.z(step, 2)), step % 2 != 0);
    EXPECT_EQ(std::isnan(all.z(step, 3)), step % 5 != 0);
  }
}

TEST(StudySensors, AMatchedFilterIsConsistentAndOneOfThemCanBeSwept) {
  Study study = with_three_sensors(2000, 30);
  study.filters = sweep(study.truth, {}, {{"sensor[2].R", {1, 0.01}}});
  const StudyResult result = run_study<float>(study, {Backend::cpu});
  EXPECT_EQ(result.filters[0].verdict, Verdict::consistent);
  EXPECT_EQ(result.filters[1].verdict, Verdict::overconfident);
}

TEST(DrawnParameters, FollowTheirLaws) {
  // The truth becomes the parameter, and the filter stays at the model's value of 2.
  const auto error_with = [](const Drawn& drawn) {
    Study study{.truth = {FormulaMotion({.states = {"x"},
                                         .parameters = {{"p", 2.0}},
                                         .transition = {"p"},
                                         .noise = {"1e-8"}}),
                          Position<1>{{1e3}}, gaussian({0}, {1})},
                .runs = 200'000,
                .steps = 2};
    study.truth.drawn = {drawn};
    EXPECT_NEAR(replay(study, 7).truth(1, 0), replay(study, 7).truth(2, 0), 1e-3);
    const StateScore x = run_study<double>(study, {Backend::cpu}).filters[0].steps[1].states[0];
    return Numbers{2 - x.bias, x.rmse * x.rmse - x.bias * x.bias};
  };
  // The standard errors of these means and variances are under 0.002 of 1 + their size.
  EXPECT_LT(distance(error_with({"motion.p", 0.5}), {2, 0.25}), 0.006);
  EXPECT_LT(distance(error_with({.parameter = "motion.p", .range = {{1, 4}}}), {2.5, 0.75}), 0.006);
  const double growth = std::exp(0.09);
  EXPECT_LT(distance(error_with({.parameter = "motion.p", .sigma = 0.3, .log = true}),
                     {2 * std::sqrt(growth), 4 * growth * (growth - 1)}),
            0.006);
  EXPECT_TRUE(refuses([&] { error_with({"motion.q", 1}); }, {"'q'"}));
  EXPECT_TRUE(refuses([&] { error_with({"motion.p"}); }, {"motion.p", "sigma"}));
}

TEST(CramerRaoBound, OfALinearModelIsTheKalmanCovariance) {
  Study singular = plain_study(3, 40);
  singular.truth.motion = ConstantVelocity<2>{0};
  singular.truth.prior.covariance(2, 2) = 0;
  for (const Study& study : {plain_study(3, 40), with_three_sensors(3, 40), singular}) {
    const FilterResult filter = run_study<double>(study, {Backend::cpu}).filters[0];
    for (const Scores& step : filter.steps) {
      for (const StateScore& x : step.states) ASSERT_NEAR(x.bound, x.sigma, 1e-10 * x.sigma);
    }
    EXPECT_NEAR(filter.overall.states[0].bound, filter.overall.states[0].sigma, 1e-9);
  }
}

TEST(CramerRaoBound, OfANonlinearModelFollowsTichavskysRecursion) {
  // x' = x²/4 + w and z = x'³/3 + v, from N(1, 0.25), with Q = 0.5 and R = 2.
  Study study{
      .truth = {FormulaMotion({.states = {"x"}, .transition = {"x^2 / 4"}, .noise = {"0.5"}}),
                FormulaSensor({.measure = {"x^3 / 3"}, .noise = {"2"}}), gaussian({1}, {0.25})},
      .runs = 512,
      .steps = 1};
  double F = 0;
  double FF = 0;
  double HH = 0;
  for (Index run = 0; run < study.runs; ++run) {
    const MatrixX x = replay(study, run).truth;
    F += x(0, 0) / 2 / 512;
    FF += std::pow(x(0, 0) / 2, 2) / 512;
    HH += std::pow(x(1, 0), 4) / 512;
  }
  const double information = 1 / 0.5 + HH / 2 - std::pow(F / 0.5, 2) / (1 / 0.25 + FF / 0.5);
  const StateScore x = run_study<double>(study, {Backend::cpu}).filters[0].steps[0].states[0];
  EXPECT_NEAR(x.bound, 1 / std::sqrt(information), 1e-8);
  EXPECT_GT(x.rmse, x.bound);
  study.bound = false;
  EXPECT_TRUE(std::isnan(run_study<double>(study).filters[0].overall.states[0].bound));
}

}  // namespace
}  // namespace kfbank::test
