// Several sensors, views, classes, each detection's own parameters, an IMM, and a track's start.
#include <cmath>

#include "support/trackers.hpp"

namespace kfbank::test {
namespace {

class TrackerSensors : public OnBackend {
 protected:
  static TrackerOptions usual(Association association = Association::mht) {
    return usual_options(GetParam(), association);
  }
  static Gaussian newborn_at(double x, double y, double variance = 25) {
    return gaussian({x, y, 0, 0}, {variance, variance, 17.5 * 17.5, 17.5 * 17.5});
  }
  static double off(const Tracker<double>& tracker, const Gaussian& expected) {
    const Track track = tracker.tracks({.covariance = true}).at(0);
    return distance(Gaussian{track.mean, track.covariance}, expected);
  }
};
KFBANK_ON_ALL_BACKENDS(TrackerSensors);

class SensorAgreement : public TrackerSensors {};
KFBANK_ON_FAST_BACKENDS(SensorAgreement);

TEST_P(TrackerSensors, OfDifferentKindsUpdateOneTrackInTurn) {
  const RangeBearing<> polar{2, 0.01, {0, -500}};
  const FormulaSensor bearing({.measure = {"atan2(y - 300, x)"}, .noise = {"1e-4"}});
  Bank<double> bank(cruise, 1, {.backend = Backend::reference});
  bank.reset(newborn_at(0, 0));
  Tracker<double> tracker(cruise, {{radar}, {polar, "", 0.8, 1e-3, 1e-4}, {bearing, "", 0.7, 0.1}},
                          usual());
  tracker.scan(0, Numbers{0, 0});
  for (int k = 1; k < 7; ++k) {
    const Numbers seen{10.0 * k + 1, -2};
    const Numbers ranged{std::hypot(10.0 * k, 500), std::atan2(500, 10.0 * k)};
    const Numbers sighted{std::atan2(-300, 10.0 * k)};
    tracker.receive(k, {{sighted, 2}, {seen, 0}, {ranged, 1}});
    bank.step(1.0, radar, seen);
    bank.update(polar, ranged);
    bank.update(bearing, sighted);
  }
  EXPECT_EQ(tracker.summary().tracks, 1);
  EXPECT_EQ(tracker.summary().failed_filters, 0);
  EXPECT_LT(off(tracker, bank.get(0)), 1e-10);
  EXPECT_EQ(tracker.tracks().at(0).detection, 0) << "the last sensor's, which was given first";
}

TEST_P(TrackerSensors, ATargetOutOfViewIsNotMissed) {
  for (const Association association : all_associations) {
    const auto after_empty_scans = [&](double least_x) {
      TrackedSensor other{radar};
      other.field_of_view = {{least_x, 5000}, {-1000, 1000}};
      Tracker<double> tracker(cruise, {{radar}, other}, usual(association));
      for (int k = 0; k < 6; ++k) tracker.scan(k, Numbers{10.0 * k, 0});
      for (int k = 6; k < 12; ++k) tracker.receive(k, {{.sensor = 1}});
      return tracker.tracks();
    };
    EXPECT_TRUE(after_empty_scans(-1000).empty());
    EXPECT_NEAR(after_empty_scans(2000).at(0).existence, std::pow(0.995, 6), 1e-4);
  }
}

TEST_P(TrackerSensors, AViewOfAnglesMayLieAcrossPi) {
  const auto is_kept = [&](double least, double greatest) {
    TrackedSensor sector{RangeBearing<>{1, 0.01, {1000, 0}}};
    sector.field_of_view = {{0, 5000}, {least, greatest}};
    Tracker<double> tracker(cruise, {{radar}, sector}, usual());
    for (int k = 0; k < 6; ++k) tracker.scan(k, Numbers{0, -100});
    for (int k = 6; k < 12; ++k) tracker.receive(k, {{.sensor = 1}});
    return !tracker.tracks().empty();
  };
  EXPECT_FALSE(is_kept(2.5, 4));
  EXPECT_TRUE(is_kept(-2, 2.5));
}

TEST_P(TrackerSensors, ADetectionBringsItsOwnNoise) {
  Bank<double> bank(cruise, 1, {.backend = Backend::reference});
  bank.reset(newborn_at(0, 0, 4));
  Tracker<double> tracker(cruise, radar, usual());
  for (int k = 0; k < 8; ++k) {
    // The wide one is outside the gate of the sensor's stated noise.
    const double sigma = k == 6 ? 30 : 2;
    const Numbers z{10.0 * k, k == 6 ? 45.0 : 0, 9000, 1000.0 * k};
    const Numbers sigmas{sigma, sigma, 1, 7};
    const std::array own{DetectionParameter{"sigma", sigmas}};
    tracker.receive(k, {{.z = z, .parameters = own}});
    if (k > 0) bank.step(1.0, Position<2>{{sigma, sigma}}, Numbers{z[0], z[1]});
  }
  EXPECT_LT(off(tracker, bank.get(0)), 1e-10);

  const Numbers bad{1, -1};
  for (const auto& [name, message] :
       {std::pair{"sigma", "holds -1"}, {"sgma", "did you mean 'sigma'"}}) {
    const std::array own{DetectionParameter{name, bad}};
    EXPECT_TRUE(refuses([&] { tracker.receive(9, {{.parameters = own}}); }, {message}));
  }
}

TEST_P(TrackerSensors, ASensorMayMoveFromReportToReport) {
  TrackerOptions options = usual();
  options.scan_time = 4;
  options.birth_density = options.clutter_density = 1e-4;
  Tracker<double> tracker(cruise, RangeBearing<>{1, 0.002}, options);
  // It flies a circle in one scan, round three targets that stand still.
  for (int k = 0; k < 24; ++k) {
    const double time = (k + 0.5) * 4 / 3;
    const Numbers site{900 * std::cos(time * 1.3), 900 * std::sin(time * 1.3)};
    const double dx = 400.0 * (k % 3 - 1) - site[0];
    const Numbers z{std::hypot(dx, site[1]), std::atan2(-site[1], dx)};
    const std::array pose{DetectionParameter{"position", site}};
    tracker.receive(time, {{.z = z, .parameters = pose}});
  }
  tracker.flush();
  const std::vector<Track> tracks = tracker.tracks();
  ASSERT_EQ(ids_of(tracks), (std::vector<Index>{1, 2, 3}));
  for (int k = 0; k < 3; ++k)
    EXPECT_LT((tracks[k].mean - Eigen::Vector4d(400 * (k - 1), 0, 0, 0)).norm(), 1e-3);
}

TEST_P(TrackerSensors, ACarDoesNotContinueAsAPerson) {
  for (const Association association : all_associations) {
    Tracker<double> tracker(cruise, radar, usual(association));
    for (int k = 0; k < 14; ++k) {
      const std::array kind{k == 4 ? -1 : k / 7};
      const Numbers z{10.0 * k, 0};
      tracker.receive(k, {{.z = z, .classes = kind}});
      if (k == 6) {
        EXPECT_EQ(tracker.tracks().at(0).class_id, 0);
      }
    }
    ASSERT_EQ(ids_of(tracker.tracks()), std::vector<Index>{2}) << to_string(association);
    EXPECT_EQ(tracker.tracks()[0].class_id, 1);
  }
}

TEST_P(TrackerSensors, EachHypothesisIsAnImm) {
  MixtureBank<double> bank(cruise_or_turn(), 1, {.backend = Backend::reference});
  bank.reset(gaussian({0, 0, 0, 0, 0}, {25, 25, 17.5 * 17.5, 17.5 * 17.5, 0.01}));
  Tracker<double> tracker(cruise_or_turn(), {{radar}}, usual());
  tracker.scan(0, Numbers{0, 0});
  Numbers weights(2);
  for (int k = 1; k <= 12; ++k) {
    const Numbers z{100 * std::sin(0.2 * k), 100 - 100 * std::cos(0.2 * k)};
    tracker.scan(k, z);
    bank.step(1.0, radar, z, {}, weights);
  }
  EXPECT_LT(off(tracker, bank.get(0)), 1e-9);
  const Track track = tracker.tracks().at(0);
  EXPECT_NEAR(track.weights(1), weights[1], 1e-9);
  EXPECT_NEAR(
      track.score,
      std::log(1e-6 / 2.5e-5) + bank.log_likelihood(0) + 12 * std::log(0.995 * 0.9 / 2.5e-5), 1e-4);
}

TEST_P(TrackerSensors, TheChanceOfExistenceIsThatOfABernoulliFilter) {
  TrackerOptions options = usual();
  options.initial_density = 1e-3;
  options.survival_probability = 0.99;
  Tracker<double> tracker(cruise, radar, options);
  tracker.scan(0, Numbers{0, 0});
  const double found = 1e-6 + 0.9 * 1e-3;
  double chance = found / (found + 2.5e-5);
  EXPECT_NEAR(tracker.tracks().at(0).existence, chance, 1e-6);
  tracker.scan(1, Numbers{9000, 0});
  const double seen = 0.9 * 0.9995;
  chance = 0.99 * chance * (1 - seen) / (1 - 0.99 * chance * seen);
  EXPECT_NEAR(tracker.tracks().at(0).existence, chance, 1e-6);
  EXPECT_NEAR(tracker.hypotheses().back().score, std::log((1e-6 + 0.9 * 0.099 * 1e-3) / 2.5e-5),
              1e-5);
  tracker.scan(2, {});
  EXPECT_TRUE(tracker.tracks().empty());
}

TEST_P(SensorAgreement, EachAssociatorWithTwoSensorsAndAnImm) {
  Scene scene{.targets = 12, .spacing = 100, .turns = Turns{{0.1, 0.3}, 4, 6}};
  scene.sensors = {{radar, 0.9, 2e-5, {{-100, 220}, {-100, 500}}},
                   {RangeBearing<>{3, 0.01, {600, 200}}, 0.8, 3e-3, {{0, 480}, {2, 4.3}}, 2}};
  const std::vector<TrackedSensor> sensors{
      {radar, "", 0.9, 2e-5, {}, {}, scene.sensors[0].field_of_view},
      {scene.sensors[1].sensor, "", 0.8, 3e-3, 3e-4, {}, scene.sensors[1].field_of_view}};
  for (const Association association : all_associations) {
    const auto tracks_on = [&](Backend backend) {
      Tracker<double> tracker(cruise_or_turn(), sensors, usual_options(backend, association));
      return track_with(tracker, scene, 0, 10);
    };
    const std::vector<Track> expected = tracks_on(Backend::reference);
    EXPECT_GT(expected.size(), 40);
    EXPECT_LT(distance(tracks_on(GetParam()), expected), 1e-6) << to_string(association);
  }
}

TEST(TrackerWarnings, NameTheSettingThatDoesNotFit) {
  const auto warnings_with = [](const Scene& scene,
                                const std::function<void(TrackerOptions&)>& edit = {}) {
    TrackerOptions options = usual_options(Backend::cpu);
    if (edit) edit(options);
    Tracker<double> tracker(cruise, radar, options);
    track_with(tracker, scene, 0, 20);
    return testing::PrintToString(tracker.warnings());
  };
  EXPECT_EQ(warnings_with({.targets = 50}), "{}");
  EXPECT_EQ(warnings_with({.targets = 1, .spacing = 2000}), "{}");
  EXPECT_TRUE(mentions(warnings_with({.sensor = Position<2>{{9, 9}}, .targets = 50}),
                       {"sigma", "too small"}));
  EXPECT_TRUE(mentions(warnings_with({.targets = 50, .clutter_density = 1.5e-4},
                                     [](auto& o) {
                                       o.clutter_density = 5e-6;
                                       o.birth_density = 1e-8;
                                     }),
                       {"clutter_density"}));
  EXPECT_TRUE(mentions(warnings_with({.targets = 50}, [](auto& o) { o.clutter_density = 1; }),
                       {"hardly any", "clutter_density", "lower it"}));
  EXPECT_TRUE(
      mentions(warnings_with({.targets = 50, .spacing = 5000, .clutter_density = 0, .speed = 300},
                             [](auto& o) { o.clutter_density = o.birth_density = 1e-9; }),
               {"hardly any", "max_speed"}));
  EXPECT_TRUE(mentions(warnings_with({.targets = 200, .detection_probability = 0.3}),
                       {"detection_probability"}));
}

}  // namespace
}  // namespace kfbank::test
