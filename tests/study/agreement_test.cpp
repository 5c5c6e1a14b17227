// A study is the same on every back end and thread count, and counts every run.
#include <cmath>

#include "support/models.hpp"
#include "support/studies.hpp"

namespace kfbank::test {
namespace {

using StudyAgreement = OnBackend;
KFBANK_ON_FAST_BACKENDS(StudyAgreement);

Study troubled(const Motion& motion, const Sensor& sensor) {
  const int n = motion.size();
  Study study{
      .truth = {motion, sensor, {VectorX::Zero(n), random_covariance(n, 1) / 10}, 0.8, 0.1, 4},
      .filters = {},
      .runs = 37,
      .steps = 5,
      .dt = 0.5,
      .seed = 0x1234567890abcdef};
  study.truth.prior.mean(std::max(motion.find("x"), 0)) = -30;
  if (motion.controls() > 0) study.control = matrix(5, normals(Index{5} * motion.controls(), 2));
  for (const Method method : {Method::ekf, Method::ukf}) {
    study.filters.push_back({.method = method});
    study.filters.push_back({.method = method, .form = Form::square_root, .gate = 0.99});
  }
  return study;
}

void expect_reference(const Study& study, Backend backend) {
  const StudyResult expected = run_study<double>(study, {Backend::reference});
  EXPECT_LT(distance(figures(run_study<double>(study, {backend})), figures(expected)), 1e-9);
  const StudyResult single = run_study<float>(study, {backend});
  for (std::size_t i = 0; i < study.filters.size(); ++i) {
    const Scores& found = single.filters[i].overall;
    const Scores& exact = expected.filters[i].overall;
    EXPECT_LT(distance({found.nees.mean, found.nis.mean}, Numbers{exact.nees.mean, exact.nis.mean}),
              1e-3);
  }
}

TEST_P(StudyAgreement, EveryModelEqualsTheReference) {
  const Position<1> line{{1}};
  const Position<2> plane{{1, 2}};
  const Position<3> space{{1, 2, 3}};
  std::vector<std::pair<Motion, Sensor>> pairs{{RandomWalk<1>{}, line},
                                               {RandomWalk<2>{}, RangeBearing<>{}},
                                               {RandomWalk<3>{}, RangeAzimuthElevation<>{}},
                                               {ConstantVelocity<1>{}, Blend<>{}},
                                               {ConstantVelocity<2>{}, plane},
                                               {ConstantVelocity<3>{}, space},
                                               {ConstantAcceleration<1>{}, line},
                                               {ConstantAcceleration<2>{}, RangeBearingRate<>{}},
                                               {ConstantAcceleration<3>{}, space},
                                               {CoordinatedTurn<>{}, RangeBearing<>{}},
                                               {Unicycle<>{}, RangeBearing<>{}},
                                               {Unicycle<>{}, Compass<>{}},
                                               {Glide<>{}, Medley<>{}},
                                               {Cascade<>{}, line}};
  for (int n = 1; n <= 8; ++n) {
    pairs.emplace_back(LinearMotion(random_covariance(n, 3) / 2, random_covariance(n, 4),
                                    {.B = matrix(n, normals(n, 5))}),
                       LinearSensor(matrix(2, normals(Index{2} * n, 6)), random_covariance(2, 7)));
  }
  for (const auto& [motion, sensor] : pairs) {
    SCOPED_TRACE(std::string(motion.type().name) + " + " + std::string(sensor.type().name));
    expect_reference(troubled(motion, sensor), GetParam());
  }
}

TEST_P(StudyAgreement, FiltersWithOtherStatesAreScoredOnTheCommonOnes) {
  Study study = troubled(CoordinatedTurn<>{}, Position<2>{{1, 1}});
  study.filters = {{.motion = ConstantVelocity<2>{}},
                   {.form = Form::square_root,
                    .motion = Unicycle<>{},
                    .prior = gaussian({0, 0, -30}, {1, 1, 1})}};
  EXPECT_TRUE(refuses([&] { run_study<double>(study); }, {"filter 'filter'", "2 controls"}));
  study.filters[1].motion = ConstantAcceleration<2>{};
  study.filters[1].prior = gaussian({-30, 0, 0, 0, 0, 0}, Numbers(6, 1));
  expect_reference(study, GetParam());
  const FilterResult wider = run_study<double>(study, {GetParam()}).filters[1];
  EXPECT_EQ(wider.states, (std::vector<std::string>{"x", "y", "vx", "vy"}));
  EXPECT_EQ(wider.overall.nees.expected, 4);
}

TEST_P(StudyAgreement, FailedRunsAreCountedAndNamed) {
  // The filter starts on top of the sensor, so a run fails if it is detected at its one step.
  Study study{.truth = {RandomWalk<2>{}, RangeBearing<>{}, gaussian({0, 0}, {1, 1}), 0.3},
              .runs = 200,
              .steps = 1};
  std::vector<Index> detected;
  for (Index run = 0; run < study.runs; ++run) {
    if (!std::isnan(replay(study, run).z(1, 0))) detected.push_back(run);
  }
  const FilterResult filter = run_study<double>(study, {GetParam()}).filters[0];
  EXPECT_EQ(filter.failed, std::ssize(detected));
  EXPECT_EQ(filter.steps[0].runs + static_cast<double>(filter.failed), 200);
  for (std::size_t k = 0; k < 5; ++k) EXPECT_EQ(filter.worst.at(k).run, detected[k]);
  EXPECT_TRUE(mentions(filter.explanation, {std::to_string(detected.size()) + " runs failed"}));
  expect_reference(study, GetParam());

  study.truth.detection_probability = 1;
  EXPECT_EQ(run_study<double>(study, {GetParam()}).filters[0].verdict, Verdict::failed);
}

TEST_P(StudyAgreement, ManyBatchesEqualOne) {
  Study study = plain_study(70'001, 1);
  study.filters = {{}, {.motion = RandomWalk<2>{}}};
  EXPECT_LT(distance(figures(run_study<double>(study, {GetParam()})),
                     figures(run_study<double>(study, {Backend::reference}))),
            1e-9);
}

TEST(Studies, AgreeOnAnyNumberOfThreads) {
  const Study study = plain_study(5003, 20);
  const Numbers one = figures(run_study<double>(study, {Backend::cpu, 1}));
  EXPECT_LT(distance(figures(run_study<double>(study, {Backend::cpu, 2})), one), 1e-12);
  EXPECT_LT(distance(figures(run_study<double>(study, {Backend::cpu, 7})), one), 1e-12);
}

TEST(Studies, ReportProgressAndCanBeStoppedFromIt) {
  Numbers shares;
  run_study<float>(plain_study(1000, 2),
                   {.backend = Backend::cpu, .threads = 2, .progress = [&](double done) {
                      shares.push_back(done);
                    }});
  EXPECT_TRUE(shares.size() > 2 && std::is_sorted(shares.begin(), shares.end()) &&
              shares.back() == 1);
  const StudyOptions stopping{.backend = Backend::cpu,
                              .progress = [](double /*done*/) { throw InputError("stop"); }};
  EXPECT_TRUE(refuses([&] { run_study<float>(plain_study(max_runs, 100), stopping); }, {"stop"}));
}

TEST(Studies, RefuseWhatCannotRun) {
  const auto with = [](const Candidate& filter) {
    Study study = plain_study(10, 10);
    study.filters = {filter};
    return [study] { run_study<double>(study); };
  };
  EXPECT_TRUE(refuses([] { run_study<double>(plain_study(0, 10)); }, {"runs is 0"}));
  EXPECT_TRUE(refuses(with({.name = "ct", .motion = CoordinatedTurn<>{}}),
                      {"'ct'", "prior of its own", "turn_rate"}));
  EXPECT_TRUE(refuses(with({.sensor = Position<1>{}}), {"1 component", "truth's 2"}));
  EXPECT_TRUE(refuses([] { sweep(plain_study(1, 1).truth, {}, {{"sensor.sgma", {1}}}); },
                      {"did you mean 'sigma'"}));
  EXPECT_TRUE(refuses([] { replay(plain_study(10, 1), 10); }, {"no run 10"}));
}

}  // namespace
}  // namespace kfbank::test
