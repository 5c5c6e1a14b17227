// The robots' models, landmark localization and the particle filter.
#include "examples/robots/loop.hpp"
#include "support/banks.hpp"

namespace kfbank::test {
namespace {

using Localizing = OnBackend;
KFBANK_ON_ALL_BACKENDS(Localizing);

template <int N>
Numbers flat(const Vector<double, N>& v) {
  return {v.entries, v.entries + N};
}

TEST(RobotModels, FollowArcsAndStraightLines) {
  const VelocityMotion<> axle;
  EXPECT_LT(distance(flat(axle.transition<double>({1, 2, 0}, {pi, pi / 2}, {}, 1)),
                     Numbers{3, 4, pi / 2}),
            1e-15);
  EXPECT_EQ(flat(axle.transition<double>({1, 2, 0}, {3, 0}, {}, 2)), (Numbers{7, 2, 0}));
  // A point 3 ahead and 1 to the left swings round the axle.
  const VelocityMotion<> mast{.offset = {3, 1}};
  EXPECT_LT(distance(flat(mast.transition<double>({3, 1, 0}, {0, pi / 2}, {}, 1)),
                     Numbers{-1, 3, pi / 2}),
            1e-15);

  VelocityMotion<> noisy{{1, 2, 3, 4}};
  EXPECT_EQ(flat(noisy.noise({}, {2, -3}, 1).variances), (Numbers{22, 48}));
  noisy.squared_sum = 1;
  noisy.noise_time = 2;
  EXPECT_EQ(flat(noisy.noise({}, {2, -3}, 4).variances), (Numbers{32, 162}));
}

TEST_P(Localizing, TheOdometryFilterHasTheErrorStateEquations) {
  Bank<double> bank(WheelOdometry<>{0.2, 0.1}, 1, options());
  bank.reset(gaussian({0, 0, pi / 2}, {0, 0, 0.01}));
  bank.predict(2.0, {.control = Numbers{3, 0}});
  // F has −v dt sin φ = −6 in its last column, and G is dt times the identity in the robot's frame.
  EXPECT_LT(distance(bank.get(0), {matrix(3, {0, 6, pi / 2}),
                                   matrix(3, {0.36, 0, -0.06, 0, 0.16, 0, -0.06, 0, 0.05})}),
            1e-14);

  Numbers innovation(3);
  bank.update(RelativePose<>{{1e-3, 1e-3, 1e-3}, {1, 10, 0}}, Numbers{3.5, -1, -pi / 2},
              {.innovation = innovation});
  EXPECT_LT(distance(innovation, Numbers{-0.5, 0, 0}), 1e-14);
  EXPECT_NEAR(bank.mean(0)(1), 6.5, 1e-4);
}

template <class T>
void drive(LandmarkLocalizer<T>& robot, Loop& loop, int steps, bool named) {
  for (int step = 0; step < steps; ++step) {
    loop.move();
    robot.move(Loop::dt, loop.controls[0], loop.controls[1]);
    std::vector<Sighting> sightings;
    for (const Landmark& landmark : loop.landmarks) {
      sightings.push_back(loop.look(0, landmark));
      if (!named) sightings.back().landmark = Sighting::unknown;
    }
    robot.sight(sightings);
  }
}

double miss(const Gaussian& pose, const Loop& loop) {
  return std::hypot(pose.mean(0) - loop.truth[0][0], pose.mean(1) - loop.truth[0][1]);
}

TEST_P(Localizing, FindsARobotAndFindsItAgainWhenItIsCarriedOff) {
  for (const Method method : {Method::ekf, Method::ukf}) {
    Loop loop(1, 20);
    LandmarkLocalizer<float> robot(loop.motion, loop.sensor, loop.landmarks,
                                   {.filter = options(method, Form::square_root)});
    EXPECT_EQ(robot.whereabouts().certainty, Certainty::lost);
    EXPECT_TRUE(std::isnan(robot.whereabouts().pose.mean(0)));
    for (int trip = 0; trip < 2; ++trip) {
      drive(robot, loop, 8, true);
      EXPECT_EQ(robot.whereabouts().certainty, Certainty::localized);
      EXPECT_LT(miss(robot.whereabouts().pose, loop), 0.3);
      loop.truth[0] = {0, 20, pi};
    }
  }
}

TEST_P(Localizing, WithOneHypothesisItIsThePlainFilter) {
  Loop loop(1, 20);
  const Gaussian start = gaussian({0, 0, 0}, {0.01, 0.01, 0.01});
  LocalizerOptions plain{
      .kidnap_probability = 0, .outlier_probability = 1e-30, .filter = options(Method::ukf)};
  plain.filter.gate = 1 - 1e-12;
  LandmarkLocalizer<double> robot(loop.motion, loop.sensor, loop.landmarks, plain);
  Bank<double> bank(loop.motion, 1, {.method = Method::ukf, .backend = Backend::reference});
  robot.start(start);
  bank.reset(start);
  for (int step = 0; step < 10; ++step) {
    loop.move();
    robot.move(1, loop.controls[0], loop.controls[1]);
    bank.predict(1.0, {.control = loop.controls});
    const Landmark& landmark = loop.landmarks[step / 5 + 1];
    const Sighting seen = loop.look(0, landmark);
    robot.sight({&seen, 1});
    bank.update(LandmarkSensor<>{0.1, 0.05, {landmark.x, landmark.y}},
                Numbers{seen.range, std::isnan(seen.range) ? nan : seen.bearing});
  }
  EXPECT_EQ(robot.whereabouts().hypotheses, 1);
  EXPECT_LT(distance(robot.whereabouts().pose, bank.get(0)), 1e-9);
}

TEST_P(Localizing, InASymmetricRoomItKeepsTheRivalsUntilASightingTellsThemApart) {
  // The room looks the same after half a turn, but for a landmark that is out of sight at first.
  Loop loop(1, 0);
  loop.landmarks = {{0, 3, 2}, {1, -3, -2}, {2, -3, 1}, {3, 3, -1}, {4, 8.5, 1.5}};
  loop.truth[0] = {0, 0.3, 0.1};
  loop.controls = {0.25, 0};
  loop.motion.floor = {0.01, 0.005};
  LandmarkLocalizer<double> robot(loop.motion, loop.sensor, loop.landmarks, {.filter = options()});
  drive(robot, loop, 6, false);
  EXPECT_EQ(robot.whereabouts().certainty, Certainty::ambiguous);
  const std::vector<Component> rivals = robot.hypotheses();
  EXPECT_NEAR(rivals.at(0).weight, 0.5, 0.02);
  EXPECT_NEAR(rivals.at(1).weight, 0.5, 0.02);
  EXPECT_LT((rivals[0].estimate.mean + rivals[1].estimate.mean).head(2).norm(), 0.05);

  drive(robot, loop, 16, false);
  EXPECT_EQ(robot.whereabouts().certainty, Certainty::localized);
  EXPECT_LT(miss(robot.whereabouts().pose, loop), 0.3);
}

TEST_P(Localizing, EqualsTheReferenceFromAnUnknownStart) {
  const auto run = [](Backend backend) {
    Loop loop(1, 20);
    loop.landmarks[1].x += 0.7;
    LandmarkLocalizer<double> robot(loop.motion, loop.sensor, loop.landmarks,
                                    {.filter = {.backend = backend}});
    drive(robot, loop, 12, true);
    return robot.whereabouts();
  };
  const Whereabouts expected = run(Backend::reference);
  const Whereabouts found = run(GetParam());
  EXPECT_EQ(found.hypotheses, expected.hypotheses);
  EXPECT_NEAR(found.probability, expected.probability, 1e-9);
  EXPECT_LT(distance(found.pose, expected.pose), 1e-8);
}

TEST_P(Localizing, ParticlesGiveTheKalmanAnswerToALinearProblem) {
  const auto run = [](Backend backend) {
    ParticleBank<double> particles(VelocityMotion<>{.floor = {1, 0}},
                                   gaussian({0, 0, 0}, {3, 4, 0}), 2, 4000, 1,
                                   {.backend = backend});
    particles.move(1, Numbers{2, 0, 0, 0});
    particles.update(Position<2>{{1, 2}}, Numbers{4.5, 2, nan, nan});
    return particles.poses();
  };
  const std::vector<Gaussian> poses = run(GetParam());
  EXPECT_LT(distance(poses[0], gaussian({4, 1, 0}, {0.8, 2, 0})), 0.12);  // Four standard errors.
  EXPECT_LT(distance(poses[1], gaussian({0, 0, 0}, {4, 4, 0})), 0.09);
  EXPECT_LT(distance(poses[0], run(Backend::reference)[0]), 1e-10);
}

TEST(LocalizerInput, IsChecked) {
  const Loop loop(1, 3);
  EXPECT_TRUE(
      refuses([&] { LandmarkLocalizer<double>(loop.motion, loop.sensor, {}); }, {"no landmarks"}));
  EXPECT_TRUE(
      refuses([&] { LandmarkLocalizer<double>(loop.motion, loop.sensor, {{1, 0, 0}, {1, 2, 0}}); },
              {"1 twice"}));
  EXPECT_TRUE(
      refuses([&] { LandmarkLocalizer<double>(RandomWalk<3>{}, loop.sensor, loop.landmarks); },
              {"heading"}));
  LandmarkLocalizer<double> robot(loop.motion, loop.sensor, loop.landmarks);
  EXPECT_TRUE(
      refuses([&] { robot.sight(std::vector<Sighting>{{0, 1, 0}, {1, -1, 0}}); }, {"range -1"}));
  EXPECT_EQ(robot.whereabouts().hypotheses, 0);
  EXPECT_TRUE(refuses([&] { robot.move(1, nan, 0); }, {"speed or turn rate"}));
}

}  // namespace
}  // namespace kfbank::test
