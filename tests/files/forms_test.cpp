// One file in the many forms that people save it in.
#include <algorithm>
#include <map>

#include "host/app/io/dates.hpp"
#include "support/banks.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  for (auto at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size()))
    text.replace(at, from.size(), to);
  return text;
}

std::string in_utf16(const std::string& ascii, bool big_endian) {
  std::string bytes = big_endian ? "\xFE\xFF" : "\xFF\xFE";
  for (const char letter : ascii) bytes += {big_endian ? '\0' : letter, big_endian ? letter : '\0'};
  return bytes;
}

class SavedForms : public testing::Test {
 protected:
  void SetUp() override {
    std::filesystem::path path;
    need_data("nile/nile.csv", path);
    if (path.empty()) return;
    const Csv nile(contents(path));
    const auto volumes = nile.numbers("volume");
    for (const std::string& year : nile.texts("year"))
      flows.emplace_back(year, std::to_string(static_cast<int>(volumes[flows.size()])));
  }

  /// A line for each year, with its year for YEAR and its flow for FLOW.
  std::string lines(const std::string& pattern) const {
    std::string text;
    for (const auto& [year, flow] : flows)
      text += replaced(replaced(pattern, "YEAR", year), "FLOW", flow);
    return text;
  }

  Outcome filter(const std::string& text, const std::string& settings = "") const {
    scratch.write("nile.csv", text);
    scratch.write("nile.toml", contents(KFBANK_CONFIGS "/nile.toml") + settings);
    return scratch.run("filter nile.toml nile.csv --json");
  }

  void expect_nile(const std::string& text, const std::string& settings = "") const {
    const Outcome outcome = filter(text, settings);
    EXPECT_NEAR(outcome.number("log_likelihood"), -641.585578, 1e-6)
        << text.substr(0, 80) << outcome.err;
  }

  std::vector<std::pair<std::string, std::string>> flows;
  Scratch scratch;
};

TEST_F(SavedForms, EncodingsAndLineEnds) {
  const std::string clean = "year,volume\n" + lines("YEAR,FLOW\n");
  expect_nile(clean);
  expect_nile("\xEF\xBB\xBF" + clean);
  expect_nile(in_utf16(clean, false));
  expect_nile(in_utf16(clean, true));
  expect_nile(in_utf16(clean, false).substr(2));
  expect_nile("year,volume,gauge\n" + lines("YEAR,FLOW,Asw\xE2n\n"));
  expect_nile(replaced(clean, "\n", "\r\n"));
  expect_nile(replaced(clean, "\n", "\r"));
  expect_nile(clean.substr(0, clean.size() - 1));
}

TEST_F(SavedForms, DelimitersDecimalCommasAndQuotes) {
  expect_nile("year;volume\n" + lines("YEAR;FLOW\n"));
  expect_nile("year\tvolume\n" + lines("YEAR\tFLOW\n"));
  expect_nile("year  volume\n" + lines("  YEAR    FLOW\n"));
  expect_nile("year;volume\n" + lines("YEAR;FLOW,0\n"));
  expect_nile("year,volume\n" + lines("YEAR,\"FLOW,00\"\n"));
  expect_nile("\"year\",\"volume\"\n" + lines("\"YEAR\",\"FLOW\"\n"));
}

TEST_F(SavedForms, TitlesNamesEmptyRowsAndOrder) {
  expect_nile("The Nile: year, volume\n\nyear,volume\n" + lines("YEAR,FLOW\n"));
  expect_nile(" Year , VOLUME \n" + lines("YEAR, FLOW\n"));
  expect_nile("year,volume\n" + lines("YEAR,FLOW\n\n,\n"));
  expect_nile("year,volume\n" + lines("YEAR,FLOW\n") + "1971,\n1972,NA\n1973,NaN\n");
  std::ranges::sort(flows, {}, [](const auto& row) { return row.second; });
  expect_nile("volume,year\n" + lines("FLOW,YEAR\n"));
}

TEST_F(SavedForms, Dates) {
  std::ranges::reverse(flows);
  for (const std::string date :
       {"YEAR-01-02", "YEAR/01/02", "YEAR0102", "YEAR-01-02T00:00:00Z", "02.01.YEAR", "31/12/YEAR",
        "12/31/YEAR", "2 Jan YEAR", "\"January 2, YEAR\"", "12/31/YEAR 1:00 PM", "01/01/YEAR"}) {
    expect_nile("year,volume\n" + lines(date + ",FLOW\n"));
  }
  const std::string ambiguous = "year,volume\n" + lines("01/02/YEAR,FLOW\n");
  EXPECT_EQ(filter(ambiguous).status, 2);
  EXPECT_TRUE(mentions(filter(ambiguous).err, {"nile.csv:2", "day", "month", "date_order"}));
  expect_nile(ambiguous, "date_order = 'mdy'");
}

TEST(Dates, EachSpellingIsTheSameMoment) {
  constexpr double moment = 1626098405;  // date -u -d '2021-07-12 14:00:05' +%s
  for (const char* text : {"2021-07-12T14:00:05Z", "2021-07-12 16:00:05+02:00", "20210712T140005",
                           "12.7.2021 14:00:05", "12/07/21 2:00:05 PM",
                           "Mon, 12 Jul 2021 14:00:05 GMT", "Mon Jul 12 14:00:05 2021",
                           "12-Jul-2021 14:00:05.000", "July 12th, 2021 at 9:00:05 am -0500"}) {
    EXPECT_EQ(parse_date(text, detail::DateOrder::dmy).value_or(detail::Date{}).seconds, moment)
        << text;
  }
  for (const char* text : {"2021-02-29", "2021-13-01", "2021-07-12 25:00", "Julius 2021", "12"})
    EXPECT_FALSE(parse_date(text, detail::DateOrder::dmy)) << text;
}

TEST(UsersText, IsNeitherMarkupNorAFormula) {
  const Scratch scratch;
  scratch.write("walk.toml", R"(motion = {model = "random_walk", dimensions = 1, q = 1}
    sensor = {model = "position", sigma = 1}
    data.id = "id")");
  scratch.write("in.csv", "id,x\n=1+1,1\n@SUM(A1),1\n-7,1\n<script>&,1\n<script>&,90\n");
  ASSERT_EQ(scratch.run("filter walk.toml in.csv -o out.csv --report out.html").status, 0);
  const std::vector<std::string> ids{"'=1+1", "'@SUM(A1)", "-7", "<script>&", "<script>&"};
  EXPECT_EQ(Csv(contents(scratch / "out.csv")).texts("id"), ids);
  const std::string page = contents(scratch / "out.html");
  EXPECT_TRUE(mentions(page, {"&#60;script&#62;&#38;"}));
  EXPECT_EQ(page.find("<script>"), std::string::npos);
  // An output that is read again keeps its ids.
  EXPECT_EQ(Csv(scratch.run("filter walk.toml out.csv").out).texts("id"), ids);

  scratch.write("study.toml",
                contents(KFBANK_CONFIGS "/mistuned.toml") + "[[filter]]\nname = '=<b>\"\\'\n");
  const Outcome study =
      scratch.run("study study.toml --runs 20 --json -o out.csv --report out.html");
  EXPECT_TRUE(mentions(study.out, {R"("=<b>\"\\")"}));
  EXPECT_TRUE(mentions(contents(scratch / "out.csv"), {R"("'=<b>""\")"}));
  EXPECT_EQ(contents(scratch / "out.html").find("=<b>"), std::string::npos);
}

}  // namespace
}  // namespace kfbank::test
