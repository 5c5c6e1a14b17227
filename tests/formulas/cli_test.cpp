// Formulas in the program's jobs, and the example configs that have them.
#include <cmath>
#include <regex>

#include "support/banks.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

const std::string velocity_formulas = R"(
[motion]
model = "formula"
states = ["x", "y", "vx", "vy"]
parameters = { q = 0.5 }
derivative = ["vx", "vy", 0, 0]
noise = [0, 0, "q", "q"]
[sensor]
model = "formula"
columns = ["x", "y"]
parameters = { sigma = 5 }
measure = ["x", "y"]
noise = ["sigma^2", "sigma^2"]
)";
const std::string velocity_built_in = R"(
motion = {model = "constant_velocity", dimensions = 2, q = 0.5}
sensor = {model = "position", sigma = 5}
)";
const std::string wide_prior = "[prior]\nmean = [0, 0, 0, 0]\ncovariance = [1e4, 1e4, 100, 100]\n";

std::string replaced(std::string text, const std::string& old, const std::string& by) {
  return text.replace(text.find(old), old.size(), by);
}

Numbers all_numbers(const Csv& csv) {
  Numbers all;
  for (const std::string& column : csv.header) {
    if (column == "filter" || column == "vehicle_id" || column == "timestamp" || column == "status")
      continue;
    const Numbers numbers = csv.numbers(column);
    all.insert(all.end(), numbers.begin(), numbers.end());
  }
  EXPECT_FALSE(all.empty());
  return all;
}

class FormulaJobs : public OnBackend {
 protected:
  Outcome run(const std::string& arguments) const {
    const Outcome outcome =
        scratch.run(arguments + " --backend " + std::string(to_string(GetParam())));
    EXPECT_EQ(outcome.status, 0) << arguments << ": " << outcome.err;
    return outcome;
  }
  Outcome run(const std::string& job, const std::string& config, const std::string& more) const {
    scratch.write("c.toml", config);
    return run(job + " c.toml " + more);
  }
  void simulate(const std::string& config) const {
    scratch.write("truth.toml", config);
    ASSERT_EQ(scratch.run("study truth.toml --replay 0 -o run.csv").status, 0);
  }

  Scratch scratch;
};
KFBANK_ON_FAST_BACKENDS(FormulaJobs);

TEST_P(FormulaJobs, GiveWhatTheBuiltInModelsGive) {
  const auto expect_same = [&](const std::string& job, const std::string& before,
                               const std::string& after, const std::string& more) {
    const auto numbers = [&](const std::string& models) {
      run(job, before + models + after, more + " -o out.csv");
      return all_numbers(Csv(contents(scratch / "out.csv")));
    };
    EXPECT_LT(distance(numbers(velocity_formulas), numbers(velocity_built_in)), 1e-8)
        << job << more;
  };
  simulate("steps = 20" + velocity_built_in + wide_prior);
  for (const char* more :
       {"run.csv", "run.csv --smooth", "run.csv --lag 3", "run.csv --forecast 2"})
    expect_same("filter", "", wide_prior, more);
  expect_same("filter", "", "", "run.csv --smooth");
  expect_same("filter", "", wide_prior + "[imm]\nstay = 0.9\nmotion = [{q = 0.1}, {q = 9}]",
              "run.csv");
  expect_same("study", "runs = 20\nsteps = 5", wide_prior + "[[filter]]\nmotion.q = [0.1, 2]", "");

  const std::string tracker =
      "[tracker]\nbirth_density = 1e-6\nclutter_density = 1e-5\nmax_speed = 35\n"
      "[scene]\ntargets = 9\nscans = 6\n";
  scratch.write("scene.toml", velocity_formulas + tracker);
  ASSERT_EQ(scratch.run("scene scene.toml -o scans.csv").status, 0);
  expect_same("track", "", tracker, "scans.csv");
}

TEST_P(FormulaJobs, FitAParameterOfTheDynamics) {
  const std::string pendulum = contents(std::filesystem::path(KFBANK_CONFIGS) / "pendulum.toml");
  simulate("steps = 200\n" + replaced(pendulum, "length = 1.0", "length = 1.3"));
  const Outcome fit =
      run("fit", pendulum, "run.csv --parameters motion.length -o fitted.toml --json");
  std::smatch length;
  const std::string fitted = contents(scratch / "fitted.toml");
  ASSERT_TRUE(std::regex_search(fitted, length, std::regex("length = ([0-9.]+)")));
  const double best = std::stod(length[1]);
  EXPECT_NEAR(best, 1.3, 0.1);
  const double highest = run("filter fitted.toml run.csv --json").number("log_likelihood");
  EXPECT_NEAR(highest, fit.number("log_likelihood"), 1e-6);
  for (const double other : {best - 0.001, best + 0.001}) {
    const std::string near =
        replaced(pendulum, "length = 1.0", "length = " + std::to_string(other));
    EXPECT_LT(run("filter", near, "run.csv --json").number("log_likelihood"), highest);
  }
}

TEST_P(FormulaJobs, FitAParameterThroughZero) {
  scratch.write("run.csv", "z\n-3\n-5\n-7\n");
  const Outcome fit = run("fit", R"(
    motion = {model = "formula", states = ["x"], transition = ["x"], noise = [0]}
    sensor = {model = "formula", columns = ["z"], parameters = {bias = 1}, measure = ["x + bias"], noise = [12]}
    prior = {mean = [0], covariance = [0]})",
                          "run.csv --parameters sensor.bias -o fitted.toml");
  EXPECT_TRUE(mentions(fit.out + fit.err, {"sensor.bias = -5 ± 2"}));
}

TEST_P(FormulaJobs, ReadTheTimeOfEachRow) {
  scratch.write("run.csv", "when,z\n10,\n12,\n15,\n");
  const Csv out(run("filter", R"(
    motion = {model = "formula", states = ["x", "s"], transition = ["t", "s + t * dt"], noise = [1, 1]}
    sensor = {model = "formula", columns = ["z"], measure = ["x"], noise = [1]}
    prior = {mean = [0, 0], covariance = [1, 1]}
    data.time = "when")",
                    "run.csv")
                    .out);
  EXPECT_EQ(out.numbers("x"), (Numbers{0, 10, 12}));
  EXPECT_EQ(out.numbers("s"), (Numbers{0, 20, 56}));
}

TEST_P(FormulaJobs, WeighEachFixByItsOwnAccuracy) {
  scratch.write("run.csv", "x,accuracy,note\n10,1,\n20,2,\n,,no fix\n40,4,\n");
  const std::string config = R"(
    motion = {model = "random_walk", dimensions = 1, q = 0}
    sensor = {model = "position", sigma = "accuracy"})";
  const Csv out(run("filter", config, "run.csv").out);
  const double weight = 1 + 1 / 4.0 + 1 / 16.0;
  EXPECT_NEAR(out.numbers("x")[3], (10 + 20 / 4.0 + 40 / 16.0) / weight, 1e-6);
  EXPECT_NEAR(out.numbers("var_x")[3], 1 / weight, 1e-6);

  for (const char* rows : {"x,accuracy\n10,1\n20,-2\n", "x,accuracy\n10,1\n20,\n"}) {
    scratch.write("run.csv", rows);
    EXPECT_TRUE(mentions(scratch.run("filter c.toml run.csv").err, {"run.csv:3", "accuracy"}));
  }
}

TEST_P(FormulaJobs, FollowTheBatterysCharge) {
  const std::filesystem::path data = std::filesystem::path(KFBANK_CONFIGS) / "../battery.csv";
  const Csv out(run("filter " + example_config("battery.toml") + " '" + data.string() + "'").out);
  const Numbers truth = Csv(contents(data)).numbers("true_charge");
  const Numbers charge = out.numbers("charge");
  const Numbers variance = out.numbers("var_charge");
  for (std::size_t row = 20; row < truth.size(); ++row)
    ASSERT_NEAR(charge.at(row), truth[row], 4 * std::sqrt(variance[row])) << row;
  EXPECT_LT(variance.back(), 1e-6);
}

TEST_P(FormulaJobs, KeepNamesOutOfGeneratedCode) {
  const std::string name = R"(a\"*/ ;}\n#error \\)";
  const std::string config = "[motion]\nmodel = 'formula'\nstates = [\"" + name + "\"]\n" +
                             "parameters = {\"p" + name + "\" = 2}\ntransition = [\"`" + name +
                             "` * `p" + name + "`\"]\nnoise = [1]\n" +
                             "[sensor]\nmodel = 'formula'\nmeasure = [\"`" + name + "`\"]\n" +
                             "noise = [1]\n[prior]\nmean = [3]\ncovariance = [1]\n";
  scratch.write("run.csv", "z0\n3\n6\n");
  EXPECT_TRUE(mentions(run("filter", config, "run.csv").out, {"\n6,0.75"}));
  for (const char* kind : {"cuda", "asm", "graph"}) {
    const Outcome listing = scratch.run(std::string("compile c.toml --emit ") + kind);
    EXPECT_EQ(listing.status, 0) << listing.err;
    EXPECT_EQ(listing.out.find("\n#error"), std::string::npos) << kind;
    EXPECT_EQ(listing.out.find("*/ ;}"), std::string::npos) << kind;
  }
}

TEST(FormulaConfig, AMistakeNamesItsLine) {
  const Scratch scratch;
  const auto error_with = [&](const std::string& old, const std::string& by) {
    scratch.write("c.toml", replaced(velocity_formulas, old, by) + wide_prior);
    const Outcome outcome = scratch.run("study c.toml");
    EXPECT_EQ(outcome.status, 2);
    return outcome.err;
  };
  EXPECT_TRUE(
      mentions(error_with(R"("vy", 0)", R"("2 * vyy", 0)"),
               {"c.toml:6", "motion.derivative[1] = \"2 * vyy\"", "character 5", "mean 'vy'"}));
  EXPECT_TRUE(mentions(error_with("sigma^2", "sigm^2"), {"c.toml:13", "did you mean 'sigma'"}));
  EXPECT_TRUE(mentions(error_with("derivative", "derivatives"), {"did you mean 'derivative'"}));
  EXPECT_TRUE(mentions(error_with("0, 0, \"q\"", "0, \"q\""), {"c.toml:7", "4 formulas"}));
}

TEST(FormulaConfig, AFilterMayLeaveOutStatesOfTheTruthAndTheValuesThatReadThem) {
  const Scratch scratch;
  scratch.write("c.toml", R"(
    prior = {mean = [0, 0], covariance = [1, 1]}
    sensor = {model = "position", sigma = 1}
    [motion]
    model = "formula"
    states = ["wind", "x"]
    transition = ["wind", "x + push"]
    noise = [0, "spread"]
    let = {push = "2 * wind", spread = "0.1"}
    [[filter]]
    name = "windless"
    motion = {states = ["x"], transition = ["x"], noise = ["spread"]})");
  const Outcome outcome = scratch.run("study c.toml");
  EXPECT_TRUE(mentions(outcome.out, {"windless  overconfident"})) << outcome.err;
}

TEST(FormulaConfig, AStepTooLongForTheDynamicsGetsAdvice) {
  const Scratch scratch;
  const std::string pendulum = contents(std::filesystem::path(KFBANK_CONFIGS) / "pendulum.toml");
  scratch.write("c.toml", replaced(pendulum, "dt = 0.05", "dt = 0.5"));
  EXPECT_TRUE(mentions(scratch.run("study c.toml --runs 9").out, {"more substeps"}));
  scratch.write("run.csv", "shadow\n0.7\n0.1\n");
  EXPECT_TRUE(mentions(scratch.run("filter c.toml run.csv").err, {"raise motion.substeps"}));
}

TEST(InertialStudy, ARunOfItCanBeFittedByItsSensorsNames) {
  const Scratch scratch;
  const std::string config = example_config("inertial.toml");
  scratch.run("study " + config + " --replay 0 -o run.csv");
  const auto fitted = [&](const std::string& name) {
    return scratch.run("fit " + config + " run.csv --json --parameters " + name)
        .number("log_likelihood");
  };
  EXPECT_EQ(fitted("sensor.barometer.sigma"), fitted("'sensor[1].sigma'"));
}

TEST(InertialStudy, FindsTheMatchedFilterConsistentAndTheMistunedOneOverconfident) {
  const std::string out =
      Scratch().run("study " + example_config("inertial.toml") + " --backend cpu").out;
  EXPECT_TRUE(
      std::regex_search(out, std::regex("matched +consistent[^\n]*\ntrusting +overconfident")))
      << out;
}

TEST(InertialStudy, IsTheSameOnCpuAndCuda) {
  need(Backend::cuda);
  if (IsSkipped() || HasFailure()) return;
  const Scratch scratch;
  const std::string config = contents(std::filesystem::path(KFBANK_CONFIGS) / "inertial.toml");
  scratch.write("c.toml", replaced(config, "steps = 300", "steps = 60"));
  const auto figures_on = [&](const std::string& backend) {
    EXPECT_EQ(scratch.run("study c.toml --runs 32 -o out.csv --backend " + backend).status, 0);
    return all_numbers(Csv(contents(scratch / "out.csv")));
  };
  EXPECT_LT(distance(figures_on("cuda"), figures_on("cpu")), 1e-8);
}

}  // namespace
}  // namespace kfbank::test
