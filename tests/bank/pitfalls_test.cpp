// Faults that Kalman libraries are known for, on every back end.
#include <cmath>
#include <numeric>

#include "support/banks.hpp"
#include "support/models.hpp"

namespace kfbank::test {
namespace {

using Pitfall = OnBackend;
KFBANK_ON_ALL_BACKENDS(Pitfall);

double log_normal(double residual, double variance) {
  return -(residual * residual / variance + std::log(2 * pi * variance)) / 2;
}

/// Two MA(1) series that are read without noise, smoothed. Returns the second's means and
/// variances.
Numbers second_moving_average(const Options& options, const View<const double>& Q) {
  constexpr Index steps = 40;
  Bank<double> bank(LinearMotion(matrix(2, {0.5, 1, 0, 0}), diagonal_matrix({1, 1})), 2, options);
  bank.reset(gaussian({0, 0}, {1, 1}));
  Numbers mean(steps * 4);
  Numbers variance(steps * 4);
  std::vector<Status> status(steps * 2);
  bank.smooth(
      steps, 1.0, LinearSensor(matrix(1, {1, 0}), matrix(1, {0})), normals(steps * 2, 3),
      {.motion = {{"Q", Q}}, .record = {.mean = mean, .variance = variance, .status = status}});
  Numbers second;
  for (Index step = 0; step < steps; ++step) {
    EXPECT_EQ(status[step * 2 + 1], Status::ok) << step;
    for (const Numbers* all : {&mean, &variance})
      second.insert(second.end(), {(*all)[step * 4 + 2], (*all)[step * 4 + 3]});
  }
  return second;
}

TEST_P(Pitfall, AnotherFiltersNoiseChangesNothingInASingularModel) {
  const auto noises = [](double s) {
    Numbers Q;
    for (int step = 0; step < 40; ++step)
      Q.insert(Q.end(), {s, 0.4 * s, 0.4 * s, 0.16 * s, 1, 0.4, 0.4, 0.16});
    return Q;
  };
  const Numbers expected = second_moving_average({.backend = Backend::reference}, noises(1));
  const Numbers alike = second_moving_average(options(), noises(1));
  EXPECT_LT(distance(alike, expected), 1e-9);
  for (const double size : {1e-12, 1e6, 1e18})
    EXPECT_EQ(second_moving_average(options(), noises(size)), alike) << size;
}

TEST_P(Pitfall, AnEarlierStepsNoiseIsForgottenInASingularModel) {
  Numbers Q;
  for (int row = 0; row < 80; ++row) {
    const double s = row < 2 ? 1e12 : 1;
    Q.insert(Q.end(), {s, 0.4 * s, 0.4 * s, 0.16 * s});
  }
  Options exact = options(Method::ekf, Form::square_root);
  exact.backend = Backend::reference;
  const auto late = [](const Numbers& all) { return Numbers(all.begin() + 80, all.end()); };
  EXPECT_LT(
      distance(late(second_moving_average(options(), Q)), late(second_moving_average(exact, Q))),
      1e-8);
}

TEST_P(Pitfall, TroubleInOneFilterLeavesItsNeighboursBitForBit) {
  constexpr Index size = 40;
  const Gaussian prior = gaussian({50, 20, 1, 2, 0.1}, {4, 4, 1, 1, 0.01});
  for (const Options& variant : variants()) {
    SCOPED_TRACE(name_of_options(variant));
    Bank<double> healthy(CoordinatedTurn<>{}, size, variant);
    Bank<double> troubled(CoordinatedTurn<>{}, size, variant);
    healthy.reset(prior);
    troubled.reset(prior);
    Numbers dt(size, 1);
    Numbers q(size, 1);
    Numbers sigma(size, 1);
    Numbers z;
    for (const double noise : normals(size, 1)) z.insert(z.end(), {55 + noise, 0.4});
    const StepData<double> data{.motion = {{"q", q}}, .sensor = {{"sigma_range", sigma}}};
    healthy.step(dt, RangeBearing<>{}, z, data);

    dt[1] = nan;
    dt[2] = -1;
    q[3] = -1;
    q[4] = nan;
    z[10] = inf;
    sigma[6] = nan;
    troubled.step(dt, RangeBearing<>{}, z, data);

    const Status both = Status::prediction_failed | Status::update_failed;
    EXPECT_EQ(troubled.status(1), both | Status::bad_input);
    EXPECT_EQ(troubled.status(2), both | Status::bad_input);
    EXPECT_EQ(troubled.status(3), both | Status::not_positive_definite);
    EXPECT_TRUE(has(troubled.status(4), Status::failed));
    EXPECT_EQ(troubled.status(5), Status::update_failed | Status::bad_input);
    EXPECT_TRUE(has(troubled.status(6), Status::failed));
    EXPECT_EQ(troubled.summary().failed, 6);

    Bank<double> predicted(CoordinatedTurn<>{}, 1, variant);
    predicted.reset(prior);
    predicted.predict(1.0);
    for (Index i = 1; i <= 6; ++i) {
      EXPECT_LT(distance(troubled.get(i), i <= 4 ? prior : predicted.get(0)), 1e-13) << i;
      EXPECT_EQ(troubled.log_likelihood(i), 0);
    }
    std::vector<Index> others(size - 6);
    std::iota(others.begin() + 1, others.end(), 7);
    EXPECT_TRUE(snapshot(troubled).of_filters(others) == snapshot(healthy).of_filters(others));
  }
}

TEST_P(Pitfall, AnIndefiniteNoiseFailsItsOwnUpdate) {
  const LinearSensor sensor(diagonal_matrix({1, 1}), diagonal_matrix({1, 1}));
  for (const Options& variant : variants()) {
    Bank<double> bank(RandomWalk<2>{}, 2, variant);
    bank.update(sensor, Numbers{2, 2, 2, 2}, {.sensor = {{"R", Numbers{1, 0, 0, 1, 1, 5, 5, 1}}}});
    EXPECT_LT(distance(bank.get(0), gaussian({1, 1}, {0.5, 0.5})), 1e-15);
    EXPECT_EQ(distance(bank.get(1), gaussian({0, 0}, {1, 1})), 0);
    EXPECT_EQ(bank.status(1), Status::update_failed | Status::not_positive_definite);
  }
}

TEST_P(Pitfall, OnALinearModelAllMethodsAreTheKalmanFilter) {
  const Numbers z = normals(60, 2);
  Bank<double> kalman(ConstantVelocity<1>{0.7}, 1, options(Method::kf));
  kalman.run(30, 0.4, LinearSensor(matrix(2, {1, 2, 0, 1}), matrix(2, {2, 0.5, 0.5, 1})), z);
  for (const Options& variant : variants()) {
    Bank<double> bank(Glide<>{0.7}, 1, variant);
    bank.run(30, 0.4, Blend<>{}, z);
    EXPECT_LT(distance(snapshot(bank), snapshot(kalman)), 1e-13) << name_of_options(variant);
  }
}

TEST_P(Pitfall, RankDeficientProcessNoiseAndANoiselessSensor) {
  // Q = g gᵀ for g = (1/2, 1). From a known state, the position reveals the kick and so the speed.
  const LinearMotion motion(matrix(2, {1, 1, 0, 1}), matrix(2, {0.25, 0.5, 0.5, 1}));
  for (const Options& variant : variants()) {
    SCOPED_TRACE(name_of_options(variant));
    Bank<double> bank(motion, 1, variant);
    bank.reset(gaussian({0, 1}, {0, 0}));
    bank.run(2, 1.0, Position<1>{{0}}, Numbers{2, 4.5});
    EXPECT_EQ(bank.status(0) | Status::imprecise, Status::imprecise);
    EXPECT_NEAR(bank.mean(0)(0), 4.5, 1e-14);
    EXPECT_NEAR(bank.mean(0)(1), 2, 1e-14);
    EXPECT_LT(bank.covariance(0).cwiseAbs().maxCoeff(), 1e-14);
    EXPECT_NEAR(bank.log_likelihood(0), log_normal(1, 0.25) + log_normal(-0.5, 0.25), 1e-13);
  }
}

TEST_P(Pitfall, ANoiselessSensorTwiceIsSingular) {
  for (const Options& variant : variants({Method::ekf})) {
    Bank<double> bank(ConstantVelocity<1>{}, 1, variant);
    bank.step(1.0, Position<1>{{0}}, Numbers{3});
    EXPECT_EQ(bank.status(0), Status::ok);
    bank.update(Position<1>{{0}}, Numbers{4});
    EXPECT_EQ(bank.status(0), Status::update_failed | Status::not_positive_definite);
    EXPECT_NEAR(bank.mean(0)(0), 3, 1e-14);
  }
}

TEST_P(Pitfall, SoIsANoiselessSensorOfALaterState) {
  const LinearSensor speed(matrix(1, {0, 1}), matrix(1, {0}));
  for (const Options& variant : variants({Method::ekf})) {
    for (unsigned seed = 0; seed < 20; ++seed) {
      Bank<double> bank(ConstantVelocity<1>{}, 1, variant);
      bank.reset({VectorX::Zero(2), random_covariance(2, seed)});
      bank.update(speed, Numbers{3});
      EXPECT_EQ(bank.covariance(0)(1, 1), 0);
      bank.update(speed, Numbers{4});
      EXPECT_EQ(bank.status(0), Status::update_failed | Status::not_positive_definite);
    }
  }
}

TEST_P(Pitfall, ANegativeSigmaIsRefusedOrFailsItsOwnFilter) {
  const auto is_refused = [](const auto& model) {
    using Holder = std::conditional_t<MotionModel<std::decay_t<decltype(model)>>, Motion, Sensor>;
    return refuses([&] { static_cast<void>(Holder(model)); }, {"sigma", "-1", "0 or more"});
  };
  EXPECT_TRUE(is_refused(Position<2>{{1, -1}}));
  EXPECT_TRUE(is_refused(RangeBearing<>{1, -1}));
  EXPECT_TRUE(is_refused(RangeBearingRate<>{1, 1, -1}));
  EXPECT_TRUE(is_refused(RangeAzimuthElevation<>{-1}));
  EXPECT_TRUE(is_refused(BoxDetector<>{{1, 1, 1, -1}}));
  EXPECT_TRUE(is_refused(LandmarkSensor<>{-1}));
  EXPECT_TRUE(is_refused(RelativePose<>{{1, -1, 1}}));
  EXPECT_TRUE(is_refused(WheelOdometry<>{1, -1}));
  EXPECT_TRUE(is_refused(PoseStep<>{{1, -1}}));
  const Truth truth{RandomWalk<1>{}, Position<1>{{1}}, gaussian({0}, {1})};
  EXPECT_TRUE(refuses([&] { sweep(truth, {}, {{"sensor.sigma", {1, -1}}}); }, {"0 or more"}));

  for (const Options& variant : variants({Method::ekf})) {
    Bank<double> bank(RandomWalk<1>{}, 2, variant);
    bank.update(Position<1>{{1}}, Numbers{2, 2}, {.sensor = {{"sigma", Numbers{0.5, -0.5}}}});
    EXPECT_EQ(bank.status(0), Status::ok);
    EXPECT_EQ(bank.status(1), Status::update_failed | Status::not_positive_definite);
  }
}

TEST_P(Pitfall, AWidePriorInFloatIsRightOrFlagged) {
  const Numbers z{0.1, 1.05, 2.1, 2.95, 4.0};
  for (const double width : {1e0, 1e1, 1e2, 1e3, 1e4, 1e6, 1e8}) {
    const Gaussian prior = gaussian({0, 0}, {width, width});
    Bank<double> exact(ConstantVelocity<1>{1e-4}, 1, {.backend = Backend::reference});
    exact.reset(prior);
    exact.run(5, 1.0, Position<1>{{0.1}}, z);
    for (const Options& variant : variants()) {
      SCOPED_TRACE(name_of_options(variant) + ", " + std::to_string(width));
      Bank<float> bank(ConstantVelocity<1>{1e-4}, 1, variant);
      bank.reset(prior);
      bank.run(5, 1.0, Position<1>{{0.1}}, as<float>(z));
      const double error = distance(bank.get(0), exact.get(0));
      if (variant.form == Form::square_root) {
        EXPECT_EQ(bank.status(0), Status::ok);
        EXPECT_LT(error, 1e-4);
      } else {
        EXPECT_TRUE(error < 2e-3 || has(bank.status(0), Status::imprecise)) << error;
      }
    }
  }
}

template <class T>
Gaussian filter_in_units(const Numbers& units, const Options& options) {
  const MatrixX S = diagonal_matrix(units);
  const MatrixX inverse = diagonal_matrix({1 / units[0], 1 / units[1], 1 / units[2]});
  const auto sandwich = [](const MatrixX& a, const MatrixX& b, const MatrixX& c) {
    return MatrixX(MatrixX(a.lazyProduct(b)).lazyProduct(c));
  };
  const MatrixX F = matrix(3, {1, 0.5, 0, 0, 0.9, 0.2, 0.1, 0, 0.8});
  Bank<T> bank(LinearMotion(sandwich(S, F, inverse), sandwich(S, random_covariance(3, 1), S)), 1,
               options);
  bank.reset({VectorX::Zero(3), sandwich(S, random_covariance(3, 2), S)});
  Numbers z = normals(30, 3);
  for (std::size_t k = 0; k < z.size(); ++k) z[k] *= units[k % 3];
  bank.run(10, 1.0, LinearSensor(sandwich(S, F, inverse), sandwich(S, random_covariance(3, 4), S)),
           as<T>(z));
  EXPECT_EQ(bank.status(0), Status::ok);
  return {inverse.lazyProduct(bank.mean(0)), sandwich(inverse, bank.covariance(0), inverse)};
}

TEST_P(Pitfall, ResultsDoNotDependOnUnits) {
  const Numbers units{std::sqrt(1e-7), 1, 1e4};
  for (const Options& variant : variants()) {
    const Gaussian plain = filter_in_units<double>({1, 1, 1}, variant);
    EXPECT_LT(distance(filter_in_units<double>(units, variant), plain), 1e-12);
    EXPECT_LT(distance(filter_in_units<float>(units, variant), plain), 1e-5);
  }
}

TEST_P(Pitfall, HeadingsWrapInResidualMeanAndUpdate) {
  for (const Options& variant : variants()) {
    SCOPED_TRACE(name_of_options(variant));
    Bank<double> bank(Unicycle<>{.q = 0}, 1, variant);
    bank.reset(gaussian({pi - 0.15, 0, 0}, {0.04, 1, 1}));
    bank.predict(1.0, {.control = Numbers{0, 0.1}});
    EXPECT_LT(distance(bank.get(0), gaussian({pi - 0.05, 0, 0}, {0.04, 1, 1})), 1e-13);

    Numbers innovation(1);
    bank.update(Compass<>{0.2}, Numbers{-pi + 0.25}, {.innovation = innovation});
    EXPECT_NEAR(innovation[0], 0.3, 1e-14);
    EXPECT_LT(distance(bank.get(0), gaussian({-pi + 0.1, 0, 0}, {0.02, 1, 1})), 1e-13);
  }
}

TEST_P(Pitfall, ABearingAcrossTheCutMirrorsOneAwayFromIt) {
  for (const Options& variant : variants()) {
    Bank<double> bank(ConstantVelocity<2>{}, 2, variant);
    bank.set(0, gaussian({100, -0.5, 0, 0}, {25, 25, 1, 1}));
    bank.set(1, gaussian({-100, 0.5, 0, 0}, {25, 25, 1, 1}));
    bank.step(1.0, RangeBearing<>{}, Numbers{101, 0.02, 101, 0.02 - pi});
    EXPECT_LT(distance(Gaussian{-bank.mean(1), bank.covariance(1)}, bank.get(0)), 1e-12);
    EXPECT_NEAR(bank.log_likelihood(1), bank.log_likelihood(0), 1e-12);
  }
}

TEST_P(Pitfall, AMissingComponentIsTheModelWithoutThatRow) {
  const LinearSensor whole(matrix(3, {1, 0, 1, 1, 0, 2}),
                           matrix(3, {2, 1, 0.5, 1, 3, 1, 0.5, 1, 4}));
  const LinearSensor outer_rows(matrix(2, {1, 0, 0, 2}), matrix(2, {2, 0.5, 0.5, 4}));
  for (const Options& variant : variants()) {
    Bank<double> bank(RandomWalk<2>{}, 2, variant);
    Bank<double> reduced(RandomWalk<2>{}, 1, variant);
    bank.update(whole, Numbers{1, nan, 3, nan, 2, nan});
    reduced.update(outer_rows, Numbers{1, 3});
    EXPECT_LT(distance(snapshot(bank).of_filters({0}), snapshot(reduced)), 1e-14);
    EXPECT_NEAR(bank.log_likelihood(1), log_normal(2, 2 + 3), 1e-14);
  }
}

TEST_P(Pitfall, EachFiltersOwnIntervalEntersBothFAndQ) {
  const Numbers dt{0, 0.5, 3, 2, 0, 1};
  for (const Options& variant : variants()) {
    Bank<double> bank(ConstantVelocity<1>{2}, 3, variant);
    bank.reset(gaussian({1, 2}, {4, 3}));
    bank.run(2, dt, Position<1>{{1}}, Numbers(6, nan));
    for (int i = 0; i < 3; ++i) {
      const double t = dt[i] + dt[3 + i];
      const double cross = 3 * t + t * t;
      const Gaussian expected{
          matrix(2, {1 + 2 * t, 2}),
          matrix(2, {4 + 3 * t * t + 2 * t * t * t / 3, cross, cross, 3 + 2 * t})};
      EXPECT_LT(distance(bank.get(i), expected), 1e-14);
    }
  }
}

TEST_P(Pitfall, PredictionsAndUpdatesComeInAnyOrder) {
  for (const Options& variant : variants()) {
    Bank<double> piecewise(ConstantVelocity<2>{}, 1, variant);
    piecewise.predict(0.25);
    piecewise.predict(0.0);
    piecewise.predict(0.75);
    piecewise.update(Position<2>{{1, 2}}, Numbers{nan, 4});
    piecewise.update(Position<1>{{1}}, Numbers{3});
    Bank<double> at_once(ConstantVelocity<2>{}, 1, variant);
    at_once.step(1.0, Position<2>{{1, 2}}, Numbers{3, 4});
    EXPECT_LT(distance(snapshot(piecewise), snapshot(at_once)), 1e-14);
  }
}

TEST_P(Pitfall, ATurnRateOfZeroIsStraightMotionWithTheRightSlope) {
  for (const double turn_rate : {0.0, 1e-300, -1e-15}) {
    for (const Options& variant : variants({Method::ekf})) {
      Bank<double> bank(CoordinatedTurn<>{0, 0}, 1, variant);
      bank.reset(gaussian({0, 0, 10, 0, turn_rate}, {1, 1, 1, 1, 1}));
      bank.predict(2.0);
      EXPECT_NEAR(bank.mean(0)(0), 20, 1e-13);
      EXPECT_NEAR(bank.covariance(0)(1, 4), 10 * 2 * 2 / 2.0, 1e-12);  // ∂y/∂ω = vx dt² / 2
      EXPECT_NEAR(bank.covariance(0)(3, 4), 10 * 2, 1e-12);            // ∂vy/∂ω = vx dt
    }
  }
}

TEST_P(Pitfall, ATargetAtTheSensorGetsAStatus) {
  const Gaussian prior = gaussian({3, 4, 1, 1}, {1, 1, 1, 1});
  for (const Options& variant : variants()) {
    Bank<double> bank(ConstantVelocity<2>{}, 1, variant);
    bank.reset(prior);
    bank.update(RangeBearingRate<>{.position = {3, 4}}, Numbers{1, 0, 0});
    EXPECT_EQ(bank.status(0), Status::update_failed | Status::not_finite)
        << name_of_options(variant);
    EXPECT_EQ(distance(bank.get(0), prior), 0);
    bank.step(1.0, RangeBearingRate<>{.position = {3, 4}}, Numbers{1.4, 0.8, 1.4});
    EXPECT_EQ(bank.status(0), Status::not_finite) << name_of_options(variant);
    EXPECT_LT(bank.covariance(0)(0, 0), 2);
  }
}

TEST_P(Pitfall, TheLikelihoodComesFromTheInnovationBeforeTheUpdate) {
  for (const Options& variant : variants()) {
    Bank<double> bank(RandomWalk<1>{3}, 1, variant);
    Numbers nis(1);
    bank.step(1.0, Position<1>{{1}}, Numbers{5}, {.nis = nis});
    EXPECT_LT(distance(bank.get(0), gaussian({4}, {0.8})), 1e-14);
    EXPECT_NEAR(nis[0], 5, 1e-14);
    EXPECT_NEAR(bank.log_likelihood(0), log_normal(5, 5), 1e-14);
  }
}

TEST_P(Pitfall, EverySizeOfBankGivesTheSameBitsEvenAfterNaNInItsScratchMemory) {
  constexpr Index most = 257;
  const std::vector<float> z = as<float>(normals(2 * most, 5));
  const LinearSensor staged(matrix(2, {1, 0, 1, 0, 0, 1, 0, 1}), matrix(2, {2, 1, 1, 2}));
  const auto filter = [&](Index size) {
    Bank<float> bank(ConstantVelocity<2>{}, 2 * most, options());
    bank.update(staged, std::vector<float>(4 * most),
                {.sensor = {{"H", std::vector<float>(16 * most, NAN)}}});
    bank.resize(0);
    bank.resize(size);
    bank.step(1.0, Position<2>{{1, 1}}, std::span(z).first(2 * size));
    bank.step(1.0, staged, std::span(z).first(2 * size));
    EXPECT_EQ(bank.summary().ok, size);
    return snapshot(bank);
  };
  const Snapshot all = filter(most);
  for (const Index size : {0, 1, 7, 8, 9, 15, 16, 17, 31, 32, 33, 127, 128, 129, 255, 256}) {
    std::vector<Index> leading(size);
    std::iota(leading.begin(), leading.end(), 0);
    EXPECT_TRUE(filter(size) == all.of_filters(leading)) << size;
  }
}

}  // namespace
}  // namespace kfbank::test
