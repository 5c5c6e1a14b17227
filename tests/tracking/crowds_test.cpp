// An MHT where targets are close: its ids, its alternatives, and what its limits cost.
#include <random>
#include <set>

#include "host/estimators/robots/point_index.hpp"
#include "host/estimators/tracking/alternatives.hpp"
#include "support/trackers.hpp"

namespace kfbank::test {
namespace {

/// A square grid of targets that move together, with the tracker's settings for it.
struct Formation {
  Scene scene{ConstantVelocity<2>{1e-4}, Position<2>{{1, 1}}};
  TrackerOptions options;

  Formation(int side, double spacing, Backend backend) {
    for (int k = 0; k < side * side; ++k)
      scene.starts.emplace_back(
          Eigen::Vector4d(spacing * (k % side), spacing * (k - k % side) / side, 0.1, 0));
    scene.field_of_view = {{-spacing, side * spacing + 3}, {-spacing, side * spacing}};
    scene.clutter_density = options.clutter_density = 0.1 / (spacing * spacing);
    options.birth_density = options.clutter_density / 10;
    options.birth = gaussian({0, 0, 0.1, 0}, {1e6, 1e6, 0.01, 0.01});
    options.filter.backend = backend;
  }

  Tracker<double> after(int scans) const {
    Tracker<double> tracker(scene.motion, scene.sensor, options);
    track_with(tracker, scene, 0, scans);
    return tracker;
  }

  /// The share of targets whose nearest track, within 2σ, has the same id at scans 15 and 29.
  double ids_kept() const {
    SceneSimulator simulator(scene);
    Tracker<double> tracker(scene.motion, scene.sensor, options);
    std::vector<Index> ids(scene.starts.size());
    double kept = 0;
    for (int k = 0; k < 30; ++k) {
      const SceneScan& scan = simulator.next();
      tracker.scan(scan.time, scan.detections);
      if (k != 15 && k != 29) continue;
      const std::vector<Track> tracks = tracker.tracks();
      for (const Object& target : scan.truth) {
        const Index id = nearest(tracks, target.state(0), target.state(1));
        kept += k == 29 && id != Track::none && id == ids[target.id - 1] ? 1 : 0;
        ids[target.id - 1] = id;
      }
    }
    return kept / static_cast<double>(ids.size());
  }

  static Index nearest(const std::vector<Track>& tracks, double x, double y) {
    Index id = Track::none;
    double least = 2;
    for (const Track& track : tracks) {
      const double distance = std::hypot(track.mean.data()[0] - x, track.mean.data()[1] - y);
      if (distance < least) id = track.id;
      least = std::min(least, distance);
    }
    return id;
  }
};

std::string warnings_of(const Tracker<double>& tracker) {
  std::string all;
  for (const std::string& warning : tracker.warnings()) all += warning + "\n";
  return all;
}

TEST(Formation, KeepsMoreIdsThanGnnDoes) {
  Formation formation(45, 4, Backend::cpu);
  const double kept = formation.ids_kept();
  formation.options.association = Association::gnn;
  EXPECT_GE(kept, 0.93);
  EXPECT_GE(kept, formation.ids_kept());
}

class Crowd : public OnBackend {};
KFBANK_ON_FAST_BACKENDS(Crowd);

TEST_P(Crowd, ALargeClusterIsSolvedAsOnOneCpuThreadAndResumes) {
  Formation formation(12, 4, Backend::cpu);
  formation.options.filter.threads = 1;
  const Tracker<double> expected = formation.after(9);
  ASSERT_GT(expected.summary().largest_cluster, 200);

  formation.options.filter = {.backend = GetParam(), .threads = 3};
  const std::filesystem::path path =
      testing::TempDir() + "crowd-" + std::string(to_string(GetParam()));
  formation.after(6).save(path);
  Tracker<double> resumed = formation.after(0);
  resumed.load(path);
  std::filesystem::remove(path);
  track_with(resumed, formation.scene, 6, 9);
  EXPECT_LT(distance(resumed.tracks({0, true}), expected.tracks({0, true})), 1e-8);
  EXPECT_EQ(resumed.summary().hypotheses, expected.summary().hypotheses);
}

TEST(Limits, WarnOnlyWhenTheyHaveCostSomething) {
  Formation formation(15, 4, Backend::cpu);
  EXPECT_EQ(warnings_of(formation.after(20)), "");
  for (const auto& [limits, name] : {std::pair(TrackerLimits{.candidates = 2}, "limits.candidates"),
                                     {{.branches = 1}, "limits.branches"},
                                     {{.tree_leaves = 1}, "limits.tree_leaves"},
                                     {{.leaves = 300}, "limits.leaves"}}) {
    formation.options.limits = limits;
    EXPECT_TRUE(mentions(warnings_of(formation.after(20)), {name}));
  }
}

TEST(Limits, MoreWorkNarrowsTheGapOfATightFormation) {
  Formation formation(12, 2.5, Backend::cpu);
  const Tracker<double> usual = formation.after(10);
  EXPECT_TRUE(mentions(warnings_of(usual), {"limits.solver_work"}));
  formation.options.limits.solver_work *= 5;
  EXPECT_LT(formation.after(10).summary().cuts.total_gap, 0.7 * usual.summary().cuts.total_gap);
}

TEST(Limits, AFullTrackerOfManyBranchesStaysJustUnderItsLimit) {
  const Scene scene{.targets = 15'000};
  TrackerOptions options = usual_options(Backend::cpu);
  options.limits.leaves = 90'000;
  Tracker<double> tracker(scene.motion, scene.sensor, options);
  track_with(tracker, scene, 0, 5);
  EXPECT_LE(tracker.summary().peak_hypotheses, 90'000);
  EXPECT_GT(tracker.summary().hypotheses, 86'000);
  EXPECT_GT(tracker.tracks().size(), 10'000);
}

/// The scores of all valid choices of at most one leaf from each tree, from `tree` on.
void list_scores(const detail::SavedTrees& trees, int tree, const std::set<int>& taken,
                 detail::Score sum,  // NOLINT(misc-no-recursion)
                 std::multiset<detail::Score, std::greater<>>& all) {
  if (tree > trees.leaves.back().leaf.tree) {
    all.insert(sum);
    return;
  }
  list_scores(trees, tree + 1, taken, sum, all);
  for (const detail::Pick& pick : trees.leaves) {
    std::set<int> more = taken;
    const int* window = &trees.windows[Index{3} * pick.filter];
    if (pick.leaf.tree == tree && more.insert(window[0]).second && more.insert(window[1]).second)
      list_scores(trees, tree + 1, more, sum + pick.leaf.score, all);
  }
}

TEST(BestHypotheses, EqualBruteForceAtAnyPrices) {
  std::mt19937 random(6);
  const auto draw = [&](int count) { return static_cast<int>(random() % count); };
  for (int trial = 0; trial < 300; ++trial) {
    detail::SavedTrees trees;
    for (int k = 0; k < 12; ++k) {
      trees.leaves.push_back({k / 3, {.score = draw(2000) - 500, .tree = k / 3}, k});
      // Token 4 links them all.
      trees.windows.insert(trees.windows.end(),
                           {k % 3 == 0 ? 4 : 4 + draw(4), draw(4), detail::nowhere});
    }
    for (int token = 0; token < 8; ++token) trees.prices.push_back(trial % 2 * draw(900));
    std::multiset<detail::Score, std::greater<>> all;
    list_scores(trees, 0, {}, 0, all);

    const int count = trial % 3 == 0 ? 1000 : 1 + draw(9);
    const detail::Alternatives found =
        detail::best_alternatives(trees, 3, draw(4), count, 1'000'000);
    ASSERT_TRUE(found.exact);
    ASSERT_EQ(found.best.size(), std::min<std::size_t>(count, all.size()));
    for (auto next = all.begin(); const auto& each : found.best)
      ASSERT_EQ(each.score, *next++) << trial;
  }
}

TEST_P(Crowd, TwoTracksHaveEqualChancesOfADetectionHalfWayBetweenThem) {
  Tracker<double> tracker(cruise, radar, usual_options(GetParam()));
  for (int k = 0; k < 8; ++k) tracker.scan(k, Numbers{0, -15, 0, 15, 5000, 0});
  tracker.scan(8, Numbers{0, 0, 5000, 0});
  const ClusterHypotheses found = tracker.best_hypotheses(1, 2);
  ASSERT_EQ(found.best.size(), 2);
  EXPECT_TRUE(found.exact);
  std::set<Index> takers;
  for (const GlobalHypothesis& each : found.best) {
    EXPECT_NEAR(each.probability, 0.5, 1e-5);
    ASSERT_EQ(ids_of(each.tracks), (std::vector<Index>{1, 2}));
    EXPECT_NEAR(each.score, each.tracks[0].score + each.tracks[1].score, 1e-9);
    EXPECT_EQ(each.tracks[0].detection + each.tracks[1].detection, -1);
    takers.insert(each.tracks[0].detection);
  }
  EXPECT_EQ(takers.size(), 2);
  EXPECT_TRUE(refuses([&] { tracker.best_hypotheses(9, 2); }, {"track is 9"}));
  EXPECT_TRUE(refuses([&] { tracker.best_hypotheses(1, 0); }, {"count is 0"}));
}

TEST(BestHypotheses, InALargeClusterAreValidAndSayThatTheyAreLocal) {
  const Tracker<double> tracker = Formation(12, 4, Backend::cpu).after(12);
  const ClusterHypotheses found = tracker.best_hypotheses(tracker.tracks()[70].id, 5);
  EXPECT_FALSE(found.exact);
  ASSERT_EQ(found.best.size(), 5);
  for (const GlobalHypothesis& each : found.best) {
    std::set<Index> rows;
    for (const Track& track : each.tracks)
      EXPECT_TRUE(track.detection < 0 || rows.insert(track.detection).second);
    EXPECT_GT(rows.size(), 8);
    EXPECT_LE(each.probability, found.best[0].probability);
  }
}

TEST(Automatic, StaysOnTheCpuUntilAScanIsLargeAndThenGoesOnAsItWould) {
  const std::vector<double> crowd = SceneSimulator({.targets = 600}).next().detections;
  const auto run = [&](Backend backend) {
    TrackerOptions options = usual_options(backend);
    options.max_lag = 2;
    Tracker<double> tracker(cruise, radar, options);
    track_with(tracker, {.targets = 20}, 0, 8);
    EXPECT_EQ(tracker.summary().backend, Backend::cpu);
    tracker.scan(8, crowd);
    return tracker;
  };
  const Tracker<double> moved = run(Backend::automatic);
  EXPECT_EQ(moved.summary().backend, is_available(Backend::cuda) ? Backend::cuda : Backend::cpu);
  EXPECT_GT(moved.tracks({2}).size(), 15);
  for (const int lag : {0, 2})
    EXPECT_LT(distance(moved.tracks({lag, true}), run(Backend::cpu).tracks({lag, true})), 1e-8);
}

TEST(SpatialIndex, FindsWhatBruteForceDoesAmongClumpsTiesAndStrays) {
  std::mt19937 random(7);
  for (const int count : {1, 2, 5, 300, 2000}) {
    std::vector<detail::Point> points;
    const auto coordinate = [&] {
      constexpr std::array scales{0.0, 1e-3, 1.0, 1.0, 1.0, 50.0, 1e30, 1e300};
      return scales.at(random() % (count == 300 ? 8 : 6)) *
             (static_cast<double>(random() % 41) - 20);
    };
    while (std::ssize(points) < count) points.push_back({coordinate(), coordinate()});
    const detail::PointIndex index(points);
    for (int query = 0; query < 100; ++query) {
      const detail::Point centre = points[random() % count];
      const auto reach = static_cast<double>(query % 4);
      const auto is_near = [&](const detail::Point& point) {
        return std::abs(point[0] - centre[0]) <= reach && std::abs(point[1] - centre[1]) <= reach;
      };
      Index found = 0;
      index.near(centre, 1.001 * reach, [&](int k) { found += is_near(points[k]) ? 1 : 0; });
      ASSERT_EQ(found, std::ranges::count_if(points, is_near)) << count;
    }
  }
}

}  // namespace
}  // namespace kfbank::test
