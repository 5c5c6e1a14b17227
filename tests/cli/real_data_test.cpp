// `kfbank filter` with the example configs, on real data with published figures.
#include <algorithm>
#include <cmath>
#include <map>

#include "support/banks.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

class RealData : public OnBackend {
 protected:
  /// Returns the summary, and leaves the rows in out.csv.
  Outcome filter(const std::string& config, Backend backend, const std::string& more = "") const {
    const Outcome outcome =
        scratch.run("filter " + config + " '" + data.string() + "' -o out.csv --json --backend " +
                    std::string(to_string(backend)) + " " + more);
    EXPECT_EQ(outcome.status, 0) << outcome.err;
    EXPECT_TRUE(mentions(outcome.out, {R"("backend": ")" + std::string(to_string(backend))}));
    return outcome;
  }
  Csv rows() const { return Csv(contents(scratch / "out.csv")); }

  Scratch scratch;
  std::filesystem::path data;
};
KFBANK_ON_ALL_BACKENDS(RealData);

TEST_P(RealData, NileGivesTheFiguresOfStatsmodels) {
  need_data("nile/nile.csv", data);
  if (data.empty()) return;
  EXPECT_NEAR(filter(example_config("nile.toml"), GetParam()).number("log_likelihood"), -641.585578,
              1e-6);
  EXPECT_EQ(rows().header, (std::vector<std::string>{"year", "x0", "var_x0"}));
  const Numbers level = rows().numbers("x0");
  const Numbers variance = rows().numbers("var_x0");
  EXPECT_NEAR(level.at(0), 1118.311462, 1e-6);
  EXPECT_NEAR(variance.at(0), 15076.236391, 1e-6);
  EXPECT_NEAR(level.at(49), 849.070566, 1e-6);
  EXPECT_NEAR(variance.at(49), 4032.157942, 1e-6);
  EXPECT_NEAR(level.at(99), 798.370293, 1e-6);
  EXPECT_NEAR(variance.at(99), 4032.157942, 1e-6);
}

TEST_P(RealData, NileWithoutAPriorGivesTheExactDiffuseFigures) {
  need_data("nile/nile.csv", data);
  if (data.empty()) return;
  scratch.write("diffuse.toml", R"(motion = {model = "random_walk", dimensions = 1, q = 1469.1}
                                   sensor = {model = "linear", H = 1, R = 15099, columns = "volume"})");
  EXPECT_NEAR(filter("diffuse.toml", GetParam()).number("log_likelihood"), -632.545625, 1e-6);
  EXPECT_NEAR(rows().numbers("x").at(0), 1120, 1e-9);
  EXPECT_NEAR(rows().numbers("var_x").at(0), 15099, 1e-9);
}

double median(Numbers values) {
  std::sort(values.begin(), values.end());
  return values.at(values.size() / 2);
}

double median_speed_error(const Csv& input, const Csv& output) {
  const std::vector<std::string> ids = input.texts("icao24");
  const Numbers reported = input.numbers("velocity");
  const Numbers vx = output.numbers("vx");
  const Numbers vy = output.numbers("vy");
  std::map<std::string, int> seen;
  Numbers errors;
  for (std::size_t row = 0; row < ids.size(); ++row) {
    if (++seen[ids[row]] >= 4)
      errors.push_back(std::abs(std::hypot(vx[row], vy[row]) - reported[row]));
  }
  return median(errors);
}

double worst_difference_in_sigmas(const Csv& got, const Csv& expected) {
  double worst = 0;
  for (const std::string state : {"x", "y", "vx", "vy"}) {
    const Numbers a = got.numbers(state);
    const Numbers b = expected.numbers(state);
    const Numbers variance_a = got.numbers("var_" + state);
    const Numbers variance_b = expected.numbers("var_" + state);
    for (std::size_t row = 0; row < b.size(); ++row) {
      const double sigma = std::sqrt(variance_b[row]);
      const double difference =
          (std::abs(a[row] - b[row]) + std::abs(std::sqrt(variance_a[row]) - sigma)) / sigma;
      worst = std::isnan(difference) ? inf : std::max(worst, difference);
    }
  }
  return worst;
}

TEST_P(RealData, OpenSkyAgreesWithTheReferenceAndTheAircraftsOwnSpeeds) {
  need_data("opensky/OpenSky_Plane_States.csv", data);
  if (data.empty()) return;
  const Csv input(contents(data));
  filter(example_config("opensky.toml"), Backend::reference);
  const Csv expected = rows();
  const Outcome outcome = filter(example_config("opensky.toml"), GetParam());
  const Csv output = rows();

  EXPECT_EQ(outcome.number("series"), 84);
  EXPECT_EQ(outcome.number("updated"), 6052);
  EXPECT_EQ(output.texts("icao24"), input.texts("icao24"));
  const double difference = worst_difference_in_sigmas(output, expected);
  const double speed_error = median_speed_error(input, output);
  std::cout << "from the reference: " << difference << " sigma; median speed error: " << speed_error
            << " m/s\n";
  EXPECT_LT(difference, 1e-8);
  EXPECT_LT(speed_error, 1);
  EXPECT_LT(distance(output.numbers("lat"), input.numbers("lat")), 1e-3);

  filter(example_config("opensky.toml"), GetParam(), "--precision f32");
  EXPECT_LT(median_speed_error(input, rows()), 1);
}

}  // namespace
}  // namespace kfbank::test
