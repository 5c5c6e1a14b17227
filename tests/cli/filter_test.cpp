// `kfbank filter` and `kfbank devices` on small files whose answers can be worked by hand.
#include <cmath>

#include "support/banks.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

using Texts = std::vector<std::string>;

constexpr const char* walk = R"([motion]
model = "random_walk"
dimensions = 1
q = 1
[sensor]
model = "position"
sigma = [1]
columns = ["level"]
[data]
id = "id"
time = "t"
)";

class Program : public testing::Test {
 protected:
  Outcome filter(const std::string& config, const std::string& data,
                 const std::string& more = "") const {
    scratch.write("config.toml", config);
    scratch.write("data.csv", data);
    return scratch.run("filter config.toml data.csv " + more);
  }

  Csv rows(const std::string& config, const std::string& data) const {
    const Outcome outcome = filter(config, data);
    EXPECT_EQ(outcome.status, 0) << outcome.err;
    return Csv(outcome.out);
  }

  void expect_refusal(const std::string& config, const std::string& data, const Texts& parts,
                      const std::string& more = "-o out.csv") const {
    const Outcome outcome = filter(config, data, more);
    EXPECT_EQ(outcome.status, 2) << parts[0];
    EXPECT_TRUE(mentions(outcome.err, parts));
    EXPECT_EQ(outcome.out, "");
    EXPECT_EQ(scratch.files(), (Texts{"config.toml", "data.csv"}));
    EXPECT_EQ(contents(scratch / "data.csv"), data);
  }

  Scratch scratch;
};

std::string changed(std::string text, const std::string& from, const std::string& to) {
  return text.replace(text.find(from), from.size(), to);
}

TEST_F(Program, SeriesMayBeInterleavedUnsortedIrregularAndRepeatATime) {
  const Csv out = rows(walk, "id,t,level\n007,3,8\n7,0,1\n007,0,3\n7,0,3\n1e3,5,\n007,4,\n");
  EXPECT_EQ(out.header, (Texts{"id", "t", "x", "var_x"}));
  EXPECT_EQ(out.texts("id"), (Texts{"007", "7", "007", "7", "1e3", "007"}));
  EXPECT_LT(distance(out.numbers("x"), {7, 1, 3, 2, nan, 7}), 1e-14);
  EXPECT_LT(distance(out.numbers("var_x"), {0.8, 1, 1, 0.5, nan, 1.8}), 1e-14);
}

TEST_F(Program, ThePriorHoldsAtTheFirstRow) {
  const Outcome outcome = filter(std::string(walk) + "[prior]\nmean = [0]\ncovariance = [[4]]",
                                 "id,t,level\na,100,5\n", "--json");
  EXPECT_NEAR(outcome.number("log_likelihood"), -(5 + std::log(10 * pi)) / 2, 1e-14);
}

TEST_F(Program, ControlsSeveralSensorsAndTheGate) {
  const Csv out = rows(R"(gate = 0.99
    motion = {model = "linear", F = 1, Q = 0, B = 2, control = "push", states = ["depth"]}
    prior = {mean = 0, covariance = 1}
    output.diagnostics = true
    [[sensor]]
    model = "linear"
    H = 1
    R = 1
    columns = "a"
    [[sensor]]
    model = "linear"
    H = 1
    R = 1
    columns = "b")",
                       "push,a,b\n,1,2\n5,,\n0,,99\n0,,15\n");
  EXPECT_LT(distance(out.numbers("depth"), {1, 11, 11, 11}), 1e-14);
  EXPECT_EQ(out.texts("status"), (Texts{"ok", "missed", "gated", "gated"}));
  EXPECT_NEAR(out.numbers("nis").at(3), 12, 1e-13);
}

TEST_F(Program, ARadarSeriesStartsWhereItsFirstReadingPoints) {
  const Csv out = rows(R"(method = "ukf"
    motion = {model = "coordinated_turn", q = 1, q_turn = 0.01}
    sensor = {model = "range_bearing", sigma = [2, 0.01], position = [10, 0]})",
                       "range,bearing\n100,\n100,1.5707963267948966\n101,1.57\n");
  EXPECT_TRUE(std::isnan(out.numbers("x").at(0)));
  EXPECT_NEAR(out.numbers("x").at(1), 10, 1e-12);
  EXPECT_NEAR(out.numbers("y").at(1), 100, 1e-12);
  EXPECT_NEAR(out.numbers("var_x").at(1), 1, 1e-12);
  EXPECT_NEAR(out.numbers("var_y").at(1), 4, 1e-12);
}

TEST_F(Program, DegreesBecomeMetresAndComeBackAcrossTheDateLine) {
  const Csv out = rows(R"(motion = {model = "random_walk", dimensions = 2, q = 1}
    sensor = {model = "position", sigma = 1}
    data = {id = "id", latitude = "lat", longitude = "lon", origin = [60, 180]})",
                       "id,lat,lon\na,60.01,180\nb,60,-179.99\nc,-35,20\n");
  // On WGS 84 at 60°, a degree of latitude is 111,412 m and one of longitude 55,800 m.
  EXPECT_NEAR(out.numbers("y").at(0), 1114.12, 0.01);
  EXPECT_NEAR(out.numbers("x").at(1), 558.00, 0.01);
  EXPECT_LT(distance(out.numbers("lat"), {60.01, 60, -35}), 1e-12);
  EXPECT_NEAR(out.numbers("lon").at(1), -179.99, 1e-11);
  EXPECT_NEAR(out.numbers("lon").at(2), 20, 1e-11);
}

TEST_F(Program, ReadsFilesAsPeopleSaveThem) {
  const std::string clean = "id,t,level\na,0,3.5\na,3,8\na,4,\n";
  const std::string dates =
      "id,t,level\na,2020-02-29 23:59:59,3.5\n"
      "a,2020-03-01T01:00:02+01:00,8\na,2020-03-01T00:00:03Z,\n";
  const std::string notes =
      "note,\"id\",t,level\n\"two\nlines, "
      "\"\"quoted\"\"\",a,0,\"3.5\"\ncaf\xE9,a,3,8\n,a,4,\n";
  std::string utf16 = "\xFF\xFE";
  for (const char c : clean) utf16 += {c, '\0'};
  for (const std::string& text :
       Texts{utf16, "\xEF\xBB\xBF" + clean, "id;t;level\r\na;0;3,5\r\na;3;8\r\na;4;NA\r\n;;\r\n",
             "Levels by id and t\n\n ID \tT\tLevel\ra\t0\t+3.5\ra\t3\t8e0\ra\t4\tNaN",
             "# id t level\na  0 3.5\n# a remark\na  3   8\na  4 nan\n", notes, dates}) {
    EXPECT_LT(distance(rows(walk, text).numbers("x"), {3.5, 7.1, 7.1}), 1e-14) << text;
  }
}

TEST_F(Program, TimesInMillisecondsNeedTheirUnit) {
  const std::string data = "id,t,level\na,1626098400000,3\na,1626098403000,8\n";
  EXPECT_TRUE(mentions(filter(walk, data).err, {"warning", "time_unit"}));
  EXPECT_LT(distance(rows(std::string(walk) + "time_unit = 'ms'", data).numbers("x"), {3, 7}),
            1e-7);
}

TEST_F(Program, IdsStayText) {
  EXPECT_TRUE(mentions(filter(walk, "id,t,level\n\"a,\"\"b\"\"\",0,1\nZ\xFCrich,0,2\n").out,
                       {"\n\"a,\"\"b\"\"\",0,1,1\n", "\nZürich,0,2,1\n"}));
}

TEST_F(Program, BadConfigsNameTheLineKeyAndValue) {
  const std::string data = "id,t,level\na,0,1\n";
  expect_refusal(changed(walk, "sigma", "sigam"), data,
                 {"config.toml:7", "'sensor.sigam'", "did you mean 'sigma'"});
  expect_refusal(changed(walk, "[data]", "[dta]"), data, {"config.toml:9", "did you mean 'data'"});
  expect_refusal(changed(walk, "model", "modle"), data, {"config.toml:2", "did you mean 'model'"});
  expect_refusal(changed(walk, "random_walk", "random walk"), data,
                 {"motion.model", "did you mean 'random_walk'"});
  expect_refusal(changed(walk, "q = 1", "q = -2"), data,
                 {"config.toml:4", "motion.q is -2", "0 or more"});
  expect_refusal(changed(walk, "q = 1", "q = \"1\""), data, {"motion.q is '1'", "number"});
  expect_refusal(changed(walk, "q = 1", ""), data, {"motion.q is missing"});
  expect_refusal(changed(walk, "q = 1", "q = "), data, {"config.toml:4", "not valid TOML"});
  expect_refusal(changed(walk, "[1]", "[1, 2]"), data,
                 {"sensor.sigma is [1, 2]", "1 standard deviation"});
  expect_refusal(changed(walk, "dimensions = 1", "dimensions = 4"), data,
                 {"motion.dimensions is 4", "1 to 3"});
  expect_refusal(std::string(walk) + "[prior]\nmean = [0]\ncovariance = [[1, 0], [0, 1]]", data,
                 {"config.toml:12", "covariance is 2 by 2", "expected 1 by 1"});
}

TEST_F(Program, BadFilesNameTheLineColumnAndValue) {
  expect_refusal(walk, "id,t,levle\na,0,1\n",
                 {"data.csv:1", "'level'", "sensor.columns", "did you mean 'levle'"});
  expect_refusal(walk, "id,t,level\na,0,1\n\na,1,1.2.3\n", {"data.csv:4", "'level'", "'1.2.3'"});
  expect_refusal(walk, "id,t,level\na,0,inf\n", {"data.csv:2", "'inf'", "finite"});
  expect_refusal(walk, "id,t,level\na,,1\n", {"data.csv:2", "'t' is empty"});
  expect_refusal(walk, "id,t,level\na,0,1\na,1\n", {"data.csv:3", "2 cells", "expected 3"});
  expect_refusal(walk, "id,t,level\n\"a,0,1\n", {"data.csv:2", "not closed"});
  expect_refusal(walk, "id;t;level\na;0;1,120\n", {"data.csv:2", "'1,120'", "decimal ="});
  expect_refusal(walk, "id;t;level\na;0;1.120\n", {"data.csv:2", "'1.120'", "decimal ="});
  expect_refusal(walk, "id,t,level,level\na,0,1,2\n", {"several columns called 'level'"});
  expect_refusal(walk, "id,t,level\n", {"no rows"});
  expect_refusal(walk, "", {"data.csv: is empty"});
  expect_refusal(walk, std::string("PK\3\4\0\0\0", 7), {"data.csv: is not text"});
}

TEST_F(Program, BadUsageIsRefused) {
  const std::string data = "id,t,level\na,0,1\n";
  expect_refusal(walk, data, {"would overwrite data.csv"}, "-o ./data.csv");
  expect_refusal(walk, data, {"absent/out.csv", "cannot be written"}, "-o absent/out.csv");
  expect_refusal(walk, data, {"--backend", "gpu"}, "--backend gpu");
  EXPECT_EQ(scratch.run("").status, 2);
  EXPECT_TRUE(
      mentions(scratch.run("filter config.toml absent.csv").err, {"absent.csv", "No such file"}));
  EXPECT_EQ(scratch.run("filter config.toml data.csv -o /dev/full").status, 1);
}

TEST_F(Program, AnAbsentBackEndIsAnErrorAndAutoSaysWhatItChose) {
  const std::string no_gpu = "CUDA_VISIBLE_DEVICES= PTXSIM_DEVICES=0";
  filter(walk, "id,t,level\na,0,1\n");
  const Outcome refused = scratch.run("filter config.toml data.csv --backend cuda", no_gpu);
  EXPECT_EQ(refused.status, 2);
  EXPECT_TRUE(mentions(refused.err, {"cuda back end is not available"}));
  EXPECT_TRUE(mentions(scratch.run("filter config.toml data.csv", no_gpu).err, {"on cpu"}));
  EXPECT_TRUE(mentions(scratch.run("devices", no_gpu).out,
                       {"cuda       not available", "reference", "auto chooses cpu"}));
}

TEST_F(Program, ValuesBeyondAFloatAreNeverSilentlyWrong) {
  const Outcome outcome =
      filter(walk, "id,t,level\na,0,1e100\na,1,2\nb,0,1e8\n", "--precision f32");
  EXPECT_TRUE(mentions(outcome.out, {"\na,0,,\na,1,,\nb,0,1e+08,1\n"}));
  EXPECT_TRUE(mentions(outcome.err, {"2 rows failed", "line 2", "too large for f32"}));
}

TEST_F(Program, AFailedRowIsNamedAndTheOthersGoOn) {
  const Outcome outcome =
      filter(changed(walk, "[1]", "[0]"), "id,t,level\na,0,1\na,0,2\nb,0,3\nb,1,4\n", "--json");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_EQ(outcome.number("failed"), 1);
  EXPECT_EQ(outcome.number("updated"), 3);
  EXPECT_TRUE(mentions(outcome.err, {"line 3 (series 'a')", "not_positive_definite"}));
}

}  // namespace
}  // namespace kfbank::test
