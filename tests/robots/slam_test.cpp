// EKF-SLAM.
#include "examples/robots/loop.hpp"
#include "support/banks.hpp"

namespace kfbank::test {
namespace {

using Slam = OnBackend;
KFBANK_ON_ALL_BACKENDS(Slam);

TEST_P(Slam, ALandmarkSeenTwiceFromOnePlaceHasHalfTheVariance) {
  SlamBank<double> bank({}, {0.2, 0.1}, 1, {.backend = GetParam()});
  bank.reset(gaussian({1, 2, pi / 2}, {0.25, 0, 0}));
  bank.sight(std::vector<Sighting>{{7, 3, 0}});
  EXPECT_LT(distance(bank.map(0).at(0).position, gaussian({1, 5}, {0.25 + 0.09, 0.04})), 1e-14);
  EXPECT_NEAR(bank.state(0).covariance(0, 3), 0.25, 1e-15);

  bank.sight(std::vector<Sighting>{{7, 3.2, 0}, {7, 30, 0}});
  EXPECT_LT(distance(bank.map(0).at(0).position, gaussian({1, 5.1}, {0.25 + 0.045, 0.02})), 1e-14);
  EXPECT_LT(distance(Numbers{bank.poses()[0].covariance(0, 0)}, Numbers{0.25}), 1e-15)
      << "the robot has learnt nothing";
  EXPECT_EQ(bank.map(0)[0].id, 7);
  EXPECT_EQ(bank.counts(0).rejected, 1);
}

/// Without identities, every seventh scan also has something that is never seen again.
template <class T>
SlamBank<T> drive(const SlamOptions& options, bool named, int steps) {
  Loop loop(3, 20);
  loop.motion.floor = {0.02, 0.005};
  loop.motion.offset = {0.3, 0.1};
  SlamBank<T> bank(loop.motion, loop.sensor, 3, options);
  bank.reset(gaussian({0, 0, 0}, {0.01, 0.01, 0.001}));
  for (int step = 0; step < steps; ++step) {
    loop.move();
    bank.move(Loop::dt, loop.controls);
    std::vector<Sighting> sightings;
    for (int run = 0; run < 3; ++run) {
      sightings.push_back({Sighting::unknown, !named && step % 7 == run ? 30.0 + step : nan, 1});
      for (const Landmark& landmark : loop.landmarks) {
        sightings.push_back(loop.look(run, landmark));
        if (!named) sightings.back().landmark = Sighting::unknown;
      }
    }
    bank.sight(sightings);
  }
  return bank;
}

TEST_P(Slam, EqualsTheReference) {
  for (const bool named : {true, false}) {
    for (const bool first_estimates : {true, false}) {
      const auto expected = drive<double>(
          {.first_estimates = first_estimates, .backend = Backend::reference}, named, 30);
      const auto found =
          drive<double>({.first_estimates = first_estimates, .backend = GetParam()}, named, 30);
      const auto single =
          drive<float>({.first_estimates = first_estimates, .backend = GetParam()}, named, 30);
      for (Index run = 0; run < 3; ++run) {
        ASSERT_EQ(found.state(run).mean.size(), expected.state(run).mean.size());
        ASSERT_EQ(single.state(run).mean.size(), expected.state(run).mean.size());
        EXPECT_LT(distance(found.state(run), expected.state(run)), 1e-9);
        EXPECT_LT(distance(single.state(run), expected.state(run)), 1e-3);
        EXPECT_EQ(found.counts(run).updates, expected.counts(run).updates);
      }
    }
  }
}

TEST_P(Slam, WithoutIdentitiesItClosesTheLoopAndDropsWhatItSawOnce) {
  const auto bank = drive<double>({.backend = GetParam()}, false, 120);
  for (Index run = 0; run < 3; ++run) {
    EXPECT_EQ(bank.map(run).size(), 20);
    EXPECT_GT(bank.counts(run).added, 35);
    EXPECT_LE(bank.state(run).mean.size(), 3 + 2 * 22);
  }
}

TEST_P(Slam, WithFirstEstimatesTheHeadingNeverBeatsItsPrior) {
  // Turning robot and map together changes no sighting, so nothing can be learnt about it.
  const auto heading_variance = [&](bool first_estimates) {
    SlamBank<double> bank({}, {0.3, 0.05}, 1,
                          {.first_estimates = first_estimates, .backend = GetParam()});
    bank.reset(gaussian({0, 0, 0}, {0, 0, 0.1}));
    const Numbers noise = normals(100, 1);
    for (int k = 0; k < 50; ++k)
      bank.sight(std::vector<Sighting>{{0, 4 + 0.3 * noise[k], 0.05 * noise[50 + k]}});
    return bank.poses()[0].covariance(2, 2);
  };
  EXPECT_NEAR(heading_variance(true), 0.1, 1e-12);
  EXPECT_LT(heading_variance(false), 0.09);
}

TEST_P(Slam, AFullMapPassesNewLandmarksOverAndInputIsChecked) {
  SlamBank<double> bank({}, {}, 2, {.max_landmarks = 1, .backend = GetParam()});
  bank.sight(std::vector<Sighting>{{0, 1, 0}, {1, 2, 0}, {0, nan, 0}, {1, 2, 0}});
  EXPECT_EQ(bank.counts(0).rejected, 1);
  EXPECT_EQ(bank.map(1).at(0).id, 1);
  EXPECT_TRUE(refuses([&] { bank.sight(std::vector<Sighting>(2, {Sighting::unknown, 1, 0})); },
                      {"all or none"}));
  EXPECT_TRUE(
      refuses([&] { bank.sight(std::vector<Sighting>(3, {0, 1, 0})); }, {"3 sightings", "2 runs"}));
  EXPECT_TRUE(refuses([&] { bank.move(1, Numbers{1, 0}); }, {"expected 4"}));
}

}  // namespace
}  // namespace kfbank::test
