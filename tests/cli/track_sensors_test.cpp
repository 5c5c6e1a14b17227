// `kfbank track` on real sensors' data, and the example scenes of such.
#include <cmath>
#include <set>

#include "support/banks.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

using Texts = std::vector<std::string>;

class RealSensors : public testing::Test {
 protected:
  Outcome run(const std::string& arguments) const {
    const Outcome outcome = scratch.run(arguments);
    EXPECT_EQ(outcome.status, 0) << arguments << ": " << outcome.err;
    return outcome;
  }

  /// Simulates and tracks an example, with no warning.
  void track_example(const std::string& name, int seed = 1) const {
    run("scene " + example_config(name) + " -o d.csv --truth t.csv --sources --seed " +
        std::to_string(seed));
    EXPECT_EQ(
        run("track " + example_config(name) + " d.csv -o o.csv --labelled l.csv --backend cpu").err,
        "");
  }
  Outcome label_scores(const std::string& column = "target") const {
    return run("score l.csv --json --identity " + column);
  }

  Outcome track(const std::string& config, const std::string& data,
                const std::string& more = "") const {
    scratch.write("c.toml",
                  "motion = {model = 'constant_velocity', dimensions = 2, q = 1}\n"
                  "tracker = {birth_density = 1e-5, clutter_density = 1e-5, max_speed = 30}\n" +
                      config);
    scratch.write("d.csv", data);
    return scratch.run("track c.toml d.csv --backend cpu " + more);
  }

  Scratch scratch;
};

TEST_F(RealSensors, ARotatingRadarAndShips) {
  for (const char* name : {"rotating-radar.toml", "ships.toml"}) {
    track_example(name);
    EXPECT_GE(label_scores().number("idf1"), 0.97) << name;
    EXPECT_GE(run("score t.csv o.csv --cutoff 500 --from 8 --json").number("idf1"), 0.97) << name;
  }
}

TEST_F(RealSensors, TwoSensorsAtRatesOfTenToOne) {
  track_example("two-sensors.toml");
  EXPECT_GE(label_scores().number("idf1"), 0.98);
  EXPECT_EQ(label_scores().number("never_tracked"), 0);
}

TEST_F(RealSensors, FourTargetsThatMeet) {
  double squares = 0;
  for (int seed = 1; seed <= 30; ++seed) {
    track_example("meeting.toml", seed);
    squares +=
        std::pow(run("score t.csv o.csv --cutoff 10 --order 2 --json").number("rms_gospa"), 2);
  }
  EXPECT_LE(std::sqrt(squares / 30), 2.9);
}

TEST_F(RealSensors, AircraftThatTurn) {
  track_example("turning.toml");
  const Outcome scores = run("score t.csv o.csv --cutoff 500 --json");
  EXPECT_LE(scores.number("rmse"), 64);
  EXPECT_LE(scores.number("track_ids"), 1.15 * 50);
  run("track " + example_config("turning.toml") + " d.csv -o o.csv --smooth --backend cpu");
  EXPECT_LE(run("score t.csv o.csv --cutoff 500 --json").number("rmse"),
            0.7 * scores.number("rmse"));
}

TEST_F(RealSensors, OpenSkyAtTheReportsOwnTimes) {
  std::filesystem::path file;
  need_data("opensky/OpenSky_Plane_States.csv", file);
  if (file.empty()) return;
  // A report that has gone stale stands in the file again and again.
  scratch.shell("awk -F, '!seen[$2, $15]++' '" + file.string() + "' > d.csv");
  run("track " + example_config("opensky-tracks.toml") + " d.csv --labelled l.csv --backend cpu");
  EXPECT_GE(label_scores("icao24").number("idf1"), 0.97);

  std::string config = contents(std::filesystem::path(KFBANK_CONFIGS) / "opensky-tracks.toml");
  scratch.write("c.toml", config.insert(config.find("scan_time"), "# "));
  EXPECT_TRUE(mentions(run("track c.toml d.csv -o o.csv --backend cpu").err,
                       {"warning", "set tracker.scan_time"}));
}

TEST_F(RealSensors, FramesThatSkip) {
  const std::filesystem::path folder = std::filesystem::path(KFBANK_CASES) / "every-tenth-frame";
  std::string config = contents(folder / "config.toml");
  scratch.write("d.txt", contents(folder / "data.csv"));
  scratch.write("c.toml", config);
  const Outcome with_dt = run("track c.toml d.txt --json --backend cpu");
  EXPECT_EQ(with_dt.number("tracks"), 1);
  EXPECT_EQ(with_dt.err, "");
  scratch.write("c.toml", config.insert(0, "# "));
  EXPECT_TRUE(mentions(run("track c.toml d.txt --backend cpu").err, {"warning", "set dt = 10"}));
}

TEST_F(RealSensors, LabelledRowsKeepTheirOrderAndTheirText) {
  const Outcome outcome =
      track("sensor = {model = 'position', sigma = 2}",
            "note,time,x,y,track,class\n\"a, b\",2,20,0,007,Car\n=cmd(),0,0,0,3e3078,car\n"
            "far,1,-900,5.50,,car\n,1,10,-0.0,,\nnone,3,,,,\nwalks,4,40,0,,person\n",
            "--labelled - -o o.csv");
  EXPECT_EQ(outcome.out,
            "note,time,x,y,input_track,class,track\n\"a, "
            "b\",2,20,0,007,Car,1\n'=cmd(),0,0,0,3e3078,car,1\n"
            "far,1,-900,5.50,,car,\n,1,10,-0.0,,,1\nnone,3,,,,,\nwalks,4,40,0,,person,\n");
  EXPECT_EQ(Csv(contents(scratch / "o.csv")).texts("class").at(0), "car");
  EXPECT_EQ(scratch.run("track c.toml d.csv --labelled d.csv").status, 2);
}

TEST_F(RealSensors, PoseAndNoiseComeFromColumnsAndARowNamesItsSensor) {
  const std::string config = R"(
    data.sensor = "from"
    output.diagnostics = true
    sensor = [{name = "gps", model = "position", sigma = "accuracy"},
              {name = "ship", model = "range_bearing", sigma = [1, 0.01], position = ["sx", 0], field_of_view = [[0, 500], [-4, 4]]}])";
  std::string data = "time,from,x,y,accuracy,range,bearing,sx\n0,gps,100,0,3,,,\n";
  for (int k = 1; k <= 4; ++k)
    data += std::to_string(k) + ",ship,,,," + std::to_string(100 + 10 * k) + ",0,-" +
            std::to_string(10 * k) + "\n";
  for (int k = 5; k <= 12; ++k) data += std::to_string(k) + ",ship,,,,,,-5000\n";
  const Csv out(track(config, data).out);
  EXPECT_EQ(out.texts("time").back(), "12") << "the empty scans were from too far to miss it";
  EXPECT_NEAR(out.numbers("x").back(), 100, 1e-6);
  EXPECT_NEAR(out.numbers("existence").back(), std::pow(0.995, 8), 1e-4);
  EXPECT_GT(out.numbers("cov_x_vx").back(), 0);
  EXPECT_EQ(Csv(track(config, data, "--smooth").out).texts("line"),
            (Texts{"2", "3", "4", "5", "6"}));

  const Outcome unknown = track(config, data + "13,shp,,,,1,0,0\n");
  EXPECT_EQ(unknown.status, 2);
  EXPECT_TRUE(mentions(unknown.err, {"d.csv:15", "'shp'", "gps, ship"}));
  EXPECT_TRUE(
      mentions(track(config.substr(config.find("output")), data).err, {"data.sensor is missing"}));
}

TEST_F(RealSensors, TheReportHasASliderOverTheScans) {
  run("scene " + example_config("rotating-radar.toml") + " -o d.csv");
  const std::string page =
      run("track " + example_config("rotating-radar.toml") + " d.csv --backend cpu --report -").out;
  EXPECT_TRUE(mentions(
      page, {R"(type="range")", R"(max="58")", ">time 236<", ">30</text>", "clutter", "spot"}));
}

}  // namespace
}  // namespace kfbank::test
