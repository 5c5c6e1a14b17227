// Smoothing, forecasts, mixtures and fits from the command line.
#include <cmath>
#include <map>
#include <sstream>

#include "support/banks.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

std::string replaced(std::string text, const std::string& old, const std::string& fresh) {
  return text.replace(text.find(old), old.size(), fresh);
}

class EstimatorProgram : public OnBackend {
 protected:
  Outcome run(const std::string& line) const {
    const Outcome outcome = scratch.run(line + " --backend " + std::string(to_string(GetParam())));
    EXPECT_EQ(outcome.status, 0) << outcome.err;
    return outcome;
  }
  Csv rows(const std::string& line) const { return Csv(run("filter " + line).out); }

  bool copy_nile() const {
    std::filesystem::path data;
    need_data("nile/nile.csv", data);
    if (!data.empty()) scratch.write("nile.csv", contents(data));
    return !data.empty();
  }
  static std::string config_text(const std::string& name) {
    const std::string quoted = example_config(name);
    return contents(quoted.substr(1, quoted.size() - 2));
  }

  /// Random walks that are seen through noise, with these deviations, as the series a, b, ...
  void write_walks(const std::vector<std::pair<double, double>>& deviations, int length) const {
    std::ostringstream text;
    text << "id,t,x\n";
    char id = 'a';
    for (const auto& [drift, noise] : deviations) {
      const Numbers draws = normals(Index{2} * length, id);
      double x = 0;
      for (int k = 0; k < length - 3 * (id - 'a'); ++k) {
        x += drift * draws[k];
        text << id << ',' << k << ',' << x + noise * draws[length + k] << '\n';
      }
      ++id;
    }
    scratch.write("walks.csv", text.str());
    scratch.write("walk.toml", walk);
  }

  const std::string walk = R"(motion = {model = "random_walk", dimensions = 1, q = 1}
sensor = {model = "position", sigma = 1, columns = ["x"]}
data = {id = "id", time = "t"}
)";
  Scratch scratch;
};
KFBANK_ON_ALL_BACKENDS(EstimatorProgram);

void expect_row(const Csv& rows, int row, double level, double variance) {
  EXPECT_NEAR(rows.numbers("x0").at(row), level, 1e-6);
  EXPECT_NEAR(rows.numbers("var_x0").at(row), variance, 1e-6);
}

TEST_P(EstimatorProgram, NileSmoothedAndDiffuseGiveTheFiguresOfStatsmodels) {
  if (!copy_nile()) return;
  for (const char* smoother : {"smoother = 'rts'\n", "smoother = 'forward_backward'\n"}) {
    scratch.write("nile.toml", smoother + config_text("nile.toml"));
    const Csv smoothed = rows("nile.toml nile.csv --smooth");
    expect_row(smoothed, 0, 1111.220258, 4030.532767);
    expect_row(smoothed, 49, 834.763259, 2326.756870);
    expect_row(smoothed, 99, 798.370293, 4032.157942);
  }
  const std::string diffuse = example_config("nile-diffuse.toml") + " nile.csv";
  EXPECT_NEAR(run("filter " + diffuse + " --json").number("log_likelihood"), -633.464564, 1e-6);
  expect_row(rows(diffuse), 0, 1120, 15099);
  expect_row(rows(diffuse), 49, 849.070566, 4032.157942);
  expect_row(rows(diffuse + " --smooth"), 0, 1111.668319, 4032.157942);
  expect_row(rows(diffuse + " --smooth"), 49, 834.763259, 2326.756870);
}

TEST_P(EstimatorProgram, NileIsFittedFromFarAndTheResultIsAConfig) {
  if (!copy_nile()) return;
  for (const char* name : {"nile.toml", "nile-diffuse.toml"}) {
    scratch.write("far.toml",
                  replaced(replaced(config_text(name), "1469.1", "1e-6"), "15099", "1e7"));
    const Outcome fit =
        run("fit far.toml nile.csv --parameters motion.Q,sensor.R -o fitted.toml --json");
    EXPECT_TRUE(mentions(fit.out, {R"("converged": true)"}));
    const std::string fitted = contents(scratch / "fitted.toml");
    EXPECT_NEAR(std::stod(fitted.substr(fitted.find("Q = [[") + 6)) / 1469.1, 1, 0.01);
    EXPECT_NEAR(std::stod(fitted.substr(fitted.find("R = [[") + 6)) / 15099, 1, 0.01);
    EXPECT_NEAR(run("filter fitted.toml nile.csv --json").number("log_likelihood"),
                fit.number("log_likelihood"), 1e-9);
  }
}

TEST_P(EstimatorProgram, AFitOfNoiseAloneIsTheSampleVariance) {
  scratch.write("level.toml", "form = 'information'\n" + replaced(walk, "q = 1", "q = 0"));
  scratch.write(
      "levels.csv",
      "id,t,x\n\"a \"\"1\"\"\",0,1\n\"a \"\"1\"\"\",1,3\n\"a \"\"1\"\"\",2,8\nb,0,10\nb,1,14\n");
  const auto last_variances = [&](const std::string& how) {
    run("fit level.toml levels.csv --parameters sensor.sigma -o fitted.toml --report fit.html" +
        how);
    const Numbers variances = rows("fitted.toml levels.csv").numbers("var_x");
    return Numbers{3 * variances.at(2), 2 * variances.at(4)};
  };
  // The squares about each series' mean add up to 26 and 8.
  EXPECT_LT(distance(last_variances(" --per-series"), Numbers{13, 8}), 1e-3);
  EXPECT_LT(distance(last_variances(""), Numbers{34.0 / 3, 34.0 / 3}), 1e-3);
}

TEST_P(EstimatorProgram, AFitSaysWhenItDidNotConverge) {
  write_walks({{0.1, 5}}, 30);
  scratch.write("hasty.toml",
                walk + "fit = {parameters = ['motion.q', 'sensor.sigma'], iterations = 1}");
  const Outcome hasty = run("fit hasty.toml walks.csv");
  EXPECT_TRUE(mentions(hasty.err, {"did not converge", "fit.iterations"}));
  EXPECT_TRUE(mentions(hasty.out, {"# Fitted on", "did not converge"}));

  scratch.write("flat.csv", "id,t,x\na,0,5\na,1,5\na,2,5\n");
  EXPECT_TRUE(mentions(run("fit walk.toml flat.csv --parameters motion.q,sensor.sigma --json").out,
                       {R"("converged": false)"}));
  const Outcome misspelt = scratch.run("fit walk.toml walks.csv --parameters motion.Q");
  EXPECT_EQ(misspelt.status, 2);
  EXPECT_TRUE(mentions(misspelt.err, {"motion.Q", "motion.q"}));
}

TEST_P(EstimatorProgram, SeriesOfAnyLengthAreSmoothedAsIfAlone) {
  write_walks({{1, 1}, {1, 1}, {1, 1}, {1, 1}}, 10);
  std::istringstream lines(contents(scratch / "walks.csv"));
  std::string start_of_b = "id,t,x\n";
  std::string all_of_b = start_of_b;
  for (std::string line; std::getline(lines, line);) {
    if (line[0] == 'b') all_of_b += line + "\n";
    if (line[0] == 'b' && line[2] < '4') start_of_b += line + "\n";
  }
  scratch.write("b.csv", all_of_b);
  scratch.write("start.csv", start_of_b);
  const Numbers together = rows("walk.toml walks.csv --smooth").numbers("x");
  const Numbers alone = rows("walk.toml b.csv --smooth").numbers("x");
  EXPECT_LT(distance({together.begin() + 10, together.begin() + 17}, alone), 1e-12);

  const Numbers lagged = rows("walk.toml walks.csv --lag 2").numbers("x");
  EXPECT_NEAR(lagged.at(11), rows("walk.toml start.csv --smooth").numbers("x").at(1), 1e-12);
  EXPECT_LT(
      distance({lagged.begin() + 14, lagged.begin() + 17}, Numbers(alone.begin() + 4, alone.end())),
      1e-12);
}

TEST_P(EstimatorProgram, ForecastsFollowEachSeries) {
  scratch.write("walk.toml", replaced(walk, "q = 1", "q = 0.5"));
  scratch.write("dated.csv",
                "id,t,x\na,2024-02-29 23:59:56,3\nb,2024-01-01,9\na,2024-02-29 23:59:58,3\n");
  const Csv out = rows("walk.toml dated.csv --forecast 2");
  EXPECT_EQ(out.texts("id"), (std::vector<std::string>{"a", "b", "a", "a", "a", "b", "b"}));
  EXPECT_EQ(out.texts("t").at(4), "2024-03-01 00:00:02");
  EXPECT_EQ(out.numbers("ahead"), (Numbers{0, 0, 0, 1, 2, 1, 2}));
  EXPECT_LT(distance(out.numbers("var_x"), Numbers{1, 1, 2.0 / 3, 5.0 / 3, 8.0 / 3, 1.5, 2}),
            1e-12);
  EXPECT_LT(distance(out.numbers("forecast_x"), Numbers{nan, nan, nan, 3, 3, 9, 9}), 1e-12);
  EXPECT_LT(
      distance(out.numbers("var_forecast_x"), Numbers{nan, nan, nan, 8.0 / 3, 11.0 / 3, 2.5, 3}),
      1e-12);
}

TEST_P(EstimatorProgram, SeveralPriorsMakeAMixture) {
  scratch.write(
      "peaks.toml",
      walk +
          "prior = [{mean = [-1], covariance = [1]}, {mean = [1], covariance = [1], weight = 3}]");
  scratch.write("one.csv", "id,t,x\na,0,2\n");
  const Csv out = rows("peaks.toml one.csv");
  EXPECT_NEAR(out.numbers("weight_1").at(0) / out.numbers("weight_0").at(0), 3 * std::exp(2),
              1e-10);
  EXPECT_TRUE(
      mentions(scratch.run("filter peaks.toml one.csv --smooth").err, {"cannot be smoothed"}));
}

TEST_P(EstimatorProgram, OnAManoeuvringTargetTheImmBeatsEachOfItsModels) {
  const std::string config = example_config("manoeuvre.toml");
  run("study " + config + " --runs 64 -o steps.csv");
  const Csv steps(contents(scratch / "steps.csv"));
  const std::vector<std::string> names = steps.texts("filter");
  std::map<std::string, double> squared_error;
  for (const char* column : {"rmse_x", "rmse_y"}) {
    const Numbers errors = steps.numbers(column);
    for (std::size_t k = 0; k < names.size(); ++k) squared_error[names[k]] += square(errors[k]);
  }
  EXPECT_LT(squared_error.at("imm"),
            0.8 * std::min(squared_error.at("cruise"), squared_error.at("agile")));

  run("study " + config + " --replay 0 -o run.csv");
  const Numbers agile = rows(config + " run.csv --as imm").numbers("weight_agile");
  EXPECT_LT(agile.at(28), 0.3);
  EXPECT_GT(agile.at(37), 0.5);
}

}  // namespace
}  // namespace kfbank::test
