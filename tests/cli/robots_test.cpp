// `kfbank localize` and `kfbank slam`, on real logs and on a simulated one.
#include <algorithm>
#include <cmath>
#include <complex>
#include <iterator>
#include <numeric>
#include <sstream>

#include "support/banks.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

using Place = std::complex<double>;
using Places = std::vector<Place>;

struct Path {
  Numbers times;
  Places places;

  explicit Path(const Csv& rows, const std::string& key = "time") : times(rows.numbers(key)) {
    const Numbers x = rows.numbers("x");
    const Numbers y = rows.numbers("y");
    for (std::size_t k = 0; k < x.size(); ++k) places.emplace_back(x[k], y[k]);
  }

  Places at(const Numbers& moments) const {
    Places result;
    for (const double time : moments) {
      const auto next = std::clamp<Index>(std::ranges::lower_bound(times, time) - times.begin(), 1,
                                          std::ssize(times) - 1);
      const double share =
          std::clamp((time - times[next - 1]) / (times[next] - times[next - 1]), 0.0, 1.0);
      result.push_back(places[next - 1] * (1 - share) + places[next] * share);
    }
    return result;
  }
};

Numbers gaps(Places found, const Places& truth, bool aligned = false) {
  const auto count = static_cast<double>(found.size());
  const Place from = std::accumulate(found.begin(), found.end(), Place()) / count;
  const Place to = std::accumulate(truth.begin(), truth.end(), Place()) / count;
  Place turn;
  for (std::size_t k = 0; k < found.size(); ++k)
    turn += std::conj(found[k] - from) * (truth[k] - to);
  Numbers result;
  for (std::size_t k = 0; k < found.size(); ++k) {
    if (aligned) found[k] = (found[k] - from) * turn / std::abs(turn) + to;
    result.push_back(std::abs(found[k] - truth[k]));
  }
  return result;
}

double rms(const Numbers& values) {
  return std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0) /
                   static_cast<double>(values.size()));
}

class Robots : public testing::Test {
 protected:
  /// False if the data is not there.
  bool convert(const std::string& program, const std::string& data, const std::string& more = "") {
    need_data(data, file);
    if (!file.empty()) run_example(program + " '" + file.parent_path().string() + "' " + more);
    return !file.empty();
  }
  void run_example(const std::string& line) const {
    EXPECT_EQ(scratch.run("--version", "'" KFBANK_EXAMPLES "'/" + line + " &&").status, 0);
  }
  Csv csv(const std::string& name) const { return Csv(contents(scratch / name)); }
  Path run(const std::string& line) const {
    const Outcome outcome = scratch.run(line + " --backend cpu -o path.csv");
    EXPECT_EQ(outcome.status, 0) << outcome.err;
    return Path(csv("path.csv"));
  }
  /// Every 0.1 s while both last.
  static Numbers moments(const Path& path, const Path& truth) {
    Numbers all(static_cast<std::size_t>(
        10 * (std::min(path.times.back(), truth.times.back()) - path.times[0])));
    for (std::size_t k = 0; k < all.size(); ++k)
      all[k] = path.times[0] + 0.1 * static_cast<double>(k);
    return all;
  }
  static void report(const std::string& figure, double value) {
    std::cout << figure << ": " << value << '\n';
  }

  const std::string logs = " --odometry odometry.csv --sightings sightings.csv ";
  Scratch scratch;
  std::filesystem::path file;
};

class Mrclam : public Robots, public testing::WithParamInterface<int> {
 protected:
  void SetUp() override {
    convert("convert_mrclam", "mrclam6/Barcodes.dat", std::to_string(GetParam()));
  }
};
INSTANTIATE_TEST_SUITE_P(, Mrclam, testing::Values(1, 3));

TEST_P(Mrclam, FromAKnownStartItBeatsTheTextbookEkf) {
  const Csv true_rows = csv("truth.csv");
  const Path truth(true_rows);
  const auto first = std::ranges::lower_bound(truth.times, csv("odometry.csv").numbers("time")[0]) -
                     truth.times.begin();
  const std::string start = "--start=" + true_rows.rows[first][1] + "," + true_rows.rows[first][2] +
                            "," + true_rows.rows[first][3];
  const std::string quoted = example_config("mrclam.toml");
  std::string config = contents(quoted.substr(1, quoted.size() - 2));
  for (const char* method : {"ekf", "ukf"}) {
    scratch.write("robot.toml", config.replace(config.find("kf\"") - 1, 3, method));
    const Path single = run("localize robot.toml --precision f32 --map map.csv" + logs + start);
    const Path path = run("localize robot.toml --map map.csv" + logs + start);
    EXPECT_LT(rms(gaps(single.places, path.places)), 0.01);
    const Numbers errors = gaps(path.at(moments(path, truth)), truth.at(moments(path, truth)));
    report(method, rms(errors));
    EXPECT_LE(rms(errors), GetParam() == 1 ? 0.197 : 0.231);
    EXPECT_LT(std::ranges::max(errors), 1)
        << "robot 3's wrong identities would throw it metres off";
  }
}

TEST_P(Mrclam, ItFindsItselfWithNoStartAndAfterAKidnapping) {
  const double cut = csv("odometry.csv").numbers("time")[0] + 300;
  for (const char* name : {"odometry.csv", "sightings.csv", "truth.csv"}) {
    std::istringstream lines(contents(scratch / name));
    std::string text;
    std::getline(lines, text);
    for (std::string line; std::getline(lines, line);) {
      const double time = std::stod(line);
      if (time >= cut && time < cut + 100) continue;
      text += "\n" + std::to_string(time < cut ? time : time - 100) + line.substr(line.find(','));
    }
    scratch.write(name, text);
  }
  const Path truth(csv("truth.csv"));
  const Path path = run("localize " + example_config("mrclam.toml") + " --map map.csv" + logs);
  const Numbers errors = gaps(path.at(moments(path, truth)), truth.at(moments(path, truth)));
  EXPECT_GT(errors.at(3001), 1);
  for (const int lost_at : {0, 3001}) {
    const auto found = std::find_if(errors.begin() + lost_at, errors.end(),
                                    [](double error) { return error < 0.5; });
    report("seconds to find itself", 0.1 * static_cast<double>(found - errors.begin() - lost_at));
    ASSERT_LT(found - errors.begin() - lost_at, 1200);
    EXPECT_LT(rms({found + 200, found + 1200}), 0.5);
  }
}

TEST_P(Mrclam, SlamFindsThePathAndTheMap) {
  const Path truth(csv("truth.csv"));
  const Path path = run("slam " + example_config("mrclam-slam.toml") + logs);
  const double path_error =
      rms(gaps(path.at(moments(path, truth)), truth.at(moments(path, truth)), true));
  const Path map(csv("path-map.csv"), "landmark");
  ASSERT_EQ(map.places.size(), 15);
  const double map_error =
      rms(gaps(map.places, Path(csv("map.csv"), "landmark").at(map.times), true));
  report("path", path_error);
  report("map", map_error);
  EXPECT_LT(path_error, 0.30);
  EXPECT_LT(map_error, 0.15);
}

TEST_F(Robots, VictoriaParkStaysNearGpsWithNoIdentities) {
  if (!convert("convert_victoria_park", "victoria-park/gps.csv")) return;
  const Path gps{Csv(contents(file))};
  const Path path = run("slam " + example_config("victoria-park.toml") +
                        " --odometry park-odometry.csv --sightings park-sightings.csv "
                        "--start=-67.649,-41.714,0.6196");
  Numbers errors = gaps(path.at(gps.times), gps.places);
  std::ranges::sort(errors);
  report("median", errors[errors.size() / 2]);
  EXPECT_LT(errors[errors.size() / 2], 3);
}

TEST_F(Robots, Freiburg101FromRawOdometryAndNoStart) {
  need_data("laser-fr101/keyframes.txt", file);
  if (file.empty()) return;
  std::istringstream lines(contents(file));
  std::vector<std::vector<std::string>> keyframes;
  std::string map;
  for (std::string line; std::getline(lines, line);) {
    if (line[0] == '#') continue;
    std::istringstream words(line);
    const auto& cells = keyframes.emplace_back(std::istream_iterator<std::string>(words),
                                               std::istream_iterator<std::string>());
    if (keyframes.size() % 2 == 0) continue;
    map += "FLASER 360";
    for (std::size_t k = 8; k < cells.size(); ++k) map += " " + cells[k];
    map += " " + cells[5] + " " + cells[6] + " " + cells[7] + " 0 0 0 0 host 0\n";
  }
  scratch.write("map.log", map);
  const Path path = run("localize " + example_config("laser.toml") + " --map map.log --scans '" +
                        (file.parent_path() / "fr101.carmen.log.gz").string() + "'");
  ASSERT_EQ(path.places.size(), 4758);
  Numbers errors;
  for (std::size_t k = 41; k < keyframes.size(); k += 2) {
    const auto& cells = keyframes[k];
    errors.push_back(std::abs(path.places.at(std::stoul(cells[0])) -
                              Place(std::stod(cells[5]), std::stod(cells[6]))));
  }
  const auto within =
      static_cast<double>(std::ranges::count_if(errors, [](double error) { return error < 0.3; }));
  report("share within 0.3 m", within / static_cast<double>(errors.size()));
  EXPECT_GE(within, 0.9 * static_cast<double>(errors.size()));
}

TEST_F(Robots, TheSimulatedLogGivesPathsMapsAndReports) {
  run_example("simulated_log");
  const Path truth(csv("truth.csv"));
  const std::string config = example_config("loop.toml");
  EXPECT_LT(rms(gaps(run("localize " + config + " --map map.csv --report a.html" + logs).places,
                     truth.places)),
            0.15);
  EXPECT_EQ(csv("path.csv").texts("state").back(), "localized");
  EXPECT_TRUE(mentions(contents(scratch / "a.html"), {"ellipses", "Hypotheses"}));

  // SLAM drifts until the loop closes. It must know by how much, then and afterwards.
  const Numbers errors =
      gaps(run("slam " + config + " --map found.csv --report b.html" + logs).places, truth.places);
  const Numbers var_x = csv("path.csv").numbers("var_x");
  const Numbers var_y = csv("path.csv").numbers("var_y");
  for (std::size_t k = 0; k < errors.size(); ++k)
    ASSERT_LE(errors[k], 3 * std::sqrt(var_x[k] + var_y[k])) << k;
  EXPECT_LT(errors.back(), 0.15);
  EXPECT_EQ(csv("found.csv").rows.size(), 20);
}

TEST_F(Robots, BadLogsAreRefusedWithTheirCause) {
  run_example("simulated_log");
  const auto error = [&](const std::string& line) {
    const Outcome outcome = scratch.run(line);
    EXPECT_EQ(outcome.status, 2);
    return outcome.err;
  };
  const std::string loop = example_config("loop.toml");
  EXPECT_TRUE(mentions(error("slam " + loop + logs + "--map sightings.csv"), {"sightings.csv"}));
  scratch.write("degrees.csv", "time,range,bearing\n0,3,45\n");
  EXPECT_TRUE(mentions(error("slam " + loop + " --odometry odometry.csv --sightings degrees.csv"),
                       {"degrees.csv:2", "radians"}));
  EXPECT_TRUE(
      mentions(error("localize " + loop + " --map map.csv --scans map.csv"), {"pose_step"}));

  const std::string laser =
      "localize " + example_config("laser.toml") + " --map a.log --scans a.log";
  scratch.write("a.log", "# a log\nFLASER 3 1 1 1 0 0\n");
  EXPECT_TRUE(mentions(error(laser), {"a.log:2", "ends early"}));
  scratch.write("a.log", std::string("\x1F\x8B\x08\0\0\0", 6));
  EXPECT_TRUE(mentions(error(laser), {"cut short"}));
  scratch.write("a.log",
                "ROBOTLASER1 0 -1 2 1 30 0.01 0 3 1 2 30 0 4 5 0 4 5 0 0 0 0 0 0 77.5 host 12.5\n");
  EXPECT_TRUE(mentions(scratch.run(laser + " --start=1,2,3").out, {"\n12.5,1,2,3,"}));
}

}  // namespace
}  // namespace kfbank::test
