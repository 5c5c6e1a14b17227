// What a tracker promises, against closed forms and a bank that is told the associations.
#include <Eigen/LU>

#include <cmath>
#include <set>

#include "support/trackers.hpp"

namespace kfbank::test {
namespace {

class Tracking : public OnBackend {
 protected:
  static TrackerOptions usual(Association association = Association::mht) {
    return usual_options(GetParam(), association);
  }
  /// A target that goes east at 10 m/s from the origin, seen without noise.
  static void follow(Tracker<double>& tracker, int from, int to) {
    for (int k = from; k < to; ++k) tracker.scan(k, Numbers{10.0 * k, 0});
  }
};
KFBANK_ON_ALL_BACKENDS(Tracking);

constexpr double survival = 0.995;
constexpr double gate = 0.9995;

TEST_P(Tracking, ALoneTargetGetsItsKalmanFilterAndItsLikelihoodRatio) {
  const Numbers times{0, 1, 1.5, 3, 3, 4, 5};
  const std::vector<Numbers> scans{{2, 1}, {11, -3}, {14, 0}, {33, 2}, {28, 1}, {}, {52, -1}};
  Bank<double> bank(cruise, 1, {.backend = Backend::reference});
  bank.reset(gaussian({2, 1, 0, 0}, {25, 25, 17.5 * 17.5, 17.5 * 17.5}));
  for (std::size_t k = 1; k < scans.size(); ++k) {
    bank.step(times[k] - times[k - 1], radar, scans[k].empty() ? Numbers{nan, nan} : scans[k]);
  }
  const double score = std::log(1e-6 / 2.5e-5) + bank.log_likelihood(0) +
                       5 * std::log(survival * 0.9 / 2.5e-5) +
                       std::log(survival * (1 - 0.9 * gate));

  for (const Association association : {Association::mht, Association::gnn, Association::nn}) {
    TrackerOptions options = usual(association);
    options.margin = 30;
    Tracker<double> tracker(cruise, radar, options);
    for (std::size_t k = 0; k < scans.size(); ++k) tracker.scan(times[k], scans[k]);
    const std::vector<Track> tracks = tracker.tracks({.covariance = true});
    ASSERT_EQ(ids_of(tracks), std::vector<Index>{1});
    EXPECT_LT(distance(Gaussian{tracks[0].mean, tracks[0].covariance}, bank.get(0)), 1e-10);
    EXPECT_NEAR(tracks[0].score, score, 12 * 0x1p-20);  // Each of its terms is cut to 2⁻²⁰.
    EXPECT_EQ(tracks[0].detection, 0);
  }
}

TEST_P(Tracking, PdaIsBarShalomsUpdate) {
  for (const Association association : {Association::pda, Association::jpda}) {
    Tracker<double> tracker(cruise, radar, usual(association));
    follow(tracker, 0, 8);
    const Track before = tracker.tracks({.covariance = true}).at(0);
    const Numbers z{86, 3, 74, -9, 81, 14};
    tracker.scan(8, z);

    Bank<double> bank(cruise, 1, {.backend = Backend::reference});
    bank.reset({before.mean, before.covariance});
    bank.predict(1.0);
    const Eigen::Vector4d x = bank.mean(0);
    const Eigen::Matrix4d P = bank.covariance(0);
    const Eigen::Matrix2d S = P.topLeftCorner<2, 2>() + 25 * Eigen::Matrix2d::Identity();
    const Eigen::Matrix<double, 4, 2> K = P.leftCols<2>() * S.inverse();
    const double miss = 1 - survival * 0.9 * gate;
    double total = miss;
    Eigen::Vector2d pull = Eigen::Vector2d::Zero();
    Eigen::Matrix2d spread = Eigen::Matrix2d::Zero();
    for (std::size_t k = 0; k < z.size(); k += 2) {
      const Eigen::Vector2d y = Eigen::Vector2d(z[k], z[k + 1]) - x.head<2>();
      const double weight = survival * 0.9 * std::exp(-y.dot(S.inverse() * y) / 2) /
                            (2 * pi * std::sqrt(S.determinant()) * 2.5e-5);
      total += weight;
      pull += weight * y;
      spread += weight * y * y.transpose();
    }
    pull /= total;
    const Eigen::Matrix2d change =
        spread / total - pull * pull.transpose() - (1 - miss / total) * S;

    const Track after = tracker.tracks({.covariance = true}).at(0);
    // The weights come from scores in steps of 1e-6.
    EXPECT_LT(distance(Gaussian{after.mean, after.covariance},
                       Gaussian{x + K * pull, P + K * change * K.transpose()}),
              1e-5);
    EXPECT_EQ(after.detection, 0);
  }
}

TEST_P(Tracking, GnnFindsTheAssignmentThatGreedyNnMisses) {
  const auto detections_taken = [](Association association) {
    Tracker<double> tracker(cruise, radar, usual(association));
    for (int k = 0; k < 8; ++k) tracker.scan(k, Numbers{0, 0, 0, 20});
    tracker.scan(8, Numbers{0, 9, 0, -11});
    const std::vector<Track> tracks = tracker.tracks();
    return std::vector{tracks.at(0).detection, tracks.at(1).detection};
  };
  EXPECT_EQ(detections_taken(Association::gnn), (std::vector<Index>{1, 0}));
  EXPECT_EQ(detections_taken(Association::nn), (std::vector<Index>{0, Track::none}));
}

TEST_P(Tracking, ATrackIsConfirmedCoastsEndsAndItsIdIsNotUsedAgain) {
  for (const Association association : all_associations) {
    Tracker<double> tracker(cruise, radar, usual(association));
    std::string story;
    for (int k = 0; k < 28; ++k) {
      const bool seen = k < 8 || (k >= 11 && k < 14) || k >= 22;
      tracker.scan(k, seen ? Numbers{10.0 * k, 0} : Numbers{});
      const std::vector<Track> tracks = tracker.tracks();
      story += tracks.empty() ? "." : std::to_string(tracks[0].id);
      EXPECT_TRUE(k != 21 || tracker.summary().hypotheses == 0);
    }
    EXPECT_EQ(story.substr(0, 22), "..11111111.11111......") << to_string(association);
    EXPECT_EQ(story.substr(22), "..2222") << to_string(association);
  }
}

TEST_P(Tracking, ALagShowsWhatLaterScansDecided) {
  TrackerOptions options = usual();
  options.max_lag = 5;
  Tracker<double> tracker(cruise, radar, options);
  follow(tracker, 0, 2);
  EXPECT_TRUE(tracker.tracks({.lag = 1}).empty());
  follow(tracker, 2, 5);
  EXPECT_LT(tracker.tracks({.lag = 4}).at(0).mean.norm(), 1e-12) << "the track's first detection";
  EXPECT_TRUE(tracker.tracks({.lag = 5}).empty());

  // The target swerves north. The nearer detection is false, as only the next scans show.
  follow(tracker, 5, 8);
  tracker.scan(8, Numbers{80, -9, 80, 10});
  EXPECT_EQ(tracker.tracks().at(0).detection, 0);
  tracker.scan(9, Numbers{90, 17});
  tracker.scan(10, Numbers{100, 24});
  const Track revised = tracker.tracks({.lag = 2}).at(0);
  EXPECT_EQ(revised.detection, 1);
  EXPECT_GT(revised.mean(1), 0);
  EXPECT_EQ(revised.id, 1);

  // An ended track is still given for the scans in which it was seen.
  for (int k = 11; k <= 15; ++k) tracker.scan(k, Numbers{});
  EXPECT_EQ(tracker.tracks({.lag = 5}).size(), 1);
  EXPECT_TRUE(tracker.tracks({.lag = 4}).empty());
}

TEST_P(Tracking, NoDetectionServesTwoTracksAndIdsStayWithTheirTargets) {
  SceneSimulator simulator({.targets = 30, .spacing = 100});
  TrackerOptions options = usual();
  options.max_lag = 4;
  Tracker<double> tracker(cruise, radar, options);
  Scorer scorer;
  for (int k = 0; k < 20; ++k) {
    const SceneScan& scan = simulator.next();
    tracker.scan(scan.time, scan.detections);
    if (k >= 8) scorer.add(scan.truth, tracker.tracks());
    for (int lag = 0; lag <= 4; ++lag) {
      std::set<Index> taken;
      for (const Track& track : tracker.tracks({.lag = lag})) {
        EXPECT_TRUE(track.detection == Track::none || taken.insert(track.detection).second);
      }
    }
  }
  EXPECT_GT(scorer.scores().idf1, 0.95);
  EXPECT_EQ(std::ssize(tracker.hypotheses()), tracker.summary().hypotheses);
}

TEST_P(Tracking, ATreeThatTakesOverATrackTakesOverItsId) {
  TrackerOptions options = usual();
  options.confirmation = 0;
  options.birth_density = 1e-5;
  options.depth = 6;
  options.max_lag = 6;
  options.birth_margin = 10;
  Tracker<double> tracker(cruise, radar, options);
  // A false detection and the target's first look like a track, until the target goes elsewhere.
  tracker.scan(0, Numbers{0, 0});
  tracker.scan(1, Numbers{0, 10});
  ASSERT_EQ(ids_of(tracker.tracks()), std::vector<Index>{1});
  for (int k = 2; k <= 6; ++k) tracker.scan(k, Numbers{0, 10 - 35.0 * (k - 1)});
  EXPECT_TRUE(tracker.tracks({.lag = 6}).empty()) << "the first tree is still chosen";
  EXPECT_EQ(ids_of(tracker.tracks()), std::vector<Index>{1});
}

TEST_P(Tracking, APolarDetectionStartsATrackWhereItPoints) {
  TrackerOptions options = usual();
  options.clutter_density = 0;
  const Eigen::Vector3d site(300, -2000, 10);
  Numbers z;
  for (int k = 0; k < 300; ++k) {
    z.insert(z.end(), {std::pow(10, 1 + k % 6), 2 * pi * (k - 150) / 300, 1.4 * std::sin(k)});
  }
  Tracker<double> tracker(ConstantVelocity<3>{1},
                          RangeAzimuthElevation<>{2, 0.01, 0.02, {site(0), site(1), site(2)}},
                          options);
  tracker.scan(0, z);
  const std::vector<Track> tracks = tracker.tracks({.covariance = true});
  ASSERT_EQ(tracks.size(), 300);
  for (const Track& track : tracks) {
    const double* seen = &z[3 * track.detection];
    const Eigen::Vector3d direction(std::cos(seen[2]) * std::cos(seen[1]),
                                    std::cos(seen[2]) * std::sin(seen[1]), std::sin(seen[2]));
    EXPECT_LT((track.mean.head<3>() - site - seen[0] * direction).norm(), 1e-4);
    const Eigen::Matrix3d P = track.covariance.topLeftCorner<3, 3>();
    EXPECT_NEAR(direction.dot(P * direction), 4, 1e-4);
  }
}

TEST_P(Tracking, FollowsATargetAcrossPiFromASensorThatMoves) {
  TrackerOptions options = usual();
  options.birth_density = options.clutter_density = 1e-3;
  Tracker<double> tracker(cruise, RangeBearing<>{}, options);
  for (int k = 0; k < 12; ++k) {
    const double site = 100.0 * k;
    const double y = 60 - 10.0 * k;
    tracker.set_sensor(RangeBearing<>{1, 0.002, {site, 0}});
    // This sensor counts bearings from 0 to 2π.
    tracker.scan(k, Numbers{std::hypot(1000 + site, y), pi - std::atan2(y, 1000 + site)});
  }
  const std::vector<Track> tracks = tracker.tracks();
  ASSERT_EQ(ids_of(tracks), std::vector<Index>{1});
  EXPECT_LT((tracks[0].mean - Eigen::Vector4d(-1000, -50, 0, -10)).norm(), 0.1);
}

TEST_P(Tracking, EvidenceAddsToScoresAndCanOutweighDistance) {
  Tracker<double> tracker(cruise, radar, usual());
  tracker.scan(0, Numbers{0, 0, 900, 0}, Numbers{6, 1});
  ASSERT_EQ(tracker.tracks().size(), 1);
  EXPECT_NEAR(tracker.tracks()[0].score, 6 + std::log(1e-6 / 2.5e-5), 1e-5);
  tracker.scan(1, Numbers{1, 0, 30, 0}, Numbers{-3, 0});
  EXPECT_EQ(tracker.tracks().at(0).detection, 1);
}

TEST_P(Tracking, BadOptionsAreRefusedByName) {
  const auto with = [](const std::function<void(TrackerOptions&)>& edit,
                       const Sensor& sensor = radar) {
    TrackerOptions options = usual();
    edit(options);
    return [=] { const Tracker<float> tracker(cruise, sensor, options); };
  };
  const auto as_is = [](TrackerOptions&) {};
  EXPECT_TRUE(refuses(with([](auto& o) { o.birth_density = 0; }), {"birth_density is 0"}));
  EXPECT_TRUE(refuses(with([](auto& o) { o.clutter_density = nan; }), {"clutter_density is nan"}));
  EXPECT_TRUE(refuses(with([](auto& o) { o.detection_probability = 90; }), {"is 90", "at most 1"}));
  EXPECT_TRUE(refuses(with([](auto& o) { o.max_speed = 0; }), {"max_speed is 0", "'vx'"}));
  EXPECT_TRUE(refuses(with([](auto& o) { o.depth = 16; }), {"depth is 16", "0 to 15"}));
  EXPECT_TRUE(refuses(with([](auto& o) { o.limits.branches = 0; }), {"limits.branches is 0"}));
  EXPECT_TRUE(refuses(with([](auto& o) { o.filter.gate = 16; }), {"gate is 16"}));
  EXPECT_TRUE(refuses(with([](auto& o) { o.birth = gaussian({0}, {1}); }), {"expected 4"}));
  EXPECT_TRUE(refuses(with(as_is, Position<1>{{1}}), {"does not fix the state 'y'"}));
  EXPECT_TRUE(refuses(with(as_is, Position<2>{{1, 0}}), {"R is singular"}));
}

TEST_P(Tracking, BadScansAreRefusedAndChangeNothing) {
  Tracker<double> tracker(cruise, radar, usual());
  Tracker<double> undisturbed(cruise, radar, usual());
  follow(tracker, 0, 4);
  EXPECT_TRUE(refuses([&] { tracker.scan(2.5, Numbers{}); }, {"2.5 is older than the last, at 3"}));
  EXPECT_TRUE(refuses([&] { tracker.scan(nan, Numbers{}); }, {"time is nan"}));
  EXPECT_TRUE(refuses([&] { tracker.scan(9, Numbers{1, 2, 3}); }, {"3 numbers", "2 for each"}));
  EXPECT_TRUE(refuses([&] { tracker.scan(9, MatrixX(2, 3)); }, {"3 columns"}));
  EXPECT_TRUE(refuses([&] { tracker.scan(9, Numbers{1, 2, 3, inf}); }, {"detection 1 is inf"}));
  EXPECT_TRUE(refuses([&] { tracker.scan(9, Numbers{1, 2}, Numbers{1, 2}); }, {"evidence has 2"}));
  EXPECT_TRUE(refuses([&] { tracker.tracks({.lag = 1}); }, {"lag is 1", "max_lag, 0"}));
  EXPECT_TRUE(refuses([&] { tracker.set_sensor(RangeBearing<>{}); }, {"RangeBearing"}));
  tracker.scan(4, matrix(1, {40, 0}));
  follow(undisturbed, 0, 5);
  EXPECT_EQ(distance(tracker.tracks({0, true}), undisturbed.tracks({0, true})), 0);
}

}  // namespace
}  // namespace kfbank::test
