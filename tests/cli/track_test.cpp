// `kfbank track`, `scene` and `score`, as a user runs them.
#include <algorithm>
#include <map>
#include <set>

#include "support/banks.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

using Texts = std::vector<std::string>;

class TrackProgram : public testing::Test {
 protected:
  Outcome run(const std::string& arguments) const {
    const Outcome outcome = scratch.run(arguments);
    EXPECT_EQ(outcome.status, 0) << outcome.err;
    return outcome;
  }
  /// The output for these detections.
  std::string track(const std::string& config, const std::string& detections,
                    const std::string& more = "") const {
    scratch.write("in.txt", detections);
    return run("track " + config + " in.txt --backend cpu " + more).out;
  }
  testing::AssertionResult refused(const std::string& arguments, const Texts& parts) const {
    const Outcome outcome = scratch.run(arguments);
    if (outcome.status != 2) return testing::AssertionFailure() << outcome.status << outcome.err;
    return mentions(outcome.err, parts);
  }

  Scratch scratch;
  const std::string scene = example_config("scene.toml");
  const std::string mot = example_config("mot15.toml");
};

TEST_F(TrackProgram, SceneTrackAndScoreWorkTogether) {
  run("scene " + scene + " --targets 50 --seed 3 -o seen.csv --truth truth.csv");
  const Outcome online = run("track " + scene + " seen.csv -o now.csv --json --report page.html");
  EXPECT_EQ(online.number("scans"), 40);
  EXPECT_EQ(online.number("rows"), Csv(contents(scratch / "now.csv")).rows.size());
  EXPECT_TRUE(mentions(online.out, {"\"backend\"", "\"cuts\"", "\"solve\"", "\"bytes_to_host\""}));
  EXPECT_TRUE(mentions(contents(scratch / "page.html"), {"<svg", "hypotheses", "y against x"}));
  run("track " + scene + " seen.csv -o later.csv --lag 4 --precision f32 --backend cpu");

  const Outcome settled = run("score truth.csv now.csv --from 10 --to 34 --json");
  EXPECT_EQ(settled.number("targets"), 50 * 25);
  EXPECT_LT(settled.number("gospa_per_target"), 5.2);
  EXPECT_LT(run("score truth.csv later.csv --json").number("misses"),
            run("score truth.csv now.csv --json").number("misses") / 2);
}

TEST_F(TrackProgram, RowsAreSortedIntoScansAndATimeAloneIsAnEmptyScan) {
  const std::string ordered = "time,x,y\n0,0,0\n1,10,0\n2,20,0\n3,30,0\n3,900,0\n4,,\n5,50,0\n";
  const std::string shuffled = "y,x,time\n0,50,5\n0,30,3\n,,4\n0,0,0\n0,20,2\n0,900,3\n0,10,1\n";
  const Csv online(track(scene, ordered));
  EXPECT_EQ(online.header, (Texts{"time", "track", "x", "y", "vx", "vy"}));
  EXPECT_EQ(online.texts("time"), (Texts{"2", "3", "4", "5"}));
  EXPECT_EQ(track(scene, shuffled), track(scene, ordered));
  for (const char* lag : {"--lag 2", "--lag 100"}) {
    EXPECT_EQ(Csv(track(scene, ordered, lag)).texts("time"), (Texts{"0", "1", "2", "3", "4", "5"}));
  }
}

TEST_F(TrackProgram, BoxesGoInAndOutAndFramesMayBeEmpty) {
  const auto boxes = [](std::initializer_list<long long> frames) {
    std::string text;
    for (const long long frame : frames)
      text += std::to_string(frame) + ",-1,10,20,30,80,1,-1,-1,-1\n";
    return text;
  };
  const Csv out("frame,id,l,t,w,h,c,x,y,z\n" + track(mot, boxes({1, 2, 3, 7, 900'000'000'000})));
  EXPECT_EQ(out.texts("frame"), (Texts{"2", "3", "4", "7", "8"}));
  EXPECT_EQ(out.rows.at(3), (Texts{"7", "1", "10", "20", "30", "80", "1", "-1", "-1", "-1"}));
  EXPECT_EQ(track(mot, "", "--report empty.html -o -"), "");
  EXPECT_EQ(
      track(mot, "frame;id;x;y;w;h\r\n2;-1;10,5;20;30;80\r\n1;-1;10,5;20;30;80\r\n", "--lag 1"),
      track(mot, "1 -1 10.5 20 30 80\n2 -1 10.5 20 30 80\n", "--lag 1"));
  scratch.write("flat.txt", "1,-1,10,20,0,80,1\n");
  EXPECT_TRUE(mentions(run("track " + mot + " flat.txt").err, {"warning", "no area", "line 1"}));
}

TEST_F(TrackProgram, BadInputIsNamed) {
  scratch.write("half.csv", "time,x,y\n0,1,2\n1,3,\n");
  EXPECT_TRUE(
      refused("track " + scene + " half.csv -o out.csv", {"half.csv:3", "lacks some of x, y"}));
  EXPECT_TRUE(refused("track " + mot + " half.csv", {"half.csv:2", "3 cells"}));
  EXPECT_TRUE(refused("track " + scene + " half.csv --lag -1", {"--lag"}));
  EXPECT_TRUE(refused("track " + example_config("nile.toml") + " half.csv", {"[tracker]"}));
  EXPECT_TRUE(refused("scene " + mot, {"[scene]"}));
  EXPECT_TRUE(refused("score half.csv half.csv", {"no column 'target'"}));
  EXPECT_EQ(scratch.files(), Texts{"half.csv"});

  const std::string models =
      "motion = {model = 'constant_velocity', dimensions = 2, q = 1}\n"
      "sensor = {model = 'position', sigma = 1}\n[tracker]\n";
  const std::map<std::string, Texts> cases{
      {"birth_densty = 1", {"bad.toml:4", "did you mean 'birth_density'"}},
      {"birth_density = 1", {"bad.toml:3", "max_speed"}},
      {"association = 'hungarian'", {"bad.toml:4", "gnn"}},
      {"birth_density = 1\nlimits.branches = 0", {"limits.branches is 0"}}};
  for (const auto& [lines, parts] : cases) {
    scratch.write("bad.toml", models + lines);
    EXPECT_TRUE(refused("track bad.toml half.csv", parts));
  }
}

TEST_F(TrackProgram, Mot15BeatsSort) {
  double mota = 0;
  double idf1 = 0;
  for (const std::string name : {"TUD-Campus", "PETS09-S2L1", "KITTI-17"}) {
    std::filesystem::path folder;
    need_data("mot15/" + name, folder);
    if (folder.empty()) return;
    run("track " + mot + " '" + (folder / "det.txt").string() + "' -o out.txt --backend cpu");
    const Outcome scores = run("score --mot '" + (folder / "gt.txt").string() + "' out.txt --json");
    std::cout << name << ": MOTA " << scores.number("mota") << ", IDF1 " << scores.number("idf1")
              << '\n';
    mota += 100 * scores.number("mota") / 3;
    idf1 += 100 * scores.number("idf1") / 3;
  }
  EXPECT_GE(mota, (62.7 + 61.9 + 60.2) / 3);
  EXPECT_GE(idf1, (60.6 + 35.1 + 71.1) / 3 + 5);
}

TEST_F(TrackProgram, Mot15GivesTheSameTextOnEachBackend) {
  std::filesystem::path file;
  need_data("mot15/TUD-Campus/det.txt", file);
  need(Backend::cuda);
  if (IsSkipped() || HasFailure()) return;
  const std::string command = "track " + mot + " '" + file.string() + "' --backend ";
  const std::string expected = run(command + "reference").out;
  EXPECT_EQ(run(command + "cpu").out, expected);
  EXPECT_EQ(run(command + "cuda").out, expected);
}

}  // namespace
}  // namespace kfbank::test
