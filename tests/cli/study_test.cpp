// `kfbank study`, and the reports of both jobs.
#include <cmath>
#include <numeric>

#include "support/banks.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

using Texts = std::vector<std::string>;

const std::string truth = R"(runs = 300
steps = 20
dt = 0.5
motion = {model = "constant_velocity", dimensions = 2, q = 0.5}
sensor = {model = "position", sigma = [10, 10]}
prior = {mean = [0, 0, 0, 0], covariance = [1e4, 1e4, 100, 100]}
)";

class StudyProgram : public testing::Test {
 protected:
  Outcome study(const std::string& config, const std::string& more,
                const std::string& before = "") const {
    scratch.write("study.toml", config);
    return scratch.run("study study.toml " + more, before);
  }
  Csv rows(const std::string& name) const { return Csv(contents(scratch / name)); }

  Scratch scratch;
};

TEST_F(StudyProgram, TheExampleGivesEachVerdict) {
  const Outcome outcome = scratch.run("study " + example_config("mistuned.toml") +
                                      " --runs 1e3 --seed 7 --json --backend cpu");
  EXPECT_EQ(outcome.number("runs"), 1000);
  EXPECT_EQ(outcome.number("seed"), 7);
  EXPECT_EQ(outcome.number("ranks"), 1);
  const auto verdict = [](const std::string& name, const std::string& word) {
    return name + "\",\n      \"verdict\": \"" + word;
  };
  EXPECT_TRUE(mentions(outcome.out,
                       {verdict("matched", "consistent"), verdict("stiff", "overconfident"),
                        verdict("timid", "underconfident"), verdict("wrong start", "overconfident"),
                        "mostly in vx;", R"("most_consistent": "matched")"}));
  EXPECT_EQ(outcome.err, "");
}

TEST_F(StudyProgram, AFilterThatIsRightOnlyOnAverageIsNotConsistent) {
  const std::string out =
      scratch.run("study " + example_config("sweep.toml") + " --runs 200 --backend cpu").out;
  const std::size_t start = out.find("cv q=1 sigma=10 ");
  EXPECT_TRUE(mentions(out.substr(start, out.find('\n', start) - start),
                       {"overconfident", "too large at steps", "too small at steps", " to 100"}));
}

TEST_F(StudyProgram, RecoveryIsRefusedAndNotPassedOver) {
  const Outcome outcome = study("gate = 0.999\nrecover = true\n" + truth, "");
  EXPECT_EQ(outcome.status, 2);
  EXPECT_TRUE(mentions(outcome.err, {"recover", "does not restart"}));
}

TEST_F(StudyProgram, ListsAndRangesBecomeAGrid) {
  const Outcome outcome = study(truth + R"([[filter]]
    name = "cv"
    motion.q = {from = 0.05, to = 5, count = 3, log = true}
    sensor.sigma = [[10, 10], [{from = 1, to = 2, count = 2}, 10]]
    [[filter]]
    method = ["kf", "ukf"])",
                                "--backend cpu");
  EXPECT_TRUE(mentions(outcome.out,
                       {"cv q=0.05 sigma=[10, 10] ", "cv q=5 ", "sigma[1][0]=2 ", "method=ukf"}))
      << outcome.err;
}

TEST_F(StudyProgram, AReplayedRunFiltersToTheStudysOwnErrors) {
  const std::string config = R"(steps = 4
    control = [[1], [2], [3], [4]]
    motion = {model = "linear", F = 0.9, Q = 1, B = 2}
    sensor = {model = "linear", H = 1, R = 1}
    prior = {mean = 5, covariance = 4}
    truth.detection_probability = 0.7
    filter = [{name = "loose", motion.Q = 3, prior.mean = 0}])";
  ASSERT_EQ(study(config, "--runs 1 --seed 3 -o steps.csv").status, 0);
  ASSERT_EQ(study(config, "--replay 0 --seed 3 -o run.csv").status, 0);
  ASSERT_EQ(scratch.run("filter study.toml run.csv --as loose -o out.csv").status, 0);
  Numbers errors = rows("out.csv").numbers("x0");
  for (std::size_t k = 0; k < errors.size(); ++k)
    errors[k] -= rows("run.csv").numbers("true_x0")[k];
  errors.erase(errors.begin());
  EXPECT_LT(distance(errors, rows("steps.csv").numbers("bias_x0")), 1e-12);
  EXPECT_EQ(scratch.run("filter study.toml run.csv").status, 0);
}

TEST_F(StudyProgram, ThreeRanksEqualOne) {
  const std::string mpirun = test::mpirun(3);
  if (mpirun.empty()) GTEST_SKIP() << "skipped: built without MPI";
  const Outcome alone = study(truth, "--runs 301 --json -o one.csv");
  const Outcome shared = study(truth, "--runs 301 --json -o three.csv", mpirun);
  ASSERT_EQ(shared.number("ranks"), 3) << shared.err;
  EXPECT_EQ(shared.out.find("\"ranks\""), shared.out.rfind("\"ranks\""));
  const auto worst_runs = [](const std::string& json) {
    const std::size_t first = json.find("worst_runs");
    return json.substr(first, json.find("\"threads\"") - first);
  };
  EXPECT_EQ(worst_runs(shared.out), worst_runs(alone.out));
  for (const std::string& column : rows("one.csv").header) {
    if (column == "filter") continue;
    EXPECT_LT(distance(rows("three.csv").numbers(column), rows("one.csv").numbers(column)), 1e-12)
        << column;
  }
  EXPECT_EQ(study(truth, "--runs 2 --json", mpirun).number("runs"), 2);

  // Only rank 0 meets this error, and the others must not wait for it.
  const Outcome refused = study(truth, "-o absent/out.csv", mpirun);
  EXPECT_EQ(refused.status, 2);
  EXPECT_TRUE(mentions(refused.err, {"cannot be written"}));
}

TEST_F(StudyProgram, ReportsAreSelfContainedAndEscapeNames) {
  ASSERT_EQ(study(truth + "filter = [{name = '<b>&', motion.q = [0.1, 0.5], sensor.sigma = [[5, "
                          "5], [10, 10]]}]",
                  "--report study.html")
                .status,
            0);
  scratch.write("ids.toml", truth + "data.id = 'id'");
  scratch.write("data.csv", "id,x,y\n<b>&,0,0\n<b>&,900,0\nlone,,\n");
  ASSERT_EQ(scratch.run("filter ids.toml data.csv --report filter.html").status, 0);
  EXPECT_TRUE(mentions(contents(scratch / "study.html"),
                       {"NEES over expected", "Error in vx", "Gain in run 0"}));
  EXPECT_TRUE(mentions(contents(scratch / "filter.html"),
                       {"Tracks", "&#60;b&#62;&#38;: overconfident", "no updates"}));
  for (const char* name : {"study.html", "filter.html"}) {
    for (const char* absent : {"<b>", "http", "<script", "src=", "nan", "inf "}) {
      EXPECT_EQ(contents(scratch / name).find(absent), std::string::npos) << name << ": " << absent;
    }
  }
}

TEST_F(StudyProgram, BadStudiesAreRefused) {
  const std::vector<std::pair<std::string, Texts>> cases{
      {"[[filter]]\nmotion.qq = 1", {"study.toml:8", "did you mean 'q'"}},
      {"[[filter]]\nmotion.q = [1, -1]", {"study.toml:8", "motion.q is -1"}},
      {"[[filter]]\nmotion.q = []", {"motion.q is []"}},
      {"[[filter]]\nmotion.q = {from = 0, to = 1, count = 3, log = true}", {"above 0"}},
      {"[[filter]]\nmotion.q = {from = 0, to = 1}", {"count is missing"}},
      {"[[filter]]\nmotion = {model = 'coordinated_turn', q_turn = 1}",
       {"study.toml", "prior of its own"}},
      {"filter = [{name = 'a'}, {name = 'a'}]", {"two filters are called 'a'"}},
      {"truth.detection_probability = 90", {"is 90", "0 to 1"}},
      {"control = [1]", {"control is 1 by 1", "0 controls"}}};
  for (const auto& [more, parts] : cases) {
    const Outcome outcome = study(truth + more, "-o out.csv --report out.html");
    EXPECT_EQ(outcome.status, 2) << more;
    EXPECT_TRUE(mentions(outcome.err, parts));
  }
  for (const char* usage :
       {"--runs 0", "--runs many", "--seed -1", "-o same --report same", "--report study.toml"}) {
    EXPECT_EQ(study(truth, usage).status, 2) << usage;
  }
  EXPECT_EQ(scratch.files(), Texts{"study.toml"});
}

}  // namespace
}  // namespace kfbank::test
