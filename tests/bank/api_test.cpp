// The bank's calls: what they do, and what they refuse.
#include <cmath>

#include "support/banks.hpp"

namespace kfbank::test {
namespace {

using Api = OnBackend;
KFBANK_ON_ALL_BACKENDS(Api);

/// Filter i is N(i, i + 1).
Bank<double> numbered(Index size, const Options& options) {
  Bank<double> bank(RandomWalk<1>{}, 0, options);
  for (int i = 0; i < size; ++i) EXPECT_EQ(bank.add(gaussian({1.0 * i}, {i + 1.0})), i);
  return bank;
}

TEST_P(Api, SetsAndReadsSingleFilters) {
  const Gaussian estimate{matrix(4, {1, 2, 3, 4}), random_covariance(4, 1)};
  for (const Options& variant : variants()) {
    Bank<double> bank(ConstantVelocity<2>{}, 40, variant);
    bank.set(33, estimate);
    EXPECT_LT(distance(bank.get(33), estimate), 1e-15);
    EXPECT_EQ(distance(bank.get(32), gaussian({0, 0, 0, 0}, {1, 1, 1, 1})), 0);
    EXPECT_EQ(bank.backend(), GetParam());
  }
}

TEST_P(Api, AddsRemovesAndGathers) {
  Bank<double> bank = numbered(70, options());
  bank.update(Position<1>{{1}}, normals(70, 1));
  const Snapshot before = snapshot(bank);

  bank.gather(std::vector<Index>{69, 3, 3, 40, 0});
  EXPECT_TRUE(snapshot(bank) == before.of_filters({69, 3, 3, 40, 0}));
  bank.remove(std::vector<Index>{3, 1, 3});
  EXPECT_TRUE(snapshot(bank) == before.of_filters({69, 3, 0}));
  EXPECT_EQ(bank.add(Numbers{7, 8}, Numbers{2, 3}, 2), 3);
  EXPECT_EQ(distance(bank.get(4), gaussian({8}, {3})), 0);
  bank.gather({});
  EXPECT_EQ(bank.summary().filters, 0);
}

TEST_P(Api, MaskedFiltersStandStill) {
  Bank<double> bank = numbered(3, options());
  bank.set_active(std::vector<std::uint8_t>{1, 0, 0});
  bank.set_active(2, true);
  bank.step(1.0, Position<1>{{1}}, Numbers{9, 9, 9});
  bank.clear_status();
  EXPECT_EQ(distance(bank.get(1), gaussian({1}, {2})), 0);
  EXPECT_EQ(bank.status(1), Status::inactive);
  EXPECT_NEAR(bank.mean(0)(0), 6, 1e-14);
  EXPECT_NEAR(bank.mean(2)(0), 7.6, 1e-14);
}

TEST_P(Api, ABadRowOfPriorsSpoilsOnlyItsOwnFilter) {
  Bank<double> bank(RandomWalk<2>{}, 4, options());
  bank.reset(Numbers{1, 1, 2, 2, 3, nan, 4, 4},
             Numbers{2, 0, 0, 2, 1, 3, 3, 1, 1, 0, 0, 1, 1, 0.5, 0, 1});
  EXPECT_EQ(snapshot(bank).status, (std::vector{Status::ok, Status::not_positive_definite,
                                                Status::bad_input, Status::not_positive_definite}));
  EXPECT_EQ(snapshot(bank).mean, (Numbers{1, 1, 0, 0, 0, 0, 0, 0}));
}

TEST_P(Api, TheGateCountsOnlyThePresentComponents) {
  // At 99%, χ² allows 6.635 for one component and 9.210 for two. Here S = 2 I.
  Options gated = options();
  gated.gate = 0.99;
  Bank<double> bank(RandomWalk<2>{}, 5, gated);
  Numbers nis(5);
  bank.update(Position<2>{{1, 1}}, Numbers{4.28, 0, 4.3, 0, 3.64, nan, 3.65, nan, nan, nan},
              {.nis = nis});
  EXPECT_EQ(snapshot(bank).status,
            (std::vector{Status::ok, Status::gated, Status::ok, Status::gated, Status::missed}));
  EXPECT_NEAR(nis[1], 4.3 * 4.3 / 2, 1e-14);
  EXPECT_TRUE(std::isnan(nis[4]));
  EXPECT_EQ(bank.mean(1)(0), 0);
  EXPECT_EQ(bank.log_likelihood(1), 0);
}

TEST_P(Api, MatricesAndControlsVaryByStepAndFilter) {
  const MatrixX one = matrix(1, {1});
  Bank<double> bank(LinearMotion(one, one, {.B = matrix(1, {1, 1})}), 2, options(Method::kf));
  bank.reset(gaussian({1}, {1}));
  const Numbers F{2, 3};
  const Numbers Q{5, 7};
  const Numbers B{1, 10, 100, 1000};
  const Numbers u{1, 2};
  Numbers means(4);
  Numbers variances(4);
  bank.run(2, 1.0, LinearSensor(one, one), Numbers(4, nan),
           {.control = shared(u),
            .motion = {{"F", per_step(F)}, {"Q", per_filter(Q)}, {"B", per_filter(B)}},
            .record = {.mean = means, .variance = variances}});
  EXPECT_EQ(means, (Numbers{23, 2102, 90, 8406}));
  EXPECT_LT(distance(variances, {9, 11, 86, 106}), 1e-15);

  bank.set_motion(LinearMotion(matrix(1, {0}), one));
  bank.step(1.0, LinearSensor(one, one), Numbers{5, 5},
            {.sensor = {{"H", Numbers{2, 1}}, {"R", Numbers{1, 4}}}});
  EXPECT_LT(distance(snapshot(bank).mean, {2, 1}), 1e-15);
}

TEST_P(Api, ParametersOfTheirOwnEqualBanksOfTheirOwn) {
  const Numbers z{50, 0.5, 60, -0.5};
  Bank<double> bank(CoordinatedTurn<>{}, 2, options(Method::ukf));
  bank.step(1.0, RangeBearing<>{}, z,
            {.motion = {{"q_turn", Numbers{0.1, 0.2}}},
             .sensor = {{"position", Numbers{-40, -20, -50, 30}}}});
  Bank<double> second(CoordinatedTurn<>{.q_turn = 0.2}, 1, options(Method::ukf));
  second.step(1.0, RangeBearing<>{.position = {-50, 30}}, std::span(z).last(2));
  EXPECT_TRUE(snapshot(bank).of_filters({1}) == snapshot(second));
}

TEST_P(Api, ARunEqualsItsStepsOnAnyNumberOfThreads) {
  constexpr Index size = 1100;
  const Numbers z = normals(4 * size * 2, 1);
  Options threaded = options();
  threaded.threads = 3;
  Bank<double> run(ConstantVelocity<2>{}, size, threaded);
  Numbers history(4 * size * 4);
  run.run(4, 0.5, Position<2>{{1, 1}}, z, {.record = {.mean = history}});

  threaded.threads = 1;
  Bank<double> stepped(ConstantVelocity<2>{}, size, threaded);
  for (Index step = 0; step < 4; ++step) {
    stepped.step(0.5, Position<2>{{1, 1}}, std::span(z).subspan(step * size * 2, size * 2));
    const Numbers means = snapshot(stepped).mean;
    EXPECT_TRUE(std::equal(means.begin(), means.end(), history.begin() + step * size * 4));
  }
  EXPECT_TRUE(snapshot(run) == snapshot(stepped));
}

TEST_P(Api, TakesEigenMatricesInEitherOrderAndBlocksOfThem) {
  const Numbers rows{1, 2, 3, 4, 5, 6};
  const MatrixX wider = matrix(3, {0, 1, 2, 0, 3, 4, 0, 5, 6});
  Bank<double> flat(RandomWalk<2>{}, 3, options());
  Bank<double> strided(RandomWalk<2>{}, 3, options());
  flat.update(Position<2>{{1, 1}}, rows);
  strided.update(Position<2>{{1, 1}}, wider.rightCols(2));
  EXPECT_TRUE(snapshot(flat) == snapshot(strided));

  MatrixX means(3, 2);
  strided.read({.mean = means});
  EXPECT_NEAR(means(2, 0), 2.5, 1e-15);
}

TEST_P(Api, SensorsFindTheNamedStatesOfALinearModel) {
  const MatrixX identity = diagonal_matrix({1, 1});
  Bank<double> bank(LinearMotion(identity, identity, {.states = {"heading", "x"}, .angles = {0}}),
                    1, options());
  bank.reset(gaussian({3, 0}, {1, 1}));
  bank.update(Position<1>{{1}}, Numbers{4});
  bank.update(LinearSensor(matrix(1, {1, 0}), matrix(1, {1}), {0}), Numbers{4 - 2 * pi});
  EXPECT_LT(distance(bank.get(0), gaussian({3.5 - 2 * pi, 2}, {0.5, 0.5})), 1e-14);
}

TEST_P(Api, AFloatLikelihoodKeepsItsDigitsOverManySteps) {
  constexpr Index steps = 20'000;
  const MatrixX one = matrix(1, {1});
  Bank<float> bank(LinearMotion(matrix(1, {0}), one), 1, options());
  bank.run(steps, 1.0, Position<1>{{1}}, std::vector<float>(steps, 1));
  EXPECT_NEAR(bank.log_likelihood(0) / steps, -(0.5 + std::log(4 * pi)) / 2, 3e-7);
}

TEST_P(Api, BadCallsAreRefusedAndChangeNothing) {
  Bank<double> bank(ConstantVelocity<2>{}, 3, options(Method::kf));
  const Snapshot before = snapshot(bank);
  const Position<2> gps{{1, 1}};
  const Numbers z(6);
  Numbers two(2);
  EXPECT_TRUE(refuses([&] { bank.step(1.0, gps, Numbers(5)); },
                      {"z has 5 numbers", "expected 6", "3 filters"}));
  EXPECT_TRUE(refuses([&] { bank.step(1.0, gps, Numbers()); }, {"z has 0 numbers"}));
  EXPECT_TRUE(
      refuses([&] { bank.step(1.0, gps, matrix(2, z)); }, {"z is 2 by 3", "expected 3 by 2"}));
  EXPECT_TRUE(refuses([&] { bank.run(2, Numbers(3), gps, Numbers(12)); }, {"dt has 3", "2 steps"}));
  EXPECT_TRUE(refuses([&] { bank.step(-1.0, gps, z); }, {"dt is -1"}));
  EXPECT_TRUE(refuses([&] { bank.step(1.0, gps, z, {.nis = two}); }, {"nis has 2"}));
  EXPECT_TRUE(refuses([&] { bank.step(1.0, gps, z, {.sensor = {{"sigam", z}}}); },
                      {"did you mean 'sigma'"}));
  EXPECT_TRUE(refuses([&] { bank.predict(1.0, {.control = z}); }, {"control", "takes none"}));
  EXPECT_TRUE(refuses([&] { bank.update(gps, z, {.control = z}); }, {"update() takes no control"}));
  EXPECT_TRUE(
      refuses([&] { bank.step(1.0, RangeBearing<>{}, z); }, {"RangeBearing is not linear"}));
  EXPECT_TRUE(
      refuses([&] { bank.step(1.0, Position<3>{}, Numbers(9)); }, {"state 'z'", "x, y, vx, vy"}));
  EXPECT_TRUE(refuses([&] { bank.update(LinearSensor(matrix(1, {1}), matrix(1, {1})), z); },
                      {"H has 1 column"}));
  EXPECT_TRUE(refuses([&] { bank.get(3); }, {"no filter 3"}));
  EXPECT_TRUE(refuses([&] { bank.remove(std::vector<Index>{0, -1}); }, {"no filter -1"}));
  EXPECT_TRUE(
      refuses([&] { bank.reset(gaussian({0}, {1})); }, {"mean has 1 number", "expected 4"}));
  EXPECT_TRUE(refuses([&] { bank.add(gaussian({0, 0, 0, 0}, {1, -2, 1, 1})); },
                      {"covariance(1, 1) is -2"}));
  EXPECT_TRUE(refuses([&] { bank.set_motion(RandomWalk<2>{}); }, {"states x, y;"}));
  EXPECT_TRUE(snapshot(bank) == before);
}

TEST(Refusal, OfBadModelsAndOptions) {
  const MatrixX two = diagonal_matrix({1, 1});
  const auto make = [](const Options& options) { Bank<float>(CoordinatedTurn<>{}, 1, options); };
  EXPECT_TRUE(refuses([&] { make({.method = Method::kf}); }, {"CoordinatedTurn is not linear"}));
  EXPECT_TRUE(refuses([&] { make({.gate = 9.21}); }, {"gate is 9.21", "probability"}));
  EXPECT_TRUE(refuses([&] { make({.method = Method::ukf, .sigma_points = {.alpha = 1e-3}}); },
                      {"alpha", "float"}));
  EXPECT_TRUE(refuses([&] { make({.method = Method::ukf, .sigma_points = {.kappa = -5}}); },
                      {"kappa is -5"}));
  EXPECT_TRUE(refuses([] { Bank<float>(RandomWalk<1>{}, -1); }, {"size is -1"}));
  EXPECT_TRUE(refuses([] { Bank<float>(RandomWalk<1>{-1}, 1); }, {"negative noise variance"}));
  EXPECT_TRUE(refuses([] { Sensor(RangeBearing<>{1, nan}); }, {"sigma_bearing", "nan"}));
  EXPECT_TRUE(refuses([&] { LinearMotion(matrix(2, Numbers(6)), two); }, {"F is 2 by 3"}));
  EXPECT_TRUE(refuses([&] { LinearMotion(two, matrix(2, {1, 2, 2, 1})); },
                      {"Q is not positive semi-definite"}));
  EXPECT_TRUE(
      refuses([&] { LinearSensor(two, matrix(2, {1, 0.5, 0, 1})); }, {"R is not symmetric"}));
  EXPECT_TRUE(refuses([&] { LinearMotion(diagonal_matrix(Numbers(33)), two); },
                      {"F has 33 rows", "1 to 32"}));

  Bank<double> bank(RandomWalk<1>{}, 1, {.backend = Backend::cpu});
  const double z = 0;
  EXPECT_TRUE(
      refuses([&] { bank.update(Position<1>{}, on_device(&z, 1)); }, {"z is in device memory"}));
}

}  // namespace
}  // namespace kfbank::test
