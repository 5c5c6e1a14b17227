// Studies against what theory says that they must find.
#include <kernels/study/random.hpp>

#include <cmath>

#include "support/studies.hpp"

namespace kfbank::test {
namespace {

TEST(Philox, GivesItsPublishedTestVectors) {
  const auto low_halves = [](Vector<unsigned long long, 4> words, std::uint64_t key) {
    detail::philox(words.entries, key);
    return std::vector<std::uint32_t>(words.entries, words.entries + 4);
  };
  using Words = std::vector<std::uint32_t>;
  EXPECT_EQ(low_halves({0, 0, 0, 0}, 0), (Words{0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8}));
  EXPECT_EQ(low_halves({0xffffffff, 0xffffffff, 0xffffffff, 0xffffffff}, 0xffffffffffffffff),
            (Words{0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd}));
  EXPECT_EQ(low_halves({0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344}, 0x299f31d0a4093822),
            (Words{0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1}));
}

/// Mean NEES and NIS of plain_study() for a filter tuned to q and σ, by the recursion of the true
/// error covariance E. The two axes are alike and independent.
std::pair<double, double> exact_means(double q, double sigma, Index steps) {
  using Matrix2 = Eigen::Matrix2d;
  const Matrix2 F{{1, 1}, {0, 1}};
  const Matrix2 unit_Q{{1 / 3.0, 0.5}, {0.5, 1}};
  Matrix2 P{{1e4, 0}, {0, 100}};
  Matrix2 E = P;
  double nees = 0;
  double nis = 0;
  for (Index step = 0; step < steps; ++step) {
    P = F * P * F.transpose() + q * unit_Q;
    E = F * E * F.transpose() + 0.5 * unit_Q;
    const double s = P(0, 0) + sigma * sigma;
    nis += (E(0, 0) + 100) / s;
    const Eigen::Vector2d K = P.col(0) / s;
    const Matrix2 kept{{1 - K(0), 0}, {-K(1), 1}};
    P = kept * P;
    E = kept * E * kept.transpose() + 100 * K * K.transpose();
    nees += (P(1, 1) * E(0, 0) - 2 * P(0, 1) * E(0, 1) + P(0, 0) * E(1, 1)) /
            (P(0, 0) * P(1, 1) - P(0, 1) * P(0, 1));
  }
  return {2 * nees / static_cast<double>(steps), 2 * nis / static_cast<double>(steps)};
}

using Theory = OnBackend;
KFBANK_ON_FAST_BACKENDS(Theory);

TEST_P(Theory, MistunedFiltersHaveTheExactMeanNees) {
  const std::vector<std::pair<double, double>> tunings{{0.1, 10}, {2.5, 10}, {0.5, 5}};
  Study study = plain_study(16'000, 30);
  study.filters.clear();
  for (const auto& [q, sigma] : tunings) {
    study.filters.push_back(
        {.motion = ConstantVelocity<2>{q}, .sensor = Position<2>{{sigma, sigma}}});
  }
  study.filters[2].sensor =
      LinearSensor(matrix(2, {1, 0, 0, 0, 0, 1, 0, 0}), diagonal_matrix({25, 25}));
  const StudyResult result = run_study<float>(study, {GetParam()});
  for (std::size_t i = 0; i < tunings.size(); ++i) {
    const auto [nees, nis] = exact_means(tunings[i].first, tunings[i].second, study.steps);
    const Scores& found = result.filters[i].overall;
    std::cout << "NEES " << found.nees.mean << ", exactly " << nees << '\n';
    EXPECT_NEAR(found.nees.mean / nees, 1, 0.01);
    EXPECT_NEAR(found.nis.mean / nis, 1, 0.01);
  }
}

TEST(Verdicts, AMatchedFilterIsRarelyAccused) {
  for (const auto& [runs, steps] :
       {std::pair<Index, Index>{1000, 100}, {30, 100}, {6, 20}, {1, 50}}) {
    Study study = plain_study(runs, steps);
    study.tolerance = 0;
    int accused = 0;
    for (study.seed = 0; study.seed < 200; ++study.seed) {
      accused +=
          run_study<double>(study, {Backend::cpu, 1}).filters[0].verdict == Verdict::consistent ? 0
                                                                                                : 1;
    }
    std::cout << runs << " runs: " << accused << " of 200 seeds\n";
    EXPECT_LE(accused, 5);  // At a true rate of 1%, more would have a chance of 1.6%.
  }
}

TEST(Verdicts, ProcessNoiseOffByTwoIsCaughtEitherWay) {
  Study study = plain_study(1000, 100);
  study.filters = sweep(study.truth, {}, {{"motion.q", {0.25, 1}}});
  for (study.seed = 0; study.seed < 20; ++study.seed) {
    const StudyResult result = run_study<double>(study, {Backend::cpu});
    EXPECT_EQ(result.filters[0].verdict, Verdict::overconfident);
    EXPECT_EQ(result.filters[1].verdict, Verdict::underconfident);
    EXPECT_TRUE(mentions(result.filters[0].explanation,
                         {"covariance 1.", "times too small, mostly in vx, vy"}));
  }
}

TEST(Verdicts, ADriftThatTheMeanHidesIsNamedWithItsSteps) {
  // The truth is known at the start and gains a variance of 1 a step, which the filter takes for a
  // constant 25.5. So the NEES at step k is k / 25.5, and its mean over 50 steps is 1.
  Study study{.truth = {RandomWalk<1>{1}, Position<1>{{1e6}}, gaussian({0}, {0})},
              .runs = 2000,
              .steps = 50};
  study.filters = {{.motion = RandomWalk<1>{0}, .prior = gaussian({0}, {25.5})},
                   {.name = "matched"}};
  const StudyResult result = run_study<double>(study, {Backend::cpu});
  const FilterResult& filter = result.filters[0];
  EXPECT_GT(filter.overall.nees.mean, filter.overall.nees.low);
  EXPECT_LT(filter.overall.nees.mean, filter.overall.nees.high);
  EXPECT_EQ(filter.verdict, Verdict::overconfident);
  ASSERT_EQ(filter.drifts.size(), 2U);
  EXPECT_EQ(filter.drifts[0].verdict, Verdict::underconfident);
  EXPECT_NEAR(static_cast<double>(filter.drifts[0].last), 24, 3);
  EXPECT_NEAR(static_cast<double>(filter.drifts[1].first), 27, 3);
  EXPECT_TRUE(
      mentions(filter.explanation, {"too large at steps 1 to 2", "too small at steps", "to 50"}));
  EXPECT_TRUE(result.filters[1].drifts.empty());
  EXPECT_EQ(result.most_consistent, 1U);
}

TEST(Verdicts, ASweepFindsTheTrueTuning) {
  Study study = plain_study(2000, 50);
  study.filters = sweep(study.truth, {.name = "cv"},
                        {{"motion.q", {0.125, 0.5, 2}}, {"sensor.sigma", {7, 10, 13}}});
  const StudyResult result = run_study<double>(study, {Backend::cpu});
  EXPECT_EQ(result.filters[result.most_consistent].name, "cv q=0.5 sigma=10");
  EXPECT_EQ(result.most_accurate, result.most_consistent);
}

TEST(Statistics, OfAMatchedFilterAreThoseOfNormalErrors) {
  const FilterResult filter =
      run_study<double>(plain_study(20'000, 100), {Backend::cpu}).filters[0];
  const double inside = std::erf(3 / std::sqrt(2));
  EXPECT_NEAR(filter.overall.errors_inside, inside, 2e-4);
  EXPECT_NEAR(filter.overall.residuals_inside, inside, 2e-4);
  EXPECT_NEAR(filter.overall.whiteness, 0, 3e-3);
  for (const StateScore& state : filter.overall.states) {
    EXPECT_NEAR(state.rmse / state.sigma, 1, 0.01);
    EXPECT_NEAR(state.bias / state.sigma, 0, 0.01);
  }
  // χ² with 80,000 degrees of freedom is all but normal, with σ = 400.
  EXPECT_NEAR(filter.steps[0].nees.high, 4 + 1.96 * 400 / 20'000, 2e-4);
  const auto outside =
      std::count_if(filter.steps.begin(), filter.steps.end(), [](const Scores& step) {
        return step.nis.mean < step.nis.low || step.nis.mean > step.nis.high;
      });
  EXPECT_LE(outside, 12);
}

TEST(Statistics, ShowBiasCorrelationOutliersAndDivergence) {
  // A filter that is sure of a constant never learns: its error and its innovations keep one
  // offset.
  Study study{.truth = {RandomWalk<1>{0}, Position<1>{{1}}, gaussian({0}, {1})},
              .runs = 40'000,
              .steps = 10};
  study.filters = {{.prior = gaussian({2}, {1e-8})}};
  const FilterResult deaf = run_study<double>(study, {Backend::cpu}).filters[0];
  EXPECT_NEAR(deaf.overall.states[0].bias, 2, 0.02);
  EXPECT_NEAR(deaf.overall.whiteness, 5 / 6.0, 0.01);
  EXPECT_GT(deaf.diverged, 39'900);
  EXPECT_TRUE(mentions(deaf.explanation, {"biased in x", "runs diverged"}));

  study.truth.prior = gaussian({0}, {0});
  study.truth.detection_probability = 0.5;
  study.truth.outlier_probability = 0.1;
  study.truth.outlier_scale = 3;
  study.filters = {{.gate = 1e-12}};
  const FilterResult gated = run_study<double>(study, {Backend::cpu}).filters[0];
  EXPECT_NEAR(gated.overall.nis.mean, 0.9 + 0.1 * 9, 0.05);
  EXPECT_NEAR(static_cast<double>(gated.gated), 200'000, 1500);
  EXPECT_TRUE(mentions(gated.explanation, {"innovation covariance 1.8 times too small"}));
}

TEST_P(Theory, RankDeficientNoiseAndANoiselessSensorSimulate) {
  const LinearMotion motion(matrix(2, {1, 1, 0, 1}), matrix(2, {0.25, 0.5, 0.5, 1}));
  Study study{
      .truth = {motion, Position<1>{{1}}, gaussian({0, 1}, {0, 0})}, .runs = 3000, .steps = 5};
  const FilterResult known_start = run_study<double>(study, {GetParam()}).filters[0];
  EXPECT_EQ(known_start.steps[0].nees.expected, 1);
  EXPECT_EQ(known_start.steps[1].nees.expected, 2);
  EXPECT_EQ(known_start.verdict, Verdict::consistent);

  study.truth = {ConstantVelocity<1>{}, Position<1>{{0}}, gaussian({0, 1}, {1, 1})};
  const FilterResult noiseless = run_study<double>(study, {GetParam()}).filters[0];
  EXPECT_EQ(noiseless.failed, 0);
  EXPECT_EQ(noiseless.overall.nees.expected, 1);
  EXPECT_EQ(noiseless.verdict, Verdict::consistent);
}

}  // namespace
}  // namespace kfbank::test
