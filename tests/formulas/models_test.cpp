// Models from formulas against the built-in ones, the matrix exponential and closed forms.
#include "formulas/models.hpp"

#include <cmath>

#include "formulas/gusts.hpp"
#include "support/trackers.hpp"

namespace kfbank::test {
namespace {

using FormulaModels = OnBackend;
KFBANK_ON_ALL_BACKENDS(FormulaModels);
using ManyStates = OnBackend;
KFBANK_ON_FAST_BACKENDS(ManyStates);

template <class T>
Snapshot circled(const Motion& motion, const Sensor& sensor, const Options& options) {
  constexpr Index filters = 19;
  constexpr Index steps = 6;
  Numbers z = normals(steps * filters * 2, 1);
  for (std::size_t k = 0; k < z.size(); ++k)
    z[k] = k % 7 == 3 ? nan : (k % 2 == 0 ? 60 + z[k] : pi + z[k] / 50);
  Bank<T> bank(motion, filters, options);
  bank.reset(gaussian({-57, -4, 0, 1, 0}, {1, 1, 1, 1, 0.01}));
  bank.run(steps, 0.5, sensor, as<T>(z));
  return snapshot(bank);
}

TEST_P(FormulaModels, TheTurnModelAndRadarEqualTheBuiltInOnes) {
  const Motion turn = turn_formulas(0.3, 0.01);
  const Sensor polar = radar_formulas(1, 0.02, {3, -4});
  for (const Options& each : variants({Method::ekf, Method::ukf, Method::iekf})) {
    const Snapshot expected =
        circled<double>(CoordinatedTurn<>{0.3, 0.01}, RangeBearing<>{1, 0.02, {3, -4}}, each);
    EXPECT_LT(distance(circled<double>(turn, polar, each), expected), 1e-11)
        << name_of_options(each);
    if (GetParam() == Backend::reference) continue;
    EXPECT_LT(distance(circled<float>(turn, polar, each), expected), 1e-3) << name_of_options(each);
  }
}

/// By its series, which for these small norms has converged.
MatrixX exponential(const MatrixX& A) {
  MatrixX sum = MatrixX::Identity(A.rows(), A.cols());
  MatrixX term = sum;
  for (int k = 1; k < 40; ++k) sum += term = term * A / k;
  return sum;
}

/// x' = A x + w, with w of density C.
Motion linear_dynamics(const MatrixX& A, const MatrixX& C, int substeps) {
  const auto by_rows = A.reshaped<Eigen::RowMajor>();
  MotionFormulas formulas{.states = {"a", "b", "c"},
                          .parameters = {{"A", {by_rows.begin(), by_rows.end()}, 3},
                                         {"C", {C.data(), C.data() + 9}, 3}},
                          .substeps = substeps};
  for (const char* row : {"[0]", "[1]", "[2]"}) {
    const std::string i = row;
    formulas.derivative.push_back("A" + i + "[0] * a + A" + i + "[1] * b + A" + i + "[2] * c");
    for (const char* column : {"[0]", "[1]", "[2]"}) formulas.noise.push_back("C" + i + column);
  }
  return FormulaMotion(formulas);
}

TEST_P(FormulaModels, ADiscretisedLinearModelEqualsTheMatrixExponential) {
  const MatrixX A = matrix(3, {-0.3, 1, 0, -1, -0.2, 0.5, 0.1, 0, -0.7});
  const MatrixX C = random_covariance(3, 1);
  const Gaussian prior{Eigen::Vector3d(1, -2, 3), random_covariance(3, 2)};
  // Van Loan's method.
  MatrixX blocks(6, 6);
  blocks << -A, C, MatrixX::Zero(3, 3), A.transpose();
  const MatrixX whole = exponential(0.25 * blocks);
  const MatrixX F = whole.bottomRightCorner(3, 3).transpose();
  const MatrixX Q = F * whole.topRightCorner(3, 3);
  const auto error_with = [&](int substeps) {
    Bank<double> bank(linear_dynamics(A, C, substeps), 1, options(Method::kf));
    bank.reset(prior);
    bank.predict(0.25);
    return distance(bank.get(0), {F * prior.mean, F * prior.covariance * F.transpose() + Q});
  };
  EXPECT_LT(error_with(1), 1e-4);
  EXPECT_NEAR(error_with(2) / error_with(4), 16, 1) << "the method is of fourth order";
  const Motion fine = linear_dynamics(A, C, 100);
  const detail::Evaluation got =
      fine.type().evaluate(fine.values().data(), prior.mean.data(), nullptr, 0.25);
  EXPECT_LT((matrix(3, {got.jacobian, got.jacobian + 9}) - F).norm(), 1e-12);
  EXPECT_LT((matrix(3, {got.noise, got.noise + 9}) - Q).norm(), 1e-12);
}

TEST_P(FormulaModels, AChainOfIntegratorsIsExactInOneSubstep) {
  const FormulaMotion jerk(
      {.states = {"x", "vx", "ax"}, .derivative = {"vx", "ax", "0"}, .noise = {"0", "0", "2"}});
  const auto predicted = [](const Motion& motion) {
    Bank<double> bank(motion, 1, options(Method::kf));
    bank.reset(gaussian({1, 2, 3}, {1, 1, 1}));
    bank.predict(40.0);
    return snapshot(bank);
  };
  EXPECT_LT(distance(predicted(jerk), predicted(ConstantAcceleration<1>{2})), 1e-12);
}

TEST_P(FormulaModels, AStepTooLongForItsDynamicsIsImprecise) {
  Bank<double> bank(FormulaMotion({.states = {"x"}, .derivative = {"-x"}, .noise = {"1"}}), 2,
                    options());
  bank.predict(Numbers{0.1, 3});
  EXPECT_EQ(bank.status(0), Status::ok);
  EXPECT_EQ(bank.status(1), Status::imprecise);
}

TEST_P(FormulaModels, ControlsTimeAndNoiseThatDependsOnTheState) {
  const FormulaMotion motion({.states = {"x", "y"},
                              .controls = {"u"},
                              .derivative = {"u * t^2", "0"},
                              .noise = {"0", "y^2"}});
  const FormulaSensor sensor({.measure = {"y + t"}, .noise = {"x"}});
  Bank<double> bank(motion, 1, options());
  bank.reset(gaussian({1, 3}, {0, 2}));
  const Numbers u{3};
  const Numbers t{3};
  EXPECT_TRUE(refuses([&] { bank.predict(2.0, {.control = u}); }, {"time"}));
  bank.step(2.0, sensor, Numbers{53}, {.control = u, .motion = {{"t", t}}, .sensor = {{"t", t}}});
  // x gains 3³ − 1³, and y's variance 2·3². The reading is 47 too high, and S = 20 + 27.
  EXPECT_LT(distance(Numbers{bank.mean(0)(0), bank.mean(0)(1), bank.covariance(0)(1, 1)},
                     Numbers{27, 23, 20 * 27 / 47.0}),
            1e-14);
}

TEST_P(FormulaModels, EachFilterHasItsOwnParametersAndItsOwnTrouble) {
  MotionFormulas formulas{.states = {"x"}, .transition = {"p > 0 ? sqrt(x) : 0"}, .noise = {"q"}};
  for (char name = 'a'; name <= 'w'; ++name) {
    if (name != 't') formulas.parameters.emplace_back(std::string{name}, 1.0);
    if (name < 'p') formulas.transition[0].insert(0, std::string{name, '+', '('}).append(")");
  }
  Bank<double> bank(FormulaMotion(formulas), 5, options());
  bank.reset(Numbers{4, 4, -4, 4, 4}, shared(Numbers{16}));
  const Numbers p{1, -1, 1, nan, 1};
  const Numbers q{1, 2, 1, 1, -9};
  bank.predict(1.0, {.motion = {{"p", p}, {"q", q}}});
  const Snapshot got = snapshot(bank);
  EXPECT_EQ(got.mean, (Numbers{17, 15, -4, 4, 4}));
  EXPECT_LT(distance(got.covariance, {2, 2, 16, 16, 16}), 1e-15);
  for (int k = 0; k < 5; ++k) EXPECT_EQ(has(got.status[k], Status::failed), k >= 2) << k;
}

TEST_P(FormulaModels, TrackAsTheBuiltInOnesDo) {
  Scene scene{CoordinatedTurn<>{0.5, 1e-4}, RangeBearing<>{3, 0.01, {400, 400}}, 16};
  TrackerOptions settings = usual_options(GetParam());
  settings.clutter_density = scene.clutter_density = 5e-3;
  settings.birth_density = 5e-4;
  const std::vector<Track> expected = track_scene<double>(scene, settings, 9);
  ASSERT_GT(expected.size(), 32);
  scene.motion = turn_formulas(0.5, 1e-4);
  scene.sensor = radar_formulas(3, 0.01, {400, 400});
  EXPECT_LT(distance(track_scene<double>(scene, settings, 9), expected), 1e-6);
}

/// The smoothed means and variances of a few steps, and the filters' likelihoods.
Numbers smoothed_gusts(const Motion& motion, const Options& options) {
  constexpr Index filters = 3;
  constexpr Index steps = 4;
  const int n = motion.size();
  Bank<double> bank(motion, filters, options);
  bank.reset({VectorX::Constant(n, 0.3), random_covariance(n, 1) / 10});
  Numbers mean(steps * filters * n);
  Numbers variance(mean.size());
  bank.smooth(steps, 1.0, Position<2>{{1, 1}}, normals(steps * filters * 2, 2),
              {.record = {.mean = mean, .variance = variance}});
  mean.insert(mean.end(), variance.begin(), variance.end());
  for (Index k = 0; k < filters; ++k) {
    EXPECT_EQ(bank.status(k), Status::ok);
    mean.push_back(bank.log_likelihood(k));
  }
  return mean;
}

TEST_P(ManyStates, OfEveryKindAreFilteredAndSmoothed) {
  const Options exact{.backend = Backend::reference};
  EXPECT_LT(distance(smoothed_gusts(FormulaMotion(gusts(32, true)), options(Method::kf)),
                     smoothed_gusts(gust_matrices(32), exact)),
            1e-10);
  EXPECT_LT(distance(smoothed_gusts(Gusts<>{}, options()),
                     smoothed_gusts(FormulaMotion(gusts(32, false)), exact)),
            1e-10);
}

TEST(LargeUkf, EqualsTheReferenceInBothForms) {
  const FormulaMotion motion(gusts(32, false));
  for (const Form form : {Form::standard, Form::square_root}) {
    EXPECT_LT(distance(smoothed_gusts(motion, {Method::ukf, form, Backend::cpu}),
                       smoothed_gusts(Gusts<>{}, {Method::ukf, form, Backend::reference})),
              1e-10);
  }
}

TEST_P(ManyStates, AreTracked) {
  Gaussian birth{VectorX::Zero(32), 0.01 * MatrixX::Identity(32, 32)};
  birth.covariance.diagonal().head(4) << 1e6, 1e6, 100, 100;
  const auto tracks = [&](const Motion& motion, Backend backend) {
    TrackerOptions settings = usual_options(backend);
    settings.birth = birth;
    return track_scene<double>({motion, radar, 6}, settings, 6);
  };
  const std::vector<Track> expected = tracks(gust_matrices(32), Backend::reference);
  ASSERT_GT(expected.size(), 12);
  EXPECT_LT(distance(tracks(gust_matrices(32), GetParam()), expected), 1e-8);
  if (GetParam() == Backend::cuda) return;  // NVRTC would take long over much the same kernels.
  EXPECT_LT(distance(tracks(Gusts<>{}, GetParam()),
                     tracks(FormulaMotion(gusts(32, false)), Backend::reference)),
            1e-8);
}

}  // namespace
}  // namespace kfbank::test
