// The scores against cases worked by hand and brute force, and the simulator against its laws.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "support/trackers.hpp"

namespace kfbank::test {
namespace {

using Objects = std::vector<Object>;

Object at(Index id, double x, double y = 0) { return {id, Eigen::Vector2d(x, y)}; }

TEST(Scores, GospaEqualsBruteForce) {
  for (unsigned trial = 0; trial < 500; ++trial) {
    const Numbers random = normals(20, trial);
    const double order = 1 + trial % 2;
    Objects truth;
    Objects tracks;
    for (std::size_t k = 0; k < trial % 5; ++k)
      truth.push_back(at(std::ssize(truth), random[k], random[k + 5]));
    for (std::size_t k = 10; k < 10 + trial % 6; ++k) {
      tracks.push_back(at(std::ssize(tracks), random[k], random[k + 5]));
    }

    // Pad both sides to one size, and try every permutation.
    std::vector<std::size_t> partner(std::max(truth.size(), tracks.size()));
    std::iota(partner.begin(), partner.end(), 0);
    double least = inf;
    do {
      double total = 0;
      for (std::size_t k = 0; k < partner.size(); ++k) {
        const bool both = k < truth.size() && partner[k] < tracks.size();
        total += both ? std::pow(std::min(1.5, (truth[k].state - tracks[partner[k]].state).norm()),
                                 order)
                      : std::pow(1.5, order) / 2;
      }
      least = std::min(least, total);
    } while (std::next_permutation(partner.begin(), partner.end()));

    Scorer scorer({.cutoff = 1.5, .order = order});
    scorer.add(truth, tracks);
    ASSERT_NEAR(scorer.scores().gospa, std::pow(least, 1 / order), 1e-12) << trial;
  }
}

TEST(Scores, ClearAndIdentityScoresByHand) {
  Scorer scorer({.cutoff = 5});
  const Objects truth{at(1, 0), at(2, 100)};
  scorer.add(truth, Objects{at(7, 1), at(8, 100)});
  scorer.add(truth, Objects{at(7, 4), at(9, 0), at(8, 100)});  // 7 keeps its target; 9 is false.
  scorer.add(truth, Objects{at(8, 100)});                      // A miss.
  scorer.add(truth, Objects{at(8, 0), at(7, 103)});            // Two switches.

  const TrackScores scores = scorer.scores();
  EXPECT_EQ(std::tuple(scores.misses, scores.false_positives, scores.switches),
            std::tuple(1, 1, 2));
  EXPECT_DOUBLE_EQ(scores.mota, 1 - 4.0 / 8);
  EXPECT_DOUBLE_EQ(scores.motp, 8.0 / 7);
  EXPECT_DOUBLE_EQ(scores.idf1, 2.0 * (2 + 3) / 16);
  EXPECT_DOUBLE_EQ(scores.gospa_per_target, (1 + 2.5 + 2.5 + 3) / 8);
}

TEST(Scores, BoxesPairByIntersectionOverUnion) {
  Scorer scorer({.cutoff = 0.5, .boxes = true});
  const Objects truth{{1, Eigen::Vector4d(0, 0, 10, 10)}};
  scorer.add(truth, Objects{{1, Eigen::Vector4d(-3, 0, 10, 10)}});  // 70 / 130
  scorer.add(truth, Objects{{1, Eigen::Vector4d(0, 4, 10, 10)}});   // 60 / 140
  EXPECT_EQ(scorer.scores().misses, 1);
  EXPECT_DOUBLE_EQ(scorer.scores().motp, 1 - 7.0 / 13);
}

TEST(Scores, BadInputIsRefusedAndNothingScoresAsNan) {
  Scorer scorer;
  EXPECT_TRUE(refuses([&] { scorer.add({at(3, 0), at(3, 9)}, Objects{}); }, {"target 3", "twice"}));
  EXPECT_TRUE(refuses([&] { scorer.add({}, Objects{at(4, nan)}); }, {"track 4", "finite"}));
  EXPECT_TRUE(refuses([] { const Scorer boxes({.boxes = true}); }, {"cutoff is 25", "boxes"}));
  EXPECT_EQ(scorer.scores().scans, 0);
  EXPECT_TRUE(std::isnan(scorer.scores().mota));
}

/// Passes if the mean of `values` is within four standard errors of `expected`.
testing::AssertionResult averages(const Numbers& values, double expected) {
  const Eigen::Map<const Eigen::ArrayXd> all(values.data(), std::ssize(values));
  const double error =
      std::sqrt((all - all.mean()).square().mean() / static_cast<double>(all.size()));
  if (std::abs(all.mean() - expected) < 4 * error) return testing::AssertionSuccess();
  return testing::AssertionFailure() << all.mean() << " ± " << error << ", not " << expected;
}

TEST(Scenes, TheStandardSceneFollowsItsLaws) {
  SceneSimulator simulator({.targets = 2500, .clutter_density = 1.5e-4});
  const SceneScan first = simulator.next();
  const SceneScan second = simulator.next();
  std::array<Numbers, 7> samples;
  auto& [position, speed_squared, kick_squared, drift_times_kick, error_squared, clutter_y, early] =
      samples;
  for (std::size_t k = 0; k < first.truth.size(); ++k) {
    const VectorX& before = first.truth[k].state;
    const VectorX change = second.truth[k].state - before;
    position.push_back(before(0));
    speed_squared.push_back(square(before(3)));
    kick_squared.push_back(square(change(2)));
    drift_times_kick.push_back((change(0) - before(2)) * change(2));
  }
  for (std::size_t k = 0; k < second.sources.size(); ++k) {
    const double y = second.detections[2 * k + 1];
    if (k < 2000) early.push_back(second.sources[k] > 0 ? 1 : 0);
    if (second.sources[k] < 0) {
      clutter_y.push_back(y);
    } else {
      error_squared.push_back(square(y - second.truth[second.sources[k] - 1].state(1)));
    }
  }
  EXPECT_TRUE(averages(position, 5000));
  EXPECT_TRUE(averages(speed_squared, 64));
  EXPECT_TRUE(averages(kick_squared, 1));
  EXPECT_TRUE(averages(drift_times_kick, 0.5));
  EXPECT_TRUE(averages(error_squared, 25));
  EXPECT_TRUE(averages(clutter_y, 5000));
  EXPECT_TRUE(averages(early, 0.9 / 6.9)) << "the rows are not shuffled";
  EXPECT_NEAR(error_squared.size(), 2250, 4 * 15);
  EXPECT_NEAR(clutter_y.size(), 15'000, 4 * 123);
}

TEST(Scenes, ASeedFixesTheSceneAndBadOnesAreRefused) {
  const auto detections = [](const Scene& scene) {
    return SceneSimulator(scene).next().detections;
  };
  EXPECT_EQ(detections({.seed = 5}), detections({.seed = 5}));
  EXPECT_NE(detections({.seed = 5}), detections({.seed = 6}));
  EXPECT_TRUE(refuses([&] { detections({.clutter_density = 1e3}); }, {"false detections a scan"}));
  EXPECT_TRUE(
      refuses([&] { detections({.starts = {Eigen::Vector4d::Zero()}}); }, {"field_of_view"}));
  EXPECT_TRUE(refuses([&] { detections({.starts = {Eigen::Vector2d::Zero()}}); }, {"expected 4"}));
}

TEST(StandardScene, SixFalseDetectionsForEachTarget) {
  for (const auto& [association, limit] :
       {std::pair{Association::mht, 5.4}, {Association::gnn, 6.4}}) {
    double mean = 0;
    for (std::uint64_t seed = 1; seed <= 5; ++seed) {
      const Scene scene{.clutter_density = 1.5e-4, .seed = seed};
      TrackerOptions options = usual_options(Backend::cpu, association);
      options.clutter_density = scene.clutter_density;
      SceneSimulator simulator(scene);
      Tracker<double> tracker(scene.motion, scene.sensor, options);
      Scorer scorer;
      for (int k = 0; k <= 34; ++k) {
        const SceneScan& scan = simulator.next();
        tracker.scan(scan.time, scan.detections);
        if (k >= 10) scorer.add(scan.truth, tracker.tracks());
      }
      mean += scorer.scores().gospa_per_target / 5;
    }
    std::cout << to_string(association) << ": GOSPA " << mean << " a target\n";
    EXPECT_LE(mean, limit);
  }
}

}  // namespace
}  // namespace kfbank::test
