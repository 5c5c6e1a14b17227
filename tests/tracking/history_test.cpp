// Labels and smoothed tracks.
#include <cmath>
#include <map>

#include "support/trackers.hpp"

namespace kfbank::test {
namespace {

class TrackHistory : public OnBackend {
 protected:
  static TrackerOptions keeping(Association association = Association::mht) {
    TrackerOptions options = usual_options(GetParam(), association);
    options.keep_history = true;
    return options;
  }
};
KFBANK_ON_ALL_BACKENDS(TrackHistory);

TEST_P(TrackHistory, LabelsGoBackToTheFirstDetectionAndFollowLaterDecisions) {
  Tracker<double> tracker(cruise, radar, keeping());
  for (int k = 0; k < 8; ++k) tracker.scan(k, Numbers{10.0 * k, 0});
  tracker.scan(8, Numbers{80, -9, 80, 10});
  std::vector<Index> expected(9, 1);
  expected.push_back(Track::none);
  EXPECT_EQ(tracker.labels(), expected);
  tracker.scan(9, Numbers{90, 17});
  tracker.scan(10, Numbers{100, 24});
  std::swap(expected[8], expected[9]);
  expected.insert(expected.end(), {1, 1});
  EXPECT_EQ(tracker.labels(), expected);
}

TEST_P(TrackHistory, ASmoothedTrackIsThatOfABankWhichIsToldItsDetections) {
  constexpr Index steps = 9;
  Numbers z = normals(2 * steps, 1);
  for (Index k = 0; k < steps; ++k) z[2 * k] += 10 * static_cast<double>(k);
  z[8] = z[9] = nan;
  for (const Association association : all_associations) {
    for (const Imm& imm : {Imm{{cruise}, MatrixX::Ones(1, 1)},
                           Imm{{cruise, cruise}, MatrixX::Constant(2, 2, 0.5)}}) {
      Tracker<double> tracker(imm, {{radar}}, keeping(association));
      tracker.scan(-1, {});
      for (Index k = 0; k < steps + 2; ++k) {
        Numbers scan{5000, 1000.0 * static_cast<double>(k)};
        if (k != 4 && k < steps) scan.insert(scan.end(), {z[2 * k], z[2 * k + 1]});
        tracker.scan(static_cast<double>(k), scan);
      }
      Bank<double> bank(cruise, 1, {.backend = Backend::reference, .max_lag = steps});
      bank.reset(gaussian({z[0], z[1], 0, 0}, {25, 25, 17.5 * 17.5, 17.5 * 17.5}));
      bank.run(steps - 1, 1.0, radar, Numbers(z.begin() + 2, z.end()));
      Numbers means(4 * steps);
      Numbers covariances(16 * steps);
      bank.smoothed_path(steps, {.mean = means, .covariance = covariances});

      const std::vector<Track> rows = tracker.smoothed();
      ASSERT_EQ(ids_of(rows), std::vector<Index>(steps, 1)) << to_string(association);
      for (Index k = 0; k < steps; ++k) {
        EXPECT_EQ(rows[k].time, k);
        EXPECT_EQ(rows[k].detection, k == 4 ? Track::none : 1);
        EXPECT_LT(distance(Gaussian{rows[k].mean, rows[k].covariance},
                           Gaussian{VectorX::Map(&means[4 * k], 4),
                                    MatrixX::Map(&covariances[16 * k], 4, 4)}),
                  1e-9);
      }
    }
  }
}

TEST(TrackSmoothing, OfAnImmIsNearerTheTruthAndKnowsHowNear) {
  const Scene scene{.targets = 40,
                    .spacing = 2000,
                    .clutter_density = 0,
                    .speed = 20,
                    .turns = Turns{{0.05, 0.2}, 5, 10}};
  TrackerOptions options = usual_options(Backend::cpu);
  options.keep_history = true;
  options.clutter_density = options.birth_density = 1e-8;
  Tracker<double> tracker(cruise_or_turn(), {{radar}}, options);
  SceneSimulator simulator(scene);
  std::vector<std::vector<Object>> truth;
  Scorer filtered;
  for (int k = 0; k < 40; ++k) {
    const SceneScan& scan = simulator.next();
    receive_scan(tracker, scan, false);
    filtered.add(truth.emplace_back(scan.truth), tracker.tracks());
  }
  std::map<double, std::vector<Track>> by_time;
  double variances = 0;
  const std::vector<Track> rows = tracker.smoothed();
  for (const Track& row : rows) {
    by_time[row.time].push_back(row);
    variances += row.covariance(0, 0) + row.covariance(1, 1);
  }
  Scorer smoothed;
  for (int k = 0; k < 40; ++k) smoothed.add(truth[k], by_time[k]);
  EXPECT_LT(smoothed.scores().rmse, 0.7 * filtered.scores().rmse);
  EXPECT_NEAR(smoothed.scores().rmse / std::sqrt(variances / static_cast<double>(rows.size())), 1,
              0.2);
}

TEST(LabelScores, CountByHand) {
  const std::vector<Index> targets{1, 1, 1, 2, 2, 3, -1, -1};
  const std::vector<Index> tracks{7, 7, 8, 7, -1, -1, 9, -1};
  const LabelScores scores = score_labels(targets, tracks);
  EXPECT_DOUBLE_EQ(scores.idf1, 2 * 2 / (6.0 + 5));
  EXPECT_EQ((std::vector{scores.target_ids, scores.track_ids, scores.never_tracked}),
            (std::vector<Index>{3, 3, 1}));
}

}  // namespace
}  // namespace kfbank::test
