// Reports at their own times, and detections that come late.
#include <algorithm>
#include <cmath>

#include "support/trackers.hpp"

namespace kfbank::test {
namespace {

class OwnTimes : public OnBackend {
 protected:
  static TrackerOptions timed(Association association = Association::mht) {
    TrackerOptions options = usual_options(GetParam(), association);
    options.scan_time = 2;
    options.clutter_density = 1e-6;
    options.keep_history = true;
    return options;
  }
};
KFBANK_ON_ALL_BACKENDS(OwnTimes);

class OwnTimesAgreement : public OwnTimes {};
KFBANK_ON_FAST_BACKENDS(OwnTimesAgreement);

TEST_P(OwnTimes, EachReportUpdatesAtItsOwnTime) {
  const Numbers times{0.3, 1.1, 1.9, 2.2, 5.7, 6, 6.4, 7.5};
  const Numbers noise = normals(16, 1);
  Numbers z;
  for (std::size_t k = 0; k < times.size(); ++k)
    z.insert(z.end(), {10 * times[k] + noise[2 * k], noise[2 * k + 1]});
  Bank<double> bank(cruise, 1, {.backend = Backend::reference});
  bank.reset(gaussian({z[0], z[1], 0, 0}, {25, 25, 17.5 * 17.5, 17.5 * 17.5}));
  for (std::size_t k = 1; k < times.size(); ++k)
    bank.step(times[k] - times[k - 1], radar, Numbers{z[2 * k], z[2 * k + 1]});
  bank.predict(0.5);

  for (const Association association : {Association::mht, Association::gnn, Association::nn}) {
    Tracker<double> at_once(cruise, radar, timed(association));
    at_once.receive(8, {{.z = z, .times = times}});
    const std::vector<Track> tracks = at_once.tracks({.covariance = true});
    ASSERT_EQ(ids_of(tracks), std::vector<Index>{1});
    EXPECT_LT(distance(Gaussian{tracks[0].mean, tracks[0].covariance}, bank.get(0)), 1e-10);
    EXPECT_EQ(tracks[0].time, 8);
    EXPECT_EQ(tracks[0].detection_number, 7);
    EXPECT_EQ(at_once.labels(), std::vector<Index>(8, 1));
    EXPECT_EQ(at_once.summary().scans, 4);

    Tracker<double> one_by_one(cruise, radar, timed(association));
    for (std::size_t k = 0; k < times.size(); ++k)
      one_by_one.scan(times[k], Numbers{z[2 * k], z[2 * k + 1]});
    EXPECT_EQ(one_by_one.summary().scans, 3);
    one_by_one.flush();
    EXPECT_EQ(one_by_one.tracks().at(0).mean, tracks[0].mean);
  }
}

TEST_P(OwnTimes, CoastingAndLagCountInTimeHoweverManyReportsOthersMake) {
  TrackerOptions options = timed();
  options.coast = 2;
  options.max_lag = 3;
  Tracker<double> tracker(cruise, radar, options);
  std::string story;
  for (int tenth = 1; tenth <= 200; ++tenth) {
    const double time = tenth / 10.0;
    Numbers z{5000, time};
    if (tenth % 20 == 15 && time < 10) z.insert(z.end(), {10 * time, 0});
    tracker.scan(time, z);
    if (tenth % 20 == 0 && time >= 8) story += std::to_string(tracker.tracks().size());
    if (tenth != 160) continue;
    EXPECT_EQ(tracker.tracks({.lag = 3}).at(1).time, 10);
    EXPECT_NEAR(tracker.tracks({.lag = 3}).at(1).mean(0), 100, 1);
  }
  EXPECT_EQ(story, "2222111");
}

TEST_P(OwnTimes, ARepeatedReportCountsOnceAndSharesItsLabel) {
  Tracker<double> repeated(cruise, radar, timed());
  Tracker<double> plain(cruise, radar, timed());
  for (int k = 1; k <= 5; ++k) {
    for (Tracker<double>* tracker : {&repeated, &repeated, &plain})
      tracker->scan(2 * k - 0.5, Numbers{20.0 * k, 0});
  }
  repeated.flush();
  plain.flush();
  EXPECT_EQ(repeated.labels(), std::vector<Index>(10, 1));
  EXPECT_EQ(distance(repeated.tracks({0, true}), plain.tracks({0, true})), 0);
}

TEST_P(OwnTimes, LateDetectionsGiveTheResultOfTheSortedOnes) {
  for (const double scan_time : {0.0, 2.0}) {
    SceneSimulator simulator(
        {.targets = 4, .dt = 2, .timing = scan_time > 0 ? Timing::rotating : Timing::together});
    std::vector<std::pair<double, Numbers>> reports;
    for (int k = 0; k < 8; ++k) {
      const SceneLook look = simulator.next().looks.at(0);
      for (std::size_t j = 0; j < look.times.size(); ++j)
        reports.push_back({look.times[j], {look.detections[2 * j], look.detections[2 * j + 1]}});
    }
    // Each is held up by as much as 4.
    std::ranges::sort(reports, {}, [](const auto& report) {
      return report.first + 2 + 2 * std::sin(1e3 * report.second[0]);
    });
    const auto result = [&](double max_delay) {
      TrackerOptions options = timed();
      options.scan_time = scan_time;
      options.max_delay = max_delay;
      Tracker<double> tracker(cruise, radar, options);
      for (const auto& [time, z] : reports) tracker.scan(time, z);
      tracker.flush();
      std::vector<Track> tracks = tracker.tracks({0, true});
      EXPECT_GE(tracks.size(), 4);
      return tracks;
    };
    EXPECT_TRUE(refuses([&] { result(0.1); }, {"max_delay, which is 0.1"}));
    const std::vector<Track> late = result(4);
    std::ranges::stable_sort(reports, {}, &std::pair<double, Numbers>::first);
    EXPECT_EQ(distance(late, result(1e-6)), 0);
  }
}

TEST_P(OwnTimes, WhatCannotWorkIsRefusedAndChangesNothing) {
  const MatrixX one = MatrixX::Ones(1, 1);
  EXPECT_TRUE(refuses([&] { Tracker<double>(LinearMotion(one, one), Position<1>{{1}}, timed()); },
                      {"goes by dt"}));
  const Numbers z{1, 2};
  const Numbers times{3};
  Tracker<double> untimed(cruise, radar, usual_options(GetParam()));
  EXPECT_TRUE(refuses([&] { untimed.receive(3, {{.z = z, .times = times}}); }, {"scan_time"}));
  EXPECT_TRUE(refuses([&] { untimed.labels(); }, {"keep_history"}));
  Tracker<double> tracker(cruise, radar, timed());
  EXPECT_TRUE(refuses([&] { tracker.receive(2, {{.z = z, .times = times}}); }, {"times[0] is 3"}));
  EXPECT_TRUE(
      refuses([&] { tracker.receive(3, {{.z = z}, {.z = z, .sensor = 1}}); }, {"sensor is 1"}));
  EXPECT_TRUE(tracker.labels().empty());
}

TEST_P(OwnTimesAgreement, EachAssociatorUnderARotatingRadar) {
  Scene scene{cruise, RangeBearing<>{3, 0.01, {300, 300}}, 9};
  scene.clutter_density = 1e-3;
  scene.dt = 2;
  scene.timing = Timing::rotating;
  for (const Association association : all_associations) {
    const auto tracks_on = [&](Backend backend) {
      TrackerOptions options = timed(association);
      options.clutter_density = 1e-3;
      options.birth_density = 1e-4;
      options.limits.branches = 40;
      options.filter = {association == Association::gnn ? Method::ukf : Method::ekf,
                        Form::square_root, backend};
      const Imm imm =
          association == Association::nn ? Imm{{cruise}, MatrixX::Ones(1, 1)} : cruise_or_turn();
      Tracker<double> tracker(imm, {{scene.sensor}}, options);
      return track_with(tracker, scene, 0, 8);
    };
    const std::vector<Track> expected = tracks_on(Backend::reference);
    EXPECT_GT(expected.size(), 25);
    EXPECT_LT(distance(tracks_on(GetParam()), expected), 1e-6) << to_string(association);
  }
}

TEST(OwnTimesWork, StaysInFewBatches) {
  const Scene scene{
      .targets = 2000, .spacing = 1000, .clutter_density = 0, .dt = 2, .timing = Timing::rotating};
  TrackerOptions options = usual_options(Backend::cpu);
  options.scan_time = 2;
  options.birth_density = 1e-8;
  options.clutter_density = 0;
  Tracker<double> tracker(cruise, radar, options);
  EXPECT_GT(track_with(tracker, scene, 0, 6).size(), 9000);
  EXPECT_LE(tracker.summary().batches, 6 * 4);
}

}  // namespace
}  // namespace kfbank::test
