// The iterated EKF, noise that is not additive, the information filter and large linear models.
#include <cmath>

#include "support/noisy_models.hpp"
#include "support/paths.hpp"
#include "support/studies.hpp"

namespace kfbank::test {
namespace {

using Estimators = OnBackend;
KFBANK_ON_ALL_BACKENDS(Estimators);

/// A compass search, which uses no derivative.
template <class Cost>
Numbers minimise(const Cost& cost, Numbers point) {
  for (int halvings = 0; halvings < 40;) {
    const Numbers before = point;
    for (int direction = 0; direction < 16; ++direction) {
      const double step = std::ldexp(1.0, -halvings);
      const Numbers next{point[0] + step * std::cos(direction * pi / 8),
                         point[1] + step * std::sin(direction * pi / 8)};
      if (cost(next) < cost(point)) point = next;
    }
    halvings += point == before ? 1 : 0;
  }
  return point;
}

TEST_P(Estimators, TheIteratedEkfReachesTheMostProbablePoint) {
  // The prior of (x, y) is N((10, 2), diag(9, 16)), and vx has a covariance of 1.5 with x.
  Gaussian prior = gaussian({10, 2, 1, 0}, {9, 16, 1, 1});
  prior.covariance(0, 2) = prior.covariance(2, 0) = 1.5;
  const Numbers z{10.2, 0.2, 7, 0.9, 14, -0.5};
  for (Options chosen : variants({Method::iekf})) {
    chosen.iterations = {50, 1e-9};
    Bank<double> bank(ConstantVelocity<2>{}, 3, chosen);
    bank.reset(prior);
    bank.update(RangeBearing<>{0.5, 0.05}, z);
    for (Index k = 0; k < 3; ++k) {
      const auto cost = [&](const Numbers& p) {
        return square(p[0] - 10) / 9 + square(p[1] - 2) / 16 +
               square((std::hypot(p[0], p[1]) - z[2 * k]) / 0.5) +
               square((std::atan2(p[1], p[0]) - z[2 * k + 1]) / 0.05);
      };
      const Numbers best = minimise(cost, {10, 2});
      const VectorX found = bank.mean(k);
      EXPECT_LT(distance(Numbers(found.begin(), found.end()),
                         Numbers{best[0], best[1], 1 + (best[0] - 10) / 6, 0}),
                1e-7);
      EXPECT_EQ(bank.status(k), Status::ok);
    }
  }
}

TEST_P(Estimators, EachIteratedFilterStopsOnItsOwn) {
  const auto update = [&](const Numbers& z, int most) {
    Options chosen = options(Method::iekf);
    chosen.iterations.most = most;
    Bank<double> bank(RandomWalk<2>{}, std::ssize(z) / 2, chosen);
    bank.reset(gaussian({10, 0}, {9, 16}));
    bank.update(RangeBearing<>{0.5, 0.05}, z);
    return snapshot(bank);
  };
  const Snapshot pair = update({10.1, 0.001, 6, 1.2}, 3);
  EXPECT_EQ(pair.of_filters({0}), update({10.1, 0.001}, 50));
  EXPECT_EQ(pair.status, (std::vector{Status::ok, Status::unconverged}));

  Bank<double> plain(RandomWalk<2>{}, 1, options());
  plain.reset(gaussian({10, 0}, {9, 16}));
  plain.update(RangeBearing<>{0.5, 0.05}, Numbers{6, 1.2});
  EXPECT_LT(distance(update({6, 1.2}, 1).mean, snapshot(plain).mean), 1e-14)
      << "one step is the EKF";
}

TEST_P(Estimators, TheAugmentedUkfEqualsTheKfOnALinearModel) {
  // G C Gᵀ, with G = [[1, 1, 0], [1, 0, -1]] at dt = 2.
  const LinearMotion plain(matrix(2, {1, 2, 0, 1}), matrix(2, {2, 1.25, 1.25, 3}));
  const Numbers z = normals(Index{6} * 21, 1);
  Bank<double> expected(plain, 21, {.method = Method::kf, .backend = Backend::reference});
  expected.run(6, 2.0, Position<1>{{1.5}}, z);
  for (Options chosen : variants()) {
    chosen.sigma_points = {0.7, 2, 1};
    Bank<double> bank(Buffeted<>{}, 21, chosen);
    bank.run(6, 2.0, Tape<>{0, 1.5}, z);
    EXPECT_LT(distance(snapshot(bank), snapshot(expected)), 1e-12) << name_of_options(chosen);
  }
}

TEST_P(Estimators, NoiseJacobiansHaveTheirClosedForms) {
  Bank<double> bank(VelocityMotion<>{{0.01, 0, 0.0025, 0}}, 1, options());
  bank.reset(gaussian({0, 0, 0}, {0, 0, 0}));
  // Straight ahead at 2 m/s for 3 s: the speed has variance 0.04, and the turn rate 0.01.
  bank.predict(3.0, {.control = Numbers{2, 0}});
  const Gaussian expected{matrix(3, {6, 0, 0}),
                          matrix(3, {0.36, 0, 0, 0, 0.81, 0.27, 0, 0.27, 0.09})};
  EXPECT_LT(distance(bank.get(0), expected), 1e-13);

  Numbers nis(1);
  bank.update(Tape<>{0.1, 0.5}, Numbers{7}, {.nis = nis});
  EXPECT_NEAR(nis[0], 1 / (0.36 + 0.36 + 0.25), 1e-13);
}

TEST_P(Estimators, FewerNoisesThanStatesAreNoFailureInFloat) {
  constexpr Index filters = 2000;
  for (const Method method : {Method::ekf, Method::ukf}) {
    Bank<float> bank(VelocityMotion<>{{0.1, 0, 0, 0.1}, {0.01, 0.02}, 0, 1}, filters,
                     options(method, Form::square_root));
    bank.reset(as<float>(normals(3 * filters, 1)),
               shared(std::vector<float>{0.01F, 0, 0, 0, 0.01F, 0, 0, 0, 0.01F}));
    for (const double dt : {0.001, 0.01, 0.03})
      bank.predict(dt, {.control = shared(std::vector<float>{0.086F, -0.4F})});
    EXPECT_EQ(bank.summary().ok, filters);
  }
}

TEST_P(Estimators, NoisyModelsEqualTheReference) {
  const auto run = [&](const Options& chosen) {
    Bank<double> bank(VelocityMotion<>{{0.1, 0.05, 0.02, 0.1}, {0.01, 0.02}, 1, 0.5}, 19, chosen);
    bank.reset(gaussian({3, 1, 3}, {1, 1, 0.2}));
    Recorded<double> path(Index{5} * 19, 3);
    const Numbers control = normals(Index{5} * 19 * 2, 2);
    bank.smooth(5, 0.7, Tape<>{}, normals(Index{5} * 19, 3),
                {.control = control, .record = path.record()});
    return path.snapshot();
  };
  for (const Options& chosen : variants({Method::ekf, Method::ukf, Method::iekf})) {
    EXPECT_LT(distance(run(chosen), run({.method = chosen.method, .backend = Backend::reference})),
              1e-9)
        << name_of_options(chosen);
  }
}

TEST_P(Estimators, AStudyDrawsTheNoiseThatAModelTakes) {
  Study study{
      .truth = {Buffeted<>{}, Tape<>{0.02, 2}, gaussian({100, 0}, {4, 1})},
      .filters = {{.method = Method::ekf}, {.method = Method::ukf}, {.method = Method::iekf}},
      .runs = 400,
      .steps = 8};
  const StudyResult result = run_study<double>(study, {GetParam()});
  for (const FilterResult& filter : result.filters) EXPECT_EQ(filter.verdict, Verdict::consistent);
  study.runs = 37;
  EXPECT_LT(distance(figures(run_study<double>(study, {GetParam()})),
                     figures(run_study<double>(study, {Backend::reference}))),
            1e-9);
}

TEST_P(Estimators, TheInformationFilterEqualsTheKalmanFilter) {
  for (const int n : {1, 4, 11}) {
    const LinearProblem problem(n);
    const auto run = [&](const Options& chosen) {
      Bank<double> bank(problem.motion(), 1, chosen);
      bank.reset(problem.prior);
      Numbers whitened(problem.z.size());
      StepData<double> data = problem.data();
      data.whitened = whitened;
      bank.run(problem.steps, 1.0, problem.sensor(), problem.z, data);
      return std::pair(snapshot(bank), whitened);
    };
    const auto [got, residuals] = run(options(Method::kf, Form::information));
    const auto [expected, expected_residuals] = run({.backend = Backend::reference});
    EXPECT_LT(distance(got, expected), 1e-11);
    EXPECT_LT(distance(residuals, expected_residuals), 1e-11);
  }
}

TEST_P(Estimators, FromNoKnowledgeItIsTheLimitOfAWidePrior) {
  for (const int unknowns : {5, 2}) {
    LinearProblem problem(5);
    const auto with_variance = [&](double variance) {
      problem.prior.covariance = diagonal_matrix({1, 2, 3, 4, 5});
      problem.prior.covariance.diagonal().head(unknowns).setConstant(variance);
      return problem.prior;
    };
    Bank<double> wide(problem.motion(), 1, {.form = Form::square_root, .backend = Backend::cpu});
    wide.reset(with_variance(1e12));
    wide.run(problem.steps, 1.0, problem.sensor(), problem.z, problem.data());

    Bank<double> bank(problem.motion(), 1, options(Method::kf, Form::information));
    bank.reset(with_variance(inf));
    Recorded<double> path(problem.steps, 5);
    StepData<double> data = problem.data();
    data.record = path.record();
    bank.smooth(problem.steps, 1.0, problem.sensor(), problem.z, data);
    EXPECT_NEAR(bank.log_likelihood(0), wide.log_likelihood(0) + unknowns * std::log(1e12) / 2,
                1e-8);
    const std::vector<Gaussian> expected = problem.least_squares();
    for (Index k = 0; k < problem.steps; ++k) EXPECT_LT(distance(path[k], expected[k]), 1e-8);
  }
}

TEST_P(Estimators, WhatIsNotKnownYetHasAnInfiniteVariance) {
  Bank<double> bank(ConstantVelocity<2>{0}, 1, options(Method::kf, Form::information));
  const auto variances = [&] {
    Numbers all(4);
    bank.read({.variance = all});
    std::ranges::replace(all, inf, -1);
    return all;
  };
  bank.reset(no_knowledge(4));
  bank.step(0.3, Position<2>{{2, 2}}, Numbers{1, nan});
  EXPECT_LT(distance(variances(), Numbers{4, -1, -1, -1}), 1e-14);
  bank.predict(0.1);
  EXPECT_EQ(variances(), Numbers(4, -1));
  bank.step(0.4, Position<2>{{2, 2}}, Numbers{4, 7});
  EXPECT_LT(distance(variances(), Numbers{4, 4, 32, -1}), 1e-13);
  EXPECT_NEAR(bank.mean(0)(2), 6, 1e-13);

  bank.update(Position<1>{{0}}, Numbers{3});
  EXPECT_EQ(bank.status(0), Status::ok);
  EXPECT_LT(distance(variances(), Numbers{0, 4, 16, -1}), 1e-13);
  EXPECT_TRUE(refuses([&] { Bank<double>(RandomWalk<1>{}, 1, options()).reset(no_knowledge(1)); },
                      {"information form"}));
}

TEST_P(Estimators, WhatASingularFForgetsIsNoLongerUnknown) {
  // x₁' − 2 x₀' is noise alone, with the variance 5.
  const LinearMotion forgetful(matrix(2, {1, 2, 2, 4}), diagonal_matrix({1, 1}));
  Bank<double> bank(forgetful, 1, options(Method::kf, Form::information));
  bank.reset(no_knowledge(2));
  bank.step(1.0, Position<1>{{1}}, Numbers{3});
  EXPECT_LT(distance(bank.get(0), {matrix(2, {3, 6}), matrix(2, {1, 2, 2, 9})}), 1e-14);
}

TEST_P(Estimators, NothingIsLearntInALongGapBeforeTheFirstReading) {
  // Its two rates of decay part by a factor of 10⁹⁵, and the likelihood only gains det F each step.
  const LinearMotion fading(matrix(2, {1.2, 1, -0.27, 0}), diagonal_matrix({1, 0}));
  const auto after_gap = [&]<class T>(T /*precision*/, Index gap) {
    Numbers z(gap, nan);
    z.insert(z.end(), {1, -2, 0.5});
    Bank<T> bank(fading, 1, options(Method::kf, Form::information));
    bank.reset(no_knowledge(2));
    bank.run(gap + 3, 1.0, Position<1>{{1}}, as<T>(z));
    Snapshot result = snapshot(bank);
    result.log_likelihood[0] += static_cast<double>(gap) * std::log(0.27);
    return result;
  };
  EXPECT_LT(distance(after_gap(0.0, 200), after_gap(0.0, 0)), 1e-11);
  EXPECT_LT(distance(after_gap(0.0F, 200), after_gap(0.0, 0)), 1e-4);
}

TEST_P(Estimators, ASeasonalModelIsFixedByOneReadingForEachState) {
  // A level, a slope and twelve months: sums that cancel must not pass for knowledge.
  MatrixX F = MatrixX::Zero(13, 13);
  F(0, 0) = F(0, 1) = F(1, 1) = 1;
  F.row(2).tail(11).setConstant(-1);
  F.bottomRightCorner(10, 11).setIdentity();
  MatrixX H = MatrixX::Zero(1, 13);
  H(0, 0) = H(0, 2) = 1;
  const LinearMotion months(F, diagonal_matrix({0.3, 0.01, 0.1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0}));
  const LinearSensor sensor(H, matrix(1, {0.7}));
  constexpr Index filters = 11;
  Numbers z = normals(40 * filters, 1);
  for (Index k = 0; k < filters; ++k)
    z[(k + 2) * filters + k] = nan;  // That month is seen a year late.
  Bank<double> wide(months, filters, {.form = Form::square_root, .backend = Backend::cpu});
  wide.reset(gaussian(Numbers(13), Numbers(13, 1e12)));
  wide.run(40, 1.0, sensor, z);

  const auto check = [&]<class T>(T tolerance) {
    Bank<T> bank(months, filters, options(Method::kf, Form::information));
    bank.reset(no_knowledge(13));
    Recorded<T> path(40 * filters, 13);
    bank.run(40, 1.0, sensor, as<T>(z), {.record = path.record()});
    for (Index k = 0; k < filters - 1; ++k) {
      EXPECT_FALSE(path[(k + 13) * filters + k].covariance.allFinite()) << k;
      EXPECT_TRUE(path[(k + 14) * filters + k].covariance.allFinite()) << k;
      EXPECT_LT(distance(bank.get(k), wide.get(k)), tolerance);
      EXPECT_NEAR(bank.log_likelihood(k), wide.log_likelihood(k) + 6.5 * std::log(1e12),
                  10 * tolerance);
    }
  };
  check(1e-8);
  check(1e-3F);
}

template <class T>
Snapshot run_large(int n, int m, Index filters, const Options& chosen) {
  const MatrixX F =
      MatrixX::Identity(n, n) / 2 + matrix(n, normals(Index{n} * n, 1)) / (3 * std::sqrt(n));
  Bank<T> bank(LinearMotion(F, random_covariance(n, 2),
                            {.B = matrix(n, normals(Index{3} * n, 3)), .angles = {n - 1}}),
               filters, chosen);
  bank.reset({VectorX::Zero(n), random_covariance(n, 4)});
  bank.set_active(filters - 1, false);
  Numbers z = normals(3 * filters * m, 5);
  for (std::size_t k = 0; k < z.size(); k += 7) z[k] = nan;
  z[m] = inf;
  Numbers dt(3 * filters, 1.0);
  dt[2] = -1;
  const std::vector<T> control = as<T>(normals(3 * filters * 3, 6));
  bank.run(
      3, as<T>(dt),
      LinearSensor(matrix(m, normals(Index{m} * n, 7)) / std::sqrt(n), random_covariance(m, 8)),
      as<T>(z), {.control = control});
  bank.step(1.0, RangeBearing<>{1, 0.1, {-9, 0}}, shared(std::vector<T>{9, 0}));
  return snapshot(bank);
}

TEST_P(Estimators, LargeLinearModelsEqualTheReference) {
  for (const auto& [n, m, filters] :
       {std::tuple(9, 1, 35), {13, 5, 17}, {16, 8, 9}, {31, 3, 4}, {32, 12, 5}}) {
    const Snapshot expected = run_large<double>(n, m, filters, {.backend = Backend::reference});
    for (const Options& chosen : variants({Method::ekf})) {
      EXPECT_LT(distance(run_large<double>(n, m, filters, chosen), expected), 1e-10)
          << n << name_of_options(chosen);
      EXPECT_LT(distance(run_large<float>(n, m, filters, chosen), expected), 1e-4)
          << n << name_of_options(chosen);
    }
  }
}

TEST_P(Estimators, ALargeModelTakesExactReadingsAndFlagsSharpOnes) {
  const LinearMotion still(MatrixX::Identity(10, 10), MatrixX::Zero(10, 10));
  const Gaussian prior{VectorX::Zero(10), random_covariance(10, 1)};
  for (const Options& chosen : variants({Method::kf})) {
    Bank<double> bank(still, 1, chosen);
    bank.reset(prior);
    bank.update(Position<2>{{0, 0}}, Numbers{1, 2});
    EXPECT_EQ(bank.status(0), Status::ok);
    EXPECT_NEAR(bank.mean(0)(1), 2, 1e-14);
    EXPECT_EQ(bank.covariance(0)(0, 0), 0);
    bank.update(Position<1>{{0}}, Numbers{1});
    EXPECT_EQ(bank.status(0), Status::update_failed | Status::not_positive_definite);

    if (GetParam() == Backend::reference) continue;
    Bank<float> single(still, 1, chosen);
    single.reset({prior.mean, 1e6 * prior.covariance});
    single.update(Position<1>{{0.1}}, std::vector<float>{1});
    EXPECT_EQ(has(single.status(0), Status::imprecise), chosen.form == Form::standard);
  }
}

TEST(LargeModels, AreRefusedBeyondTheLimit) {
  const MatrixX identity = MatrixX::Identity(33, 33);
  EXPECT_TRUE(refuses([&] { LinearMotion(identity, identity); }, {"33 rows", "1 to 32"}));
}

}  // namespace
}  // namespace kfbank::test
