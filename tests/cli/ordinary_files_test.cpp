// Files as spreadsheets write them, and outputs as shells name them.
#include <gmock/gmock.h>

#include "support/files.hpp"

namespace kfbank::test {
namespace {

using testing::ElementsAre, testing::HasSubstr, testing::Not;

class OrdinaryFiles : public testing::Test {
 protected:
  /// Its estimates are the readings themselves.
  void SetUp() override { configure("id = 'id'\ntime = 'time'"); }

  void configure(const std::string& data, const std::string& column = "x") const {
    scratch.write("config.toml",
                  "motion = {model = 'random_walk', dimensions = 1, q = 1e20}\n"
                  "sensor = {model = 'position', sigma = 1e-6, columns = ['" +
                      column + "']}\n[data]\n" + data);
  }
  void load(const std::string& name, const std::string& more = "") const {
    const std::filesystem::path folder = std::filesystem::path(KFBANK_CASES) / name;
    scratch.write("config.toml", contents(folder / "config.toml") + more);
    scratch.write("data.csv", contents(folder / "data.csv"));
  }
  Outcome run(const std::string& more = "") const {
    return scratch.run("filter config.toml data.csv --backend cpu " + more);
  }
  Outcome filter(const std::string& text, const std::string& more = "") const {
    scratch.write("data.csv", text);
    return run(more);
  }
  void expect_readings(const Outcome& outcome, const std::vector<double>& expected) const {
    ASSERT_EQ(outcome.status, 0) << outcome.err;
    EXPECT_THAT(Csv(outcome.out).numbers("x"),
                testing::Pointwise(testing::DoubleNear(1e-6), expected));
  }
  std::vector<std::string> forecasts(const std::vector<std::string>& times) const {
    std::string text = "id;time;x\n";
    for (const std::string& time : times) text += "a;" + time + ";1\n";
    const std::vector<std::string> all = Csv(filter(text, "--forecast 2").out).texts("time");
    return {all.begin() + std::ssize(times), all.end()};
  }

  const std::string two_rows = "id,time,x\na,0,1\na,1,2\n";
  Scratch scratch;
};

TEST_F(OrdinaryFiles, AbsentWeeksAreWarnedOfOrFilled) {
  load("absent-weeks");
  EXPECT_THAT(run().err,
              HasSubstr("moves once a row, but the times are uneven: line 12 is 5 usual"));
  load("absent-weeks", "fill_gaps = false\n");
  EXPECT_THAT(run().err, Not(HasSubstr("warning")));

  load("absent-weeks", "fill_gaps = true\n");
  for (const std::string more : {"", "--smooth"}) {
    const Outcome filled = run(more);
    EXPECT_THAT(filled.err, Not(HasSubstr("warning")));
    EXPECT_EQ(Csv(filled.out).rows.size(), 12U);
    EXPECT_NEAR(Csv(filled.out).numbers("x1").back(), 1, 1e-6);
  }
  // The same as empty rows in the file.
  const std::string filled = run().out;
  const std::string listed = filter(contents(scratch / "data.csv") +
                                    "2023-03-12,\n2023-03-19,\n2023-03-26,\n2023-04-02,\n")
                                 .out;
  EXPECT_EQ(listed.substr(0, filled.size()), filled);
  EXPECT_THAT(filter("t,y\n0,0\n7,1\n14,2\n21,3\n24,4\n").err, HasSubstr("data.csv:6: is 0.428"));
}

TEST_F(OrdinaryFiles, AbsentMonthsAreFilled) {
  load("monthly-dates", "fill_gaps = true\n");
  const Csv out(
      filter("t,y\n2023-01-01,0\n2023-02-01,1\n2023-03-01,2\n2023-04-01,3\n2024-06-01,17\n",
             "--forecast 1")
          .out);
  EXPECT_NEAR(out.numbers("x1").back(), 1, 1e-6);
  EXPECT_EQ(out.texts("t").back(), "2024-07-01");
}

TEST_F(OrdinaryFiles, MonthlyDatesGoOnByMonths) {
  load("monthly-dates");
  const Outcome outcome = run("--forecast 5");
  EXPECT_THAT(outcome.err, Not(HasSubstr("warning")));
  const std::vector<std::string> times = Csv(outcome.out).texts("t");
  EXPECT_THAT(std::vector(times.begin() + 12, times.end()),
              ElementsAre("2024-01-01", "2024-02-01", "2024-03-01", "2024-04-01", "2024-05-01"));
}

TEST_F(OrdinaryFiles, ForecastsAreDatedLikeTheInput) {
  EXPECT_THAT(forecasts({"31.10.2023", "30.11.2023", "31.12.2023"}),
              ElementsAre("31.01.2024", "29.02.2024"));
  EXPECT_THAT(forecasts({"2023-04", "2023-07", "2023-10"}), ElementsAre("2024-01", "2024-04"));
  EXPECT_THAT(forecasts({"Oct 2023", "Nov 2023"}), ElementsAre("Dec 2023", "Jan 2024"));
  EXPECT_THAT(forecasts({"20210101", "20220101", "20230101"}), ElementsAre("20240101", "20250101"));
  EXPECT_THAT(forecasts({"1/17/24", "1/24/24"}), ElementsAre("1/31/24", "2/7/24"));
  EXPECT_THAT(forecasts({"2023-03-01T00:00+01:00", "2023-04-01T00:00+02:00"}),
              ElementsAre("2023-05-01T00:00+02:00", "2023-06-01T00:00+02:00"));
  EXPECT_THAT(forecasts({"Mon 30 January 2023 10:30 PM", "Mon 30 January 2023 11:30 PM"}),
              ElementsAre("Tue 31 January 2023 12:30 AM", "Tue 31 January 2023 1:30 AM"));
  EXPECT_THAT(forecasts({"2023-01-02 23:59:59.25", "2023-01-02 23:59:59.75"}),
              ElementsAre("2023-01-03 00:00:00.25", "2023-01-03 00:00:00.75"));
  EXPECT_THAT(forecasts({"2024-01-04", "2024-01-05", "2024-01-08", "2024-01-09", "2024-01-10",
                         "2024-01-11", "2024-01-12", "2024-01-16", "2024-01-17", "2024-01-18"}),
              ElementsAre("2024-01-19", "2024-01-22"));
}

TEST_F(OrdinaryFiles, AnIdMayStartWithAHash) {
  load("hash-in-id");
  EXPECT_THAT(Csv(run().out).texts("name"), ElementsAre("# 2", "# 2", "bus", "bus"));
  EXPECT_EQ(Csv(filter("name,time,x,y\n# one, two, three, four\nbus,0,0,0\n").out).rows.size(), 1U);
  EXPECT_THAT(filter("n,name,time,x,y\n# 1,bus,0,0,0\n2,bus,1,0,0\n").err,
              HasSubstr("taken for comments"));
}

TEST_F(OrdinaryFiles, ThousandsMayBeSpaced) {
  expect_readings(
      filter("id;time;x\na;0;1 200,35\na;1;-12\u00A0345\u00A0678\na;2;1\u202F000,500\na;3;7\n"),
      {1200.35, -12345678, 1000.5, 7});
  expect_readings(filter("id;time;x\na;0;1'200.35\n"), {1200.35});
  EXPECT_THAT(filter("id;time;x\na;0;1\na;1;12 34\n").err,
              HasSubstr("data.csv:3: column 'x' holds '12 34'"));
}

TEST_F(OrdinaryFiles, UnitsAndTotalsArePassedOverAloud) {
  const Outcome outcome = filter("id,time,x\n,s,[m]\na,0,1\na,1,2\nTotal,,3\n\n");
  expect_readings(outcome, {1, 2});
  EXPECT_THAT(outcome.err, HasSubstr("line 2 is taken for units"));
  EXPECT_THAT(outcome.err, HasSubstr("line 5 is taken for totals"));
  expect_readings(filter("id,time,x\n,-,-\na,0,1\n"), {1});
  expect_readings(filter("time,id,x\n0,a,1\nSumme:,,1\n"), {1});
  expect_readings(filter(two_rows + "Total,1,3\n"), {1, 2, 3});
  EXPECT_EQ(filter(two_rows + "Total,,3\na,2,4\n").status, 2);
  EXPECT_EQ(filter("id,time,x\na,0,oops\na,1,2\n").status, 2);
  configure("id = 'id'");
  expect_readings(filter("id,x\na,1\na,2\nTOTAL,3\n"), {1, 2});
  expect_readings(filter("id,x\na,1\nTotal,1\na,2\nTotal,2\n"), {1, 1, 2, 2});
}

TEST_F(OrdinaryFiles, NamesMayBeSpelledOut) {
  configure("", "turn_rate");
  for (const std::string name : {"Turn Rate", "TurnRate", "turn-rate", "Turn\u00A0Rate"})
    expect_readings(filter("n," + name + "\n1,5\n"), {5});
  expect_readings(filter("Turn Rate,turn_rate\n1,5\n"), {5});
  EXPECT_THAT(filter("Turn Rate,TurnRate\n1,5\n").err, HasSubstr("several columns"));
}

TEST_F(OrdinaryFiles, SerialDatesAreWarnedOf) {
  const std::string text = "id,time,x\na,44927,1\na,44927.5,2\n";
  EXPECT_THAT(filter(text).err, HasSubstr("a spreadsheet's serial dates (2023-01-01)"));
  configure("time = 'time'\ntime_unit = 'day'");
  EXPECT_THAT(filter(text).err, Not(HasSubstr("warning")));
}

TEST_F(OrdinaryFiles, IdsThatLookAlikeAreWarnedOf) {
  for (const std::string other : {"CAFÉ 1", "cafe\u0301 1", "café\u00A01", "café 1\u200B"}) {
    for (const std::string more : {"", "--stream"})
      EXPECT_THAT(filter("id,time,x\ncafé 1,0,1\n" + other + ",1,2\n", more).err,
                  HasSubstr("differ only in case"));
  }
  EXPECT_THAT(filter("id,time,x\ncafé,0,1\ncafe,1,2\n").err, Not(HasSubstr("warning")));
}

TEST_F(OrdinaryFiles, PiecesOfALargeFileJoinUp) {
  constexpr int rows = 400'000;
  std::string text = "id;time;x;note\r\n";
  std::vector<double> expected;
  for (int row = 0; row < rows; ++row) {
    // Only the last row shows that the points stand between thousands.
    text += "s" + std::to_string(row % 977) + ";" + std::to_string(row) + ";" +
            std::to_string(1 + row % 9) + (row + 1 < rows ? ".250" : ",5") +
            (row % 3 == 0 ? ";\"a \"\"b\"\"\r\n;c\"\r\n" : ";5\" nail\r\n");
    expected.push_back(row + 1 < rows ? 1000 * (1 + row % 9) + 250 : 1.5 + row % 9);
  }
  expect_readings(filter(text + "Total;;9;\r\n"), expected);
  EXPECT_THAT(filter(text + "a;0;no;\r\n").err,
              HasSubstr("data.csv:533336: column 'x' holds 'no'"));
}

TEST_F(OrdinaryFiles, StandardOutputByNameExtendsALog) {
  const std::string rows = filter(two_rows).out;
  for (const std::string more :
       {"-o /dev/stdout >> log", "-o /proc/self/fd/1 >> log", "-o /dev/fd/3 3>> log"}) {
    scratch.write("log", "earlier\n");
    EXPECT_EQ(run(more).status, 0);
    EXPECT_EQ(contents(scratch / "log"), "earlier\n" + rows) << more;
  }
  EXPECT_EQ(run("-o /dev/stdout --json").status, 2);
  EXPECT_THAT(run(">> data.csv").err, HasSubstr("would overwrite data.csv"));
  EXPECT_EQ(scratch.run("filter config.toml - -o data.csv < data.csv").status, 2);
  EXPECT_EQ(scratch.run("filter config.toml - --backend cpu < data.csv").out, rows);
}

TEST_F(OrdinaryFiles, AnOutputIsWhatItsNameSays) {
  std::string text = "id,time,x\n";
  for (int row = 0; row < 5000; ++row) text += "a," + std::to_string(row) + ",1\n";
  const std::string rows = filter(text).out;
  for (const std::string more : {"", " --stream"}) {
    ASSERT_EQ(run("-o x.csv.gz" + more).status, 0);
    const Outcome unpacked = scratch.shell("gzip -dc x.csv.gz");
    EXPECT_EQ(unpacked.status, 0);
    EXPECT_EQ(unpacked.out, rows);
  }
  EXPECT_THAT(run("-o x.parquet").err, HasSubstr("filter_table"));
  EXPECT_THAT(run("-o x.XLSX").err, HasSubstr("name a .csv file"));
  EXPECT_THAT(scratch.files(), ElementsAre("config.toml", "data.csv", "x.csv.gz"));
}

TEST_F(OrdinaryFiles, ADanglingLinkIsWrittenThrough) {
  scratch.shell("mkdir far; ln -s far/second first; ln -s third.csv far/second");
  const std::string rows = filter(two_rows).out;
  ASSERT_EQ(run("-o first").status, 0);
  EXPECT_TRUE(is_symlink(scratch / "first"));
  EXPECT_EQ(contents(scratch / "far/third.csv"), rows);
}

TEST_F(OrdinaryFiles, NothingAfterAGzipStreamIsDropped) {
  scratch.write("one", two_rows);
  scratch.write("two", "a,2,3\n");
  scratch.shell("{ gzip -c one; gzip -c two; head -c 9 /dev/zero; } > data.csv");
  expect_readings(run(), {1, 2, 3});
  scratch.shell("{ gzip -c one; cat two; } > data.csv");
  EXPECT_THAT(run().err, HasSubstr("has data after the end of its gzip stream"));
}

TEST_F(OrdinaryFiles, TheReportShowsReadingsDatesAndTheForecast) {
  load("weekly-forecast");
  ASSERT_EQ(run("--forecast 13 --report page.html").status, 0);
  const std::string page = contents(scratch / "page.html");
  for (const std::string part :
       {">Jan 2022<", ">week<", ">sales<", ">forecast<", "<td>156</td>", ">900<"})
    EXPECT_THAT(page, HasSubstr(part));
  const std::size_t dots = page.find("class=\"cloud grey\"");
  EXPECT_EQ(std::ranges::count(page.substr(dots, page.find('>', dots) - dots), 'M'), 156);
  // The level settles between 400 and 800, after swings of many thousands.
  const std::size_t level = page.find("<figcaption>level<");
  EXPECT_THAT(page.substr(level, page.find("</figure>", level) - level), HasSubstr(">600<"));

  load("second-fix-wrong");
  ASSERT_EQ(run("--report page.html").status, 0);
  EXPECT_THAT(contents(scratch / "page.html"), HasSubstr("</i>gated</span>"));
  EXPECT_THAT(contents(scratch / "page.html"), HasSubstr("</i>restart</span>"));
}

TEST_F(OrdinaryFiles, AStudysReportLeadsWithTheBestFilter) {
  scratch.write("study.toml", R"(
    runs = 500
    motion = {model = "random_walk", dimensions = 1, q = 1}
    sensor = {model = "position", sigma = 1}
    prior = {mean = [0], covariance = [1]}
    filter = [{name = "stiff", motion.q = 0.01}, {name = "right"}])");
  ASSERT_EQ(scratch.run("study study.toml --backend cpu --report page.html").status, 0);
  const std::string page = contents(scratch / "page.html");
  EXPECT_THAT(page, HasSubstr("The best filter, right, is consistent"));
  EXPECT_LT(page.find("<td>right"), page.find("<td>stiff"));
  EXPECT_LT(page.find("<h2>right"), page.find("<h2>stiff"));
}

}  // namespace
}  // namespace kfbank::test
