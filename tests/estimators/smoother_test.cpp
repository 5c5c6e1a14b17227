// The smoothers and forecasts.
#include <cmath>

#include "support/paths.hpp"

namespace kfbank::test {
namespace {

class Smoothing : public OnBackend {
 protected:
  /// Each smoother in each form that it has.
  static std::vector<Options> smoothers(Method method = Method::ekf, Index max_lag = 0) {
    std::vector<Options> all = variants({method, method});
    all.push_back(options(method, Form::information));
    for (std::size_t k = 0; k < all.size(); ++k) {
      all[k].smoother = k < 2 ? Smoother::rts : Smoother::forward_backward;
      all[k].max_lag = max_lag;
    }
    return all;
  }
  static std::string name(const Options& chosen) {
    return name_of_options(chosen) +
           (chosen.smoother == Smoother::rts ? ", rts" : ", forward-backward");
  }
};
KFBANK_ON_ALL_BACKENDS(Smoothing);

/// `z` has a row for each step and filter.
template <class T>
Recorded<T> smoothed(const Motion& motion, const Sensor& sensor, const Gaussian& prior,
                     const Options& options, Index filters, const Numbers& z, double dt = 1) {
  const Index steps = std::ssize(z) / sensor.size() / filters;
  Bank<T> bank(motion, filters, options);
  bank.reset(prior);
  Recorded<T> path(steps * filters, motion.size());
  bank.smooth(steps, dt, sensor, as<T>(z), {.record = path.record()});
  return path;
}

TEST_P(Smoothing, PitfallTimeVaryingModelsAndControlsEqualBatchLeastSquares) {
  for (const int n : {1, 2, 3, 4, 5, 6, 7, 10}) {
    const LinearProblem problem(n);
    const std::vector<Gaussian> expected = problem.least_squares();
    for (const Options& chosen : smoothers()) {
      Bank<double> bank(problem.motion(), 1, chosen);
      bank.reset(problem.prior);
      Recorded<double> path(problem.steps, n);
      StepData<double> data = problem.data();
      data.record = path.record();
      bank.smooth(problem.steps, 1.0, problem.sensor(), problem.z, data);
      for (Index step = 0; step < problem.steps; ++step) {
        EXPECT_LT(distance(path[step], expected[step]), 1e-8) << n << " states, " << name(chosen);
        EXPECT_EQ(path.status[step], step == 3 ? Status::missed : Status::ok) << name(chosen);
      }
      EXPECT_LT(distance(bank.get(0), expected.back()), 1e-8);
    }
  }
}

TEST_P(Smoothing, AnIrregularDtReachesTheBackwardPass) {
  LinearProblem problem(2);
  const Numbers dt{0.5, 2, 0, 0.1, 3, 0, 1};
  problem.F.clear();
  problem.Q.clear();
  problem.B.setZero();
  for (const double t : dt) {
    problem.F.insert(problem.F.end(), {1, t, 0, 1});
    problem.Q.insert(problem.Q.end(), {t * t * t / 3, t * t / 2, t * t / 2, t});
  }
  const std::vector<Gaussian> expected = problem.least_squares();
  for (const Options& chosen : smoothers(Method::ukf)) {
    Bank<double> bank(ConstantVelocity<1>{1}, 1, chosen);
    bank.reset(problem.prior);
    Recorded<double> path(problem.steps, 2);
    bank.smooth(problem.steps, dt, problem.sensor(), problem.z, {.record = path.record()});
    for (Index k = 0; k < problem.steps; ++k)
      EXPECT_LT(distance(path[k], expected[k]), 1e-8) << name(chosen);
  }
}

TEST_P(Smoothing, AFixedLagEqualsRtsOnTheDataSoFar) {
  const LinearProblem problem(3);
  for (const Options& chosen : smoothers(Method::kf, 2)) {
    Bank<double> bank(problem.motion(), 1, chosen);
    bank.reset(problem.prior);
    for (Index seen = 1; seen <= problem.steps; ++seen) {
      bank.predict(1.0, problem.data(seen - 1, 1));
      bank.update(problem.sensor(), problem.readings(seen - 1, 1));
      EXPECT_EQ(bank.past(), std::min<Index>(seen, 2));
      if (seen < 3) continue;

      Bank<double> offline(problem.motion(), 1, options());
      offline.reset(problem.prior);
      Recorded<double> rts(seen, 3);
      StepData<double> data = problem.data(0, seen);
      data.record = rts.record();
      offline.smooth(seen, 1.0, problem.sensor(), problem.readings(0, seen), data);

      Recorded<double> lagged(1, 3);
      Recorded<double> window(3, 3);
      bank.smoothed(2, lagged.record());
      bank.smoothed_path(3, window.record());
      EXPECT_LT(distance(lagged[0], rts[seen - 3]), 1e-10) << name(chosen);
      EXPECT_LT(distance(lagged[0], problem.least_squares(seen)[seen - 3]), 1e-8);
      for (Index k = 0; k < 3; ++k) EXPECT_LT(distance(window[k], rts[seen - 3 + k]), 1e-10);
    }
  }
}

TEST_P(Smoothing, PitfallAnglesAcrossPiEqualTheUnwrappedProblem) {
  const MatrixX F = matrix(2, {1, 1, 0, 1});
  const MatrixX Q = diagonal_matrix({0.01, 0.001});
  const MatrixX H = matrix(1, {1, 0});
  Numbers straight = normals(30, 1);
  Numbers wrapped;
  for (int k = 0; k < 30; ++k) {
    straight[k] = 2.6 + 0.3 * k + 0.2 * straight[k];
    wrapped.push_back(std::remainder(straight[k], 2 * pi));
  }
  const Gaussian prior = gaussian({2.3, 0.3}, {0.1, 0.01});
  for (const Options& chosen : smoothers()) {
    auto expected = smoothed<double>(LinearMotion(F, Q), LinearSensor(H, matrix(1, {0.04})), prior,
                                     chosen, 1, straight);
    for (std::size_t k = 0; k < 60; k += 2)
      expected.mean[k] = std::remainder(expected.mean[k], 2 * pi);
    const auto got =
        smoothed<double>(LinearMotion(F, Q, {.angles = {0}}),
                         LinearSensor(H, matrix(1, {0.04}), {0}), prior, chosen, 1, wrapped);
    EXPECT_LT(distance(got.snapshot(), expected.snapshot()), 1e-10) << name(chosen);
  }
}

TEST_P(Smoothing, NonlinearSmoothersEqualTheReferencesRts) {
  constexpr Index filters = 19;
  Numbers z = normals(8 * filters * 2, 2);
  for (std::size_t k = 0; k < z.size(); k += 2) {
    z[k] = k % 14 == 0 ? nan : 40 + z[k] + (k % 46 == 0 ? 30 : 0);
    z[k + 1] = std::remainder(pi + 0.05 * z[k + 1], 2 * pi);
  }
  const Gaussian prior = gaussian({-40, 1, 0.5, -0.5, 0.1}, {4, 4, 1, 1, 0.01});
  const CoordinatedTurn<> turn{0.3, 0.01};
  const RangeBearing<> radar{1, 0.05};
  for (const Method method : {Method::ekf, Method::ukf, Method::iekf}) {
    const Options reference{.method = method, .backend = Backend::reference, .gate = 0.999};
    const Snapshot expected =
        smoothed<double>(turn, radar, prior, reference, filters, z).snapshot();
    EXPECT_GT(std::ranges::count(expected.status, Status::gated), 0);
    for (Options chosen : smoothers(method)) {
      chosen.gate = 0.999;
      EXPECT_LT(
          distance(smoothed<double>(turn, radar, prior, chosen, filters, z).snapshot(), expected),
          1e-9)
          << name(chosen);
      EXPECT_LT(
          distance(smoothed<float>(turn, radar, prior, chosen, filters, z).snapshot(), expected),
          2e-3)
          << name(chosen);
    }
  }
}

TEST_P(Smoothing, WithoutProcessNoiseItFitsAStraightLine) {
  // The velocity is known exactly, so every predicted covariance is singular.
  const Numbers z{2.5, 3.5, 6.25, 7.75};
  for (const Options& chosen : smoothers()) {
    const auto path = smoothed<double>(ConstantVelocity<1>{0}, Position<1>{{1}},
                                       gaussian({1, 2}, {1, 0}), chosen, 1, z);
    for (int k = 0; k < 4; ++k) {
      EXPECT_LT(distance(Numbers{path[k].mean(0), path[k].covariance(0, 0)},
                         Numbers{0.2 + 2 * (k + 1), 0.2}),
                1e-12)
          << name(chosen);
    }
  }
}

TEST_P(Smoothing, AWidePriorInFloatIsRightOrFlagged) {
  const ConstantVelocity<1> glide{1e-4};
  const Position<1> sharp{{0.1}};
  const Gaussian wide = gaussian({0, 0}, {1e6, 1e6});
  Numbers z = normals(20, 3);
  z[0] = nan;
  const auto exact = smoothed<double>(glide, sharp, wide,
                                      {.form = Form::square_root, .backend = Backend::cpu}, 1, z);
  for (const Options& chosen : smoothers()) {
    if (GetParam() == Backend::reference) continue;
    const auto path = smoothed<float>(glide, sharp, wide, chosen, 1, z);
    for (Index k = 0; k < 20; ++k) {
      const bool flagged = has(path.status[k], Status::imprecise);
      EXPECT_TRUE(distance(path[k], exact[k]) < 1e-2 || (flagged && chosen.form == Form::standard))
          << name(chosen) << " at " << k << ": " << distance(path[k], exact[k]);
    }
  }
}

TEST_P(Smoothing, OneFiltersTroubleIsItsOwn) {
  constexpr Index filters = 70;
  const Numbers z = normals(6 * filters, 4);
  for (const Options& chosen : smoothers()) {
    const auto run = [&](double bad_dt) {
      Numbers dt(6 * filters, 1.0);
      dt[3 * filters + 5] = bad_dt;
      Numbers readings = z;
      if (bad_dt == 0) readings[3 * filters + 5] = nan;
      Bank<double> bank(ConstantVelocity<1>{1}, filters, chosen);
      Recorded<double> path(6 * filters, 2);
      bank.smooth(6, dt, Position<1>{{1}}, readings, {.record = path.record()});
      return path;
    };
    const Recorded<double> skipped = run(0);
    const Recorded<double> failed = run(nan);
    EXPECT_TRUE(has(failed.status[3 * filters + 5], Status::prediction_failed));
    for (Index row = 0; row < 6 * filters; ++row) {
      EXPECT_LE(distance(failed[row], skipped[row]), row % filters == 5 ? 1e-12 : 0)
          << name(chosen);
    }
  }
}

TEST_P(Smoothing, ThePastFollowsItsFilter) {
  for (const Options& chosen : smoothers(Method::kf, 3)) {
    Bank<double> bank(ConstantVelocity<1>{1}, 40, chosen);
    bank.run(5, 1.0, Position<1>{{1}}, normals(200, 5));
    Recorded<double> before(40, 2);
    bank.smoothed(3, before.record());

    bank.gather(std::vector<Index>{39, 2, 2});
    bank.set(2, gaussian({0, 0}, {1, 1}));
    bank.add(gaussian({0, 0}, {1, 1}), 40);
    Recorded<double> after(43, 2);
    bank.smoothed(3, after.record());
    EXPECT_EQ(after.snapshot().of_filters({0, 1}), before.snapshot().of_filters({39, 2}))
        << name(chosen);
    for (const Index row : {2, 3, 42}) {
      EXPECT_EQ(after.status[row], Status::inactive);
      EXPECT_TRUE(std::isnan(after[row].mean(0)));
    }
    EXPECT_TRUE(refuses([&] { bank.smoothed(4, {}); }, {"lag of 4", "max_lag is 3"}));
    bank.reset(gaussian({0, 0}, {1, 1}));
    EXPECT_TRUE(refuses([&] { bank.smoothed(1, {}); }, {"lag of 1", "predictions so far"}));
  }
}

TEST_P(Smoothing, PartsAndThreadsChangeNothing) {
  constexpr Index filters = 300;
  const Numbers z = normals(40 * filters, 6);
  Options chosen = options();
  chosen.threads = 3;
  const auto whole = smoothed<double>(ConstantVelocity<2>{1}, Position<1>{{1}},
                                      gaussian(Numbers(4), Numbers(4, 1)), chosen, filters, z);
  chosen.threads = 1;
  chosen.max_lag = 39;
  Bank<double> bank(ConstantVelocity<2>{1}, filters, chosen);
  bank.run(40, 1.0, Position<1>{{1}}, z);
  Recorded<double> path(40 * filters, 4);
  bank.smoothed_path(40, path.record());
  EXPECT_TRUE(path.mean == whole.mean && path.covariance == whole.covariance);
}

TEST_P(Smoothing, AForecastHasTheClosedFormAndLeavesTheBank) {
  for (const Options& chosen : smoothers()) {
    Bank<double> bank(ConstantVelocity<1>{0.3}, 35, chosen);
    bank.reset(gaussian({1, 2}, {4, 0.5}));
    const Snapshot before = snapshot(bank);
    Recorded<double> path(Index{5} * 35, 2);
    Numbers mean(350);
    Numbers variance(350);
    bank.forecast(5, 2.0, LinearSensor(matrix(2, {1, 0, 3, 0}), matrix(2, {2, 1, 1, 5})),
                  {mean, variance}, {.record = path.record()});
    for (Index k = 0; k < 5; ++k) {
      const double t = 2.0 * static_cast<double>(k + 1);
      const double x = 4 + 0.5 * t * t + 0.1 * t * t * t;
      const double xv = 0.5 * t + 0.15 * t * t;
      const Index row = k * 35 + 34;
      EXPECT_LT(
          distance(path[row], {matrix(2, {1 + 2 * t, 2}), matrix(2, {x, xv, xv, 0.5 + 0.3 * t})}),
          1e-12);
      EXPECT_LT(distance(Numbers{mean[2 * row], mean[2 * row + 1], variance[2 * row],
                                 variance[2 * row + 1]},
                         Numbers{1 + 2 * t, 3 + 6 * t, x + 2, 9 * x + 5}),
                1e-12);
    }
    EXPECT_EQ(snapshot(bank), before);
  }
}

TEST_P(Smoothing, AGainMayCoupleStatesThatNeverCovary) {
  // The two states change places, so P stays diagonal. A reading of 3 from the first then says as
  // much of the second before: its gain is 1 / (1 + 1 + 1).
  const LinearMotion swap(matrix(2, {0, 1, 1, 0}), diagonal_matrix({1, 1}));
  const LinearSensor first(matrix(1, {1, 0}), matrix(1, {1}));
  for (Options settings : variants({Method::kf})) {
    settings.max_lag = 1;
    Bank<double> bank(swap, 1, settings);
    bank.reset(gaussian({0, 0}, {1, 1}));
    bank.step(1.0, first, Numbers{3});
    Numbers mean(2);
    Numbers variance(2);
    bank.smoothed(1, {.mean = mean, .variance = variance});
    EXPECT_LT(distance(mean, {0, 1}), 1e-12);
    EXPECT_LT(distance(variance, {1, 2.0 / 3}), 1e-12);
  }
}

}  // namespace
}  // namespace kfbank::test
