// Where trackers go wrong. Infeasible assignments are in assignment_test.cpp, and late scans in
// tracker_test.cpp and cli/track_test.cpp.
#include "support/trackers.hpp"

namespace kfbank::test {
namespace {

class TrackingPitfall : public OnBackend {};
KFBANK_ON_ALL_BACKENDS(TrackingPitfall);

class DenseTracking : public OnBackend {};
KFBANK_ON_FAST_BACKENDS(DenseTracking);

TEST_P(DenseTracking, TwoThousandDetectionsInOneGateStayWithinTheLimits) {
  constexpr Index crowd = 2000;
  for (const Association association : all_associations) {
    TrackerOptions options = usual_options(GetParam(), association);
    // A simulated GPU needs tighter limits to finish quickly.
    if (GetParam() == Backend::cuda) options.limits = {8, 2, 4, 3000, 100'000};
    Tracker<float> tracker(cruise, radar, options);
    for (int k = 0; k < 4; ++k) tracker.scan(k, as<float>(normals(2 * crowd, k)));

    const TrackerSummary summary = tracker.summary();
    EXPECT_LE(summary.peak_hypotheses,
              std::min(options.limits.leaves, 4 * crowd * options.limits.tree_leaves));
    EXPECT_GT(summary.cuts.narrowed_gates, crowd);
    EXPECT_GT(summary.cuts.full_gates, crowd);
    EXPECT_GT(summary.tracks, 0) << to_string(association);
    EXPECT_TRUE(
        mentions(testing::PrintToString(summary), {"limits.candidates", "limits.branches"}));
  }
}

TEST_P(DenseTracking, AClumpOfEqualDetectionsDoesNotDisturbATrackElsewhere) {
  TrackerOptions options = usual_options(GetParam());
  options.limits.candidates = 32;
  Tracker<double> alone(cruise, radar, options);
  Tracker<double> beside(cruise, radar, options);
  for (int k = 0; k < 6; ++k) {
    Numbers z{10.0 * k, 0};
    alone.scan(k, z);
    if (k >= 3) z.resize(402, 5000);
    z.insert(z.end(), {1e30 * k + 1e30, -1e200});
    beside.scan(k, z);
  }
  EXPECT_EQ(distance({beside.tracks({0, true}).at(0)}, alone.tracks({0, true})), 0);
}

TEST_P(TrackingPitfall, AFullTrackerKeepsItsBestTracksAndCountsTheRest) {
  for (const Association association : {Association::mht, Association::gnn}) {
    TrackerOptions options = usual_options(GetParam(), association);
    options.limits.leaves = 5;
    Tracker<double> tracker(cruise, radar, options);
    for (int k = 0; k < 10; ++k) {
      Numbers z{10.0 * k, 0};
      for (int j = 1; k >= 4 && j <= 20; ++j) z.insert(z.end(), {1000.0 * j, 1000.0 * k});
      tracker.scan(k, z);
    }
    EXPECT_EQ(tracker.summary().peak_hypotheses, 5);
    EXPECT_GT(tracker.summary().cuts.leaves, 80);
    EXPECT_EQ(ids_of(tracker.tracks()), std::vector<Index>{1});
  }
}

TEST_P(TrackingPitfall, TiesAreSettledTheSameWayEachTime) {
  for (const Association association : all_associations) {
    const auto run = [&] {
      Tracker<double> tracker(cruise, radar, usual_options(GetParam(), association));
      for (int k = 0; k < 6; ++k) tracker.scan(k, Numbers{0, 0});
      tracker.scan(6, Numbers{4, 0, -4, 0, 0, 4, 0, -4});
      tracker.scan(7, Numbers{0, 0, 0, 0});
      return tracker.tracks({0, true});
    };
    const std::vector<Track> first = run();
    EXPECT_EQ(first.at(0).id, 1);
    EXPECT_NE(first.at(0).detection, Track::none);
    EXPECT_EQ(distance(run(), first), 0);
  }
}

TEST_P(TrackingPitfall, WithOnlyNegativeScoresTheEmptyHypothesisIsChosen) {
  for (const Association association : all_associations) {
    Tracker<double> tracker(cruise, radar, usual_options(GetParam(), association));
    tracker.scan(0, Numbers{0, 0, 500, 0});
    EXPECT_TRUE(tracker.tracks().empty());
    const std::vector<Track> held = tracker.hypotheses();
    ASSERT_EQ(ids_of(held), (std::vector{Track::none, Track::none}));
    EXPECT_NEAR(held[0].score, std::log(1e-6 / 2.5e-5), 1e-6);
  }
}

TEST_P(TrackingPitfall, EmptyScansAndOneBranchWork) {
  for (const Association association : all_associations) {
    TrackerOptions options = usual_options(GetParam(), association);
    options.depth = 0;
    options.detection_probability = 1;
    options.clutter_density = 0;
    options.limits = {.branches = 1, .tree_leaves = 1};
    Tracker<double> tracker(cruise, radar, options);
    EXPECT_TRUE(tracker.tracks().empty());
    EXPECT_TRUE(tracker.hypotheses().empty());
    tracker.scan(0, {});
    tracker.scan(1, MatrixX(0, 2));
    for (int k = 2; k < 6; ++k) {
      tracker.scan(k, Numbers{10.0 * k, 0});
      EXPECT_EQ(ids_of(tracker.tracks()), std::vector<Index>{1}) << to_string(association);
    }
  }
}

TEST_P(TrackingPitfall, AFilterThatFailsIsDroppedAndItsNeighboursDoNotNotice) {
  for (const Association association : all_associations) {
    TrackerOptions options = usual_options(GetParam(), association);
    options.birth_density = 1e-2;
    Tracker<double> alone(cruise, RangeBearing<>{}, options);
    Tracker<double> beside(cruise, RangeBearing<>{}, options);
    for (int k = 0; k < 5; ++k) {
      // The sensor moves onto the second target, which then has no bearing.
      const std::vector<Track> known = beside.tracks();
      const bool on_target = k == 1;
      const RangeBearing<> sensor{
          1, 0.01, {on_target ? known.at(1).mean(0) : 0, on_target ? known.at(1).mean(1) : 0}};
      Numbers z{1000 - sensor.position[0], 0};
      alone.set_sensor(sensor);
      alone.scan(k, z);
      if (k == 0) z.insert(z.end(), {500, 0});
      beside.set_sensor(sensor);
      beside.scan(k, z);
    }
    EXPECT_EQ(beside.summary().failed_filters, 1) << to_string(association);
    EXPECT_EQ(alone.tracks().size(), 1);
    EXPECT_EQ(distance(beside.tracks({0, true}), alone.tracks({0, true})), 0);
  }
}

}  // namespace
}  // namespace kfbank::test
