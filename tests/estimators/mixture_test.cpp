// Gaussian mixtures and the IMM.
#include <cmath>

#include "support/paths.hpp"
#include "support/studies.hpp"

namespace kfbank::test {
namespace {

using Mixtures = OnBackend;
KFBANK_ON_ALL_BACKENDS(Mixtures);

double bell(double x, double variance) {
  return std::exp(-x * x / variance / 2) / std::sqrt(2 * pi * variance);
}

template <class T>
Numbers weights_of(const MixtureBank<T>& bank, Index mixture = 0) {
  Numbers weights;
  for (const Component& component : bank.components(mixture)) weights.push_back(component.weight);
  return weights;
}

TEST_P(Mixtures, AnUpdateIsBayesRule) {
  for (const Options& chosen : variants({Method::kf})) {
    MixtureBank<double> bank(RandomWalk<1>{1}, 2, 1, chosen);
    bank.reset_components({{1, gaussian({-2}, {1})}, {3, gaussian({3}, {2})}});
    bank.step(1.0, Position<1>{{1}}, Numbers{1});
    const double first = 0.25 * bell(3, 3);
    const double second = 0.75 * bell(2, 4);
    const double w = first / (first + second);
    EXPECT_LT(distance(weights_of(bank), Numbers{w, 1 - w}), 1e-14);
    EXPECT_NEAR(bank.log_likelihood(0), std::log(first + second), 1e-14);
    // The components are N(0, 2/3) and N(1.5, 3/4).
    EXPECT_LT(distance(bank.get(0), gaussian({1.5 * (1 - w)},
                                             {w * 2 / 3 + (1 - w) * 0.75 + w * (1 - w) * 2.25})),
              1e-14);
  }
}

TEST_P(Mixtures, ResolvesATwoPeakedPriorOnWhichOneEkfFails) {
  // The target stands at one of two doors, and stations report only its range.
  const Numbers truth{-20, 0};
  const std::vector<Component> doors{{1, gaussian({-19, 1}, {2, 2})},
                                     {1, gaussian({21, -1}, {2, 2})}};
  MixtureBank<double> mixture(RandomWalk<2>{1e-4}, 2, 1, options());
  mixture.reset_components(doors);
  Bank<double> single(RandomWalk<2>{1e-4}, 1, options());
  single.reset(mixture.get(0));

  const Numbers noise = normals(30, 1);
  for (int k = 0; k < 30; ++k) {
    // At first the stations are as far from both doors.
    const RangeBearing<> station{0.3, 1, {k < 20 ? 0.0 : 8.0, k % 2 == 0 ? 10.0 : -10.0}};
    const Numbers z{
        std::hypot(truth[0] - station.position[0], station.position[1]) + 0.3 * noise[k], nan};
    mixture.step(1.0, station, z);
    single.step(1.0, station, z);
    EXPECT_TRUE(k != 19 || std::ranges::min(weights_of(mixture)) > 0.2)
        << "both doors are still possible";
  }
  EXPECT_EQ(weights_of(mixture), (Numbers{1, 0}));
  EXPECT_NEAR(mixture.get(0).mean(0), -20, 0.3);
  EXPECT_GT(std::abs(single.mean(0)(0) + 20), 20);
}

TEST_P(Mixtures, PitfallWeightsSurviveWhenAllLikelihoodsUnderflow) {
  MixtureBank<float> bank(RandomWalk<1>{}, 2, 1, options(), {.prune = 0, .merge = 0});
  bank.reset_components({{1, gaussian({0}, {1})}, {1, gaussian({0.015625}, {1})}});
  bank.update(Position<1>{{1}}, std::vector<float>{128});  // Each likelihood is about e⁻⁴⁰⁹⁶.
  const Numbers weights = weights_of(bank);
  EXPECT_NEAR(std::log(weights[1] / weights[0]), (128.0 * 128 - square(128 - 0.015625)) / 4, 2e-3);
  EXPECT_NEAR(weights[0] + weights[1], 1, 1e-6);
  EXPECT_NEAR(bank.log_likelihood(0),
              -4096 - std::log(4 * pi) / 2 + std::log((1 + std::exp(1)) / 2), 2e-3);
  EXPECT_EQ(bank.status(0), Status::ok);

  // A weight of e⁻⁵⁰⁰⁰ comes back when the evidence turns.
  bank.reset_components({{1, gaussian({0}, {0})}, {1, gaussian({100}, {0})}});
  bank.update(Position<1>{{1}}, std::vector<float>{0});
  bank.update(Position<1>{{1}}, std::vector<float>{100});
  EXPECT_NEAR(weights_of(bank)[1], 0.5, 1e-3);
}

TEST_P(Mixtures, MergingKeepsTheMomentsAndPruningRenormalises) {
  for (const Options& chosen : variants({Method::kf})) {
    MixtureBank<double> bank(RandomWalk<2>{}, 4, 1, chosen, {.prune = 0.01, .merge = 0.5});
    bank.reset_components({{0.25, gaussian({0, 0}, {1, 1})},
                           {0.499, gaussian({9, 0}, {1, 1})},
                           {0.25, gaussian({0.4, 0.4}, {1, 1})},
                           {0.001, gaussian({0, 9}, {1, 1})}});
    bank.update(Position<1>{{1}}, Numbers{nan});
    EXPECT_LT(distance(weights_of(bank), Numbers{0.5 / 0.999, 0.499 / 0.999, 0, 0}), 1e-14);
    EXPECT_LT(distance(bank.components(0)[0].estimate,
                       {matrix(2, {0.2, 0.2}), matrix(2, {1.04, 0.04, 0.04, 1.04})}),
              1e-14);
    EXPECT_EQ(bank.status(0), Status::missed);
  }
}

TEST_P(Mixtures, AGateOrAFailureCountsOnlyIfAllComponentsMeetIt) {
  Options gated = options();
  gated.gate = 0.99;
  MixtureBank<double> bank(RandomWalk<2>{}, 2, 3, gated);
  bank.reset_components({{1, gaussian({10, 0}, {1, 1})}, {1, gaussian({20, 0}, {1, 1})}});
  bank.update(RangeBearing<>{1, 0.1}, Numbers{20, 0, 99, 0, inf, 0});
  EXPECT_EQ(weights_of(bank, 0), (Numbers{0, 1}));
  EXPECT_EQ(bank.status(0), Status::ok);
  EXPECT_EQ(bank.status(1), Status::gated);
  EXPECT_EQ(bank.status(2), Status::update_failed | Status::bad_input);
  for (const Index k : {1, 2}) {
    EXPECT_LT(distance(weights_of(bank, k), Numbers{0.5, 0.5}), 1e-15);
    EXPECT_NEAR(bank.log_likelihood(k), 0, 1e-15);
  }
}

TEST_P(Mixtures, OneImmStepEqualsTheSumsByHand) {
  MixtureBank<double> bank(Imm{{RandomWalk<1>{1}, RandomWalk<1>{7}},
                               matrix(2, {0.9, 0.1, 0.4, 0.6}),
                               matrix(2, {0.5, 0.5})},
                           1, options());
  bank.step(1.0, Position<1>{{1}}, Numbers{3});
  // From N(0, 1), the models give N(2, 2/3) and N(8/3, 8/9).
  const double calm = 0.65 * bell(3, 3);
  const double w = calm / (calm + 0.35 * bell(3, 9));
  EXPECT_NEAR(weights_of(bank)[0], w, 1e-14);

  bank.predict(1.0);
  const double reached = 0.9 * w + 0.4 * (1 - w);
  const double own = 0.9 * w / reached;
  EXPECT_NEAR(weights_of(bank)[0], reached, 1e-14);
  EXPECT_LT(distance(bank.components(0)[0].estimate,
                     gaussian({own * 2 + (1 - own) * 8 / 3},
                              {own * 2 / 3 + (1 - own) * 8 / 9 + own * (1 - own) * 4 / 9 + 1})),
            1e-14);
}

const Imm three_models{
    {ConstantVelocity<2>{0.1}, CoordinatedTurn<>{0.5, 0.01}, ConstantAcceleration<2>{1}},
    matrix(3, {0.9, 0.05, 0.05, 0.1, 0.9, 0, 0.2, 0.1, 0.7}),
    matrix(3, {0.8, 0.2, 0})};

template <class T>
std::pair<Snapshot, Numbers> follow(MixtureBank<T> bank) {
  const Index rows = 6 * bank.size();
  Numbers z = normals(2 * rows, 1);
  for (std::size_t k = 0; k < z.size(); k += 2) {
    z[k] = k % 22 == 0 ? nan : 50 + z[k];
    z[k + 1] = k % 11 == 0 ? nan : z[k + 1] / 20;
  }
  Recorded<T> path(rows, static_cast<int>(bank.states().size()));
  std::vector<T> extras(rows * (bank.components() + 1));
  bank.run(6, 0.5, RangeBearing<>{1, 0.05}, as<T>(z),
           {.nis = std::span(extras).first(rows), .record = path.record()},
           std::span(extras).subspan(rows));
  return {path.snapshot(), {extras.begin(), extras.end()}};
}

template <class Make>
void expect_reference(const Options& chosen, const Make& make) {
  const auto [expected, expected_extras] =
      follow(make(0.0, Options{.method = chosen.method, .backend = Backend::reference}));
  const auto [path, extras] = follow(make(0.0, chosen));
  EXPECT_LT(distance(path, expected), 1e-10) << name_of_options(chosen);
  EXPECT_LT(distance(extras, expected_extras), 1e-10);
  EXPECT_LT(distance(follow(make(0.0F, chosen)).first, expected), 1e-3);
}

TEST_P(Mixtures, AnImmOverDifferentStatesEqualsTheReference) {
  for (const Options& chosen : variants({Method::ekf, Method::ukf, Method::iekf})) {
    expect_reference(chosen, []<class T>(T /*precision*/, const Options& how) {
      MixtureBank<T> bank(three_models, 35, how);
      EXPECT_EQ(bank.states(), (std::vector<std::string>{"x", "y", "vx", "vy"}));
      EXPECT_EQ(bank.prior_states(),
                (std::vector<std::string>{"x", "y", "vx", "vy", "turn_rate", "ax", "ay"}));
      bank.reset({matrix(7, {50, 0, 1, 0, 0.1, 0, 0}), random_covariance(7, 2) / 4});
      return bank;
    });
  }
}

TEST_P(Mixtures, MixturesOfTheirOwnEqualTheReference) {
  for (const Options& chosen : variants()) {
    expect_reference(chosen, []<class T>(T /*precision*/, const Options& how) {
      MixtureBank<T> bank(RandomWalk<2>{0.2}, 5, 35, how, {.prune = 1e-3, .merge = 0.3});
      Numbers means = normals(350, 3);
      Numbers weights = normals(175, 4);
      for (std::size_t k = 0; k < 175; ++k) {
        means[2 * k] = 50 + 3 * means[2 * k];
        weights[k] = k % 9 == 0 ? 0 : std::abs(weights[k]);
      }
      const std::vector<T> covariances{1, 0, 0, 1, 2, 1, 1, 2, 1, 0, 0, 3, 2, 0, 0, 1, 1, 0, 0, 1};
      bank.reset_components(as<T>(weights), as<T>(means), shared(covariances));
      return bank;
    });
  }
}

TEST_P(Mixtures, AnImmInAStudyEqualsTheReference) {
  Study study = plain_study(37, 6);
  study.truth.detection_probability = 0.8;
  const Gaussian prior = gaussian(Numbers(7), {1e4, 1e4, 100, 100, 0.01, 1, 1});
  study.filters = {{.imm = three_models, .prior = prior},
                   {.method = Method::ukf,
                    .form = Form::square_root,
                    .gate = 0.99,
                    .imm = three_models,
                    .prior = prior}};
  const StudyResult result = run_study<double>(study, {GetParam()});
  EXPECT_LT(distance(figures(result), figures(run_study<double>(study, {Backend::reference}))),
            1e-9);
  EXPECT_TRUE(mentions(report(study, result), {"Gain in run 0"}));
}

TEST(MixtureInput, IsChecked) {
  const Motion walk = RandomWalk<1>{};
  EXPECT_TRUE(refuses([&] { MixtureBank<double>(walk, 33, 1); }, {"33 components", "1 to 32"}));
  EXPECT_TRUE(
      refuses([&] { MixtureBank<double>(walk, 2, 1, {}, {.prune = 0.5}); }, {"prune is 0.5"}));
  EXPECT_TRUE(refuses([&] { MixtureBank<double>(walk, 2, 1, {.form = Form::information}); },
                      {"a mixture takes"}));
  EXPECT_TRUE(
      refuses([&] { MixtureBank<double>(Imm{{walk, walk}, matrix(2, {1, 0, 0.5, 0.6})}, 1); },
              {"row 1 of transition", "1.1"}));
  const LinearMotion unnamed(matrix(1, {1}), matrix(1, {1}));
  EXPECT_TRUE(
      refuses([&] { MixtureBank<double>(Imm{{walk, unnamed}, matrix(2, {1, 0, 0, 1})}, 1); },
              {"no state in common"}));
  MixtureBank<double> bank(walk, 2, 2, {.backend = Backend::cpu});
  EXPECT_TRUE(
      refuses([&] { bank.reset_components({{0, gaussian({0}, {1})}}); }, {"all weights are 0"}));
  bank.reset_components(Numbers{1, 1, -1, 2}, Numbers(4), Numbers(4, 1));
  EXPECT_EQ(bank.status(0), Status::ok);
  EXPECT_EQ(bank.status(1), Status::bad_input);
}

TEST_P(Mixtures, AnArrayMayBeForOneModelOfAnImm) {
  const auto imm_with = [](double q) {
    return MixtureBank<double>(
        Imm{{ConstantVelocity<1>{0.1}, ConstantVelocity<1>{q}}, matrix(2, {0.9, 0.1, 0.2, 0.8})}, 1,
        options());
  };
  const Numbers z = normals(10, 1);
  const Numbers q{7};
  MixtureBank<double> given = imm_with(1);
  MixtureBank<double> built = imm_with(7);
  given.run(10, 1.0, Position<1>{{1}}, z, {.motion = {{"1.q", shared(q)}}});
  built.run(10, 1.0, Position<1>{{1}}, z);
  EXPECT_LT(distance(given.get(0), built.get(0)), 1e-10);
  EXPECT_TRUE(refuses([&] { given.predict(1.0, {.motion = {{"2.q", q}}}); }, {"2.q"}));
}

}  // namespace
}  // namespace kfbank::test
