// `kfbank track` on large files and on several ranks.
#include <set>

#include "support/banks.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

class LargeScene : public testing::Test {
 protected:
  void simulate(int targets) const {
    ASSERT_EQ(scratch
                  .run("scene " + config + " -o seen.csv --truth truth.csv --targets " +
                       std::to_string(targets))
                  .status,
              0);
  }
  Outcome track(const std::string& arguments, const std::string& before = "") const {
    return scratch.run("track " + config + " --backend cpu --json " + arguments, before);
  }
  double gospa(const std::string& file) const {
    return scratch.run("score truth.csv " + file + " --json").number("gospa_per_target");
  }

  Scratch scratch;
  const std::string config = example_config("scene.toml");
};

TEST_F(LargeScene, AFileThatIsNotHeldGivesTheSameTracksAndErrors) {
  simulate(1600);
  ASSERT_GT(std::filesystem::file_size(scratch / "seen.csv"), 4 << 20);
  scratch.write("lines.toml",
                "output.diagnostics = true\n" + contents(config.substr(1, config.size() - 2)));
  // A comment at the end makes it no plain file.
  const std::string plain = contents(scratch / "seen.csv");
  scratch.write("held.csv", plain + "# end\n");
  scratch.write("unended.csv", plain.substr(0, plain.size() - 1));
  for (const char* name : {"seen", "held", "unended"})
    ASSERT_EQ(
        scratch
            .run(std::string("track lines.toml --backend cpu ") + name + ".csv -o " + name + ".out")
            .status,
        0);
  EXPECT_TRUE(contents(scratch / "seen.out") == contents(scratch / "held.out"));
  EXPECT_TRUE(contents(scratch / "seen.out") == contents(scratch / "unended.out"));

  scratch.write("late.csv", plain + "3,0,0\n");
  EXPECT_EQ(track("late.csv").number("scans"), 40);
  scratch.write("bad.csv", plain + "39,1e,0\n");
  EXPECT_TRUE(mentions(track("bad.csv").err,
                       {"bad.csv:" + std::to_string(std::ranges::count(plain, '\n') + 1), "'1e'"}));
}

TEST_F(LargeScene, FourRanksEqualOne) {
  if (mpirun(4).empty()) GTEST_SKIP() << "skipped: built without MPI";
  simulate(500);
  const Outcome alone = track("seen.csv -o one.csv --labelled labels1.csv");
  const Outcome shared = track("seen.csv -o four.csv --labelled labels4.csv", mpirun(4));
  ASSERT_EQ(shared.number("ranks"), 4) << shared.err;
  EXPECT_NEAR(shared.number("tracks"), alone.number("tracks"), 0.01 * alone.number("tracks"));
  EXPECT_NEAR(gospa("four.csv"), gospa("one.csv"), 0.01 * gospa("one.csv"));
  EXPECT_EQ(shared.number("rows") + 1, std::ranges::count(contents(scratch / "four.csv"), '\n'));

  const auto labels = [&](const char* name) {
    return Csv(contents(scratch / name)).texts("track");
  };
  const std::vector<std::string> one = labels("labels1.csv");
  const std::vector<std::string> four = labels("labels4.csv");
  ASSERT_EQ(one.size(), four.size());
  std::set<std::pair<std::string, std::string>> pairs;
  for (std::size_t k = 0; k < one.size(); ++k) pairs.emplace(one[k], four[k]);
  EXPECT_LT(static_cast<double>(pairs.size()), 1.03 * alone.number("tracks"));

  const Outcome smoothed = track("seen.csv --smooth -o whole.csv", mpirun(2));
  EXPECT_EQ(smoothed.number("ranks"), 1);
  EXPECT_TRUE(mentions(smoothed.err, {"rank 0 works alone"}));
}

TEST_F(LargeScene, EachRankTakesAGpu) {
  if (mpirun(2).empty() || !is_available(Backend::cuda))
    GTEST_SKIP() << "skipped: needs MPI and CUDA";
  simulate(40);
  const Outcome shared =
      scratch.run("track " + config + " seen.csv --backend cuda --json", mpirun(2));
  EXPECT_GT(shared.number("bytes_to_device"), 0) << shared.err;
  EXPECT_EQ(shared.number("rows"), track("seen.csv").number("rows"));
}

TEST_F(LargeScene, IfOneRankFailsAllEndAndTheOldOutputStays) {
  if (mpirun(3).empty()) GTEST_SKIP() << "skipped: built without MPI";
  simulate(100);
  scratch.write("tracks.csv", "earlier\n");
  scratch.write("launch",
                R"(if [ "$OMPI_COMM_WORLD_RANK$PMI_RANK" = 2 ]; then cd ..; fi; exec "$@")");
  const Outcome failed = track("seen.csv -o tracks.csv", mpirun(3) + " sh launch");
  EXPECT_EQ(failed.status, 2);
  EXPECT_TRUE(mentions(failed.err, {"rank 2: seen.csv: cannot be read"}));
  EXPECT_EQ(contents(scratch / "tracks.csv"), "earlier\n");

  const Outcome full = track("seen.csv -o /dev/full", mpirun(3));
  EXPECT_NE(full.status, 124) << "it hung";
  EXPECT_TRUE(mentions(full.err, {"rank 0: ", "/dev/full"}));
}

}  // namespace
}  // namespace kfbank::test
