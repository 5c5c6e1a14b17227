// The fast back ends against the reference, which has textbook filters and gates every pair.
#include "support/models.hpp"
#include "support/trackers.hpp"

namespace kfbank::test {
namespace {

class TrackerAgreement : public OnBackend {
 protected:
  static void expect_same_tracks(const Scene& scene, TrackerOptions options, int scans = 12) {
    options.clutter_density = scene.clutter_density;
    options.filter.backend = Backend::reference;
    const std::vector<Track> expected = track_scene<double>(scene, options, scans);
    options.filter.backend = GetParam();
    EXPECT_GT(std::ssize(expected), 2 * scene.targets) << "too few tracks to compare";
    EXPECT_LT(distance(track_scene<double>(scene, options, scans), expected), 1e-8)
        << to_string(options.association) << ", " << name_of_options(options.filter);
  }
};
KFBANK_ON_FAST_BACKENDS(TrackerAgreement);

TEST_P(TrackerAgreement, EachAssociatorInACrowd) {
  const Scene scene{.targets = 40, .spacing = 60, .clutter_density = 1e-4};
  for (const Association association : all_associations) {
    TrackerOptions options = usual_options(GetParam(), association);
    expect_same_tracks(scene, options);
    options.max_lag = 2;
    options.filter.form = Form::square_root;
    expect_same_tracks(scene, options);
  }
}

TEST_P(TrackerAgreement, TurningTargetsAllRoundARadar) {
  Scene scene{CoordinatedTurn<>{0.5, 1e-4}, RangeBearing<>{3, 0.01, {400, 400}}, 16};
  scene.clutter_density = 5e-3;
  for (const Options& filter : variants()) {
    for (const Association association : {Association::mht, Association::jpda}) {
      TrackerOptions options = usual_options(GetParam(), association);
      options.birth_density = 5e-4;
      options.filter = filter;
      expect_same_tracks(scene, options, 9);
    }
  }
}

TEST_P(TrackerAgreement, OtherSensors) {
  const MatrixX H = matrix(2, {1, 0.5, 0, 0, -1, 1, 0, 0});
  const std::vector<std::pair<Scene, double>> scenes{
      {{ConstantVelocity<1>{1}, Position<1>{{2}}, 10}, 2e-3},
      {{ConstantVelocity<2>{1}, LinearSensor(H, matrix(2, {25, 20, 20, 36})), 10}, 1e-5},
      {{ConstantVelocity<2>{1}, RangeBearingRate<>{3, 0.005, 1, {-200, 300}}, 10}, 2e-4},
      {{ConstantAcceleration<3>{0.1}, RangeAzimuthElevation<>{3, 0.01, 0.01, {-99, 200, 0}}, 10},
       1e-2},
      {{Glide<>{}, Blend<>{}, 10}, 1e-4}};
  for (auto [scene, clutter] : scenes) {
    scene.clutter_density = clutter;
    TrackerOptions options = usual_options(GetParam());
    options.birth_density = clutter / 10;
    options.filter.method = Method::ukf;
    expect_same_tracks(scene, options, 9);
  }
}

TEST_P(TrackerAgreement, AStateThatIsAnAngleAndAPriorForBirths) {
  Scene scene{Unicycle<>{1e-3}, Compass<>{0.05}, 2};
  scene.starts = {Eigen::Vector3d(3.14, 0, 0), Eigen::Vector3d(1, 0, 0)};
  scene.field_of_view = {{-pi, pi}};
  scene.clutter_density = 0.3;
  for (const Association association : {Association::mht, Association::pda}) {
    TrackerOptions options = usual_options(GetParam(), association);
    options.birth_density = 0.02;
    options.birth = gaussian({2, 0, 0}, {9, 1, 1});
    expect_same_tracks(scene, options, 20);
  }
}

TEST_P(TrackerAgreement, LimitsCutTheSameHypotheses) {
  TrackerOptions options = usual_options(GetParam());
  options.limits = {.branches = 2, .tree_leaves = 3};
  expect_same_tracks({.targets = 20, .spacing = 50, .clutter_density = 1e-4}, options);
}

TEST_P(TrackerAgreement, FloatFollowsDouble) {
  const Scene scene{.targets = 20};
  TrackerOptions options = usual_options(Backend::reference);
  const std::vector<Track> expected = track_scene<double>(scene, options, 12);
  for (const Form form : {Form::standard, Form::square_root}) {
    options.filter = {.form = form, .backend = GetParam()};
    // A float resolves 6e-5 m here, and the smallest deviation is over 1.
    EXPECT_LT(distance(track_scene<float>(scene, options, 12), expected), 1e-3);
  }
}

TEST_P(TrackerAgreement, ALargeSceneIsTheSameAsOnOneCpuThread) {
  const Scene scene{.targets = 700, .clutter_density = 5e-5};
  for (const Association association : {Association::mht, Association::jpda}) {
    TrackerOptions options = usual_options(Backend::cpu, association);
    options.filter.threads = 1;
    const std::vector<Track> expected = track_scene<double>(scene, options, 7);
    options.filter = {.backend = GetParam(), .threads = 3};
    EXPECT_GT(expected.size(), 1000);
    EXPECT_LE(distance(track_scene<double>(scene, options, 7), expected),
              GetParam() == Backend::cpu ? 0 : 1e-8);
  }
}

}  // namespace
}  // namespace kfbank::test
