// Kills, full disks, small devices, and input beyond the limits.
#include <csignal>

#include "host/support/output_file.hpp"
#include "support/banks.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

class Faults : public testing::Test {
 protected:
  using Names = std::vector<std::string>;

  void SetUp() override {
    scratch.write("cruise.toml", config);
    scratch.write("out.csv", "earlier work");
  }

  void write_series(int count) const {
    std::string rows = "id,x,y\n";
    for (int k = 0; k < 2 * count; ++k)
      rows += std::to_string(k / 2) + "," + std::to_string(k % 7) + ",1\n";
    scratch.write("in.csv", rows);
  }

  void expect_refusal(const std::string& files, const Names& parts) const {
    const Outcome outcome = scratch.run("filter " + files + " -o out.csv");
    EXPECT_EQ(outcome.status, 2);
    EXPECT_TRUE(mentions(outcome.err, parts));
    EXPECT_EQ(contents(scratch / "out.csv"), "earlier work");
  }

  const std::string config = R"(motion = {model = "constant_velocity", dimensions = 2, q = 1}
    sensor = {model = "position", sigma = 1}
    data.id = "id"
  )";
  Scratch scratch;
};

TEST_F(Faults, ASignalInTheMiddleOfAWriteLeavesTheEarlierFile) {
  for (const int signal : {SIGINT, SIGTERM, SIGKILL}) {
    const auto write_and_die = [&] {
      detail::OutputFile file(scratch / "out.csv", {});
      file.write("half of it");
      file.flush();
      static_cast<void>(std::signal(signal, SIG_DFL));
      static_cast<void>(std::raise(signal));
    };
    EXPECT_EXIT(write_and_die(), testing::KilledBySignal(signal), "");
    EXPECT_EQ(contents(scratch / "out.csv"), "earlier work");
  }
}

TEST_F(Faults, AFullDiskLeavesTheEarlierFileAndNoDraft) {
  write_series(5000);
  const Outcome outcome = scratch.run("filter cruise.toml in.csv -o out.csv", "ulimit -f 64 &&");
  EXPECT_EQ(outcome.status, 1);
  EXPECT_TRUE(mentions(outcome.err, {"out.csv: cannot be written"}));
  // The rows fit, and the report does not.
  EXPECT_EQ(scratch.run("filter cruise.toml in.csv -o out.csv --report /dev/full").status, 1);
  EXPECT_EQ(contents(scratch / "out.csv"), "earlier work");
  EXPECT_EQ(scratch.files(), (Names{"cruise.toml", "in.csv", "out.csv"}));
}

TEST_F(Faults, AnInputIsNotOverwrittenUnderAnotherName) {
  write_series(1);
  std::filesystem::create_symlink("in.csv", scratch / "soft.csv");
  std::filesystem::create_hard_link(scratch / "in.csv", scratch / "hard.csv");
  for (const std::string output : {"-o soft.csv", "-o hard.csv", "--report cruise.toml"})
    EXPECT_TRUE(mentions(scratch.run("filter cruise.toml in.csv " + output).err, {"overwrite"}));
}

TEST_F(Faults, AnAccentOutsideQuotesIsRefused) {
  write_series(1);
  scratch.write("accent.toml", config + "x = é");
  expect_refusal("accent.toml in.csv", {"accent.toml:4", "plain quotes"});
  scratch.write("accent.toml", config + R"(x = """\é""")");
  expect_refusal("accent.toml in.csv", {"accent.toml:4", "not valid TOML"});
}

TEST_F(Faults, EachLimitHasItsRefusal) {
  write_series(1);
  expect_refusal("cruise.toml /dev/zero", {"/dev/zero:1", "line is over 4 MiB"});
  scratch.write("deep.toml", config + "x = " + std::string(100'000, '['));
  expect_refusal("deep.toml in.csv", {"deep.toml:4", "nested over 32 deep"});
  std::string dotted;
  for (int k = 0; k < 100'000; ++k) dotted += "a.";
  scratch.write("deep.toml", dotted + "a = 1");
  expect_refusal("deep.toml in.csv", {"deep.toml:1", "nested over 32 deep"});
  std::filesystem::resize_file(scratch / "deep.toml", 300U << 20U);
  expect_refusal("deep.toml in.csv", {"over 256 MiB"});

  // Brackets in comments and strings are no nesting.
  const std::string brackets(50, '[');
  scratch.write("flat.toml", config + "# " + brackets + "\ndata.time = '" + brackets + "'");
  expect_refusal("flat.toml in.csv", {"there is no column"});
}

TEST_F(Faults, JobsLargerThanTheDeviceRunInChunks) {
  need(Backend::cuda);
  if (IsSkipped() || HasFatalFailure()) return;
  const std::string small_device = "PTXSIM_MEMORY_MB=4";
  write_series(40'000);  // Their filters alone take 5 MB.
  const std::string filter = "filter cruise.toml in.csv --json --backend ";
  const double expected = scratch.run(filter + "cpu").number("log_likelihood");
  const Outcome filtered = scratch.run(filter + "cuda", small_device);
  EXPECT_NEAR(filtered.number("log_likelihood") / expected, 1, 1e-12) << filtered.err;

  scratch.write("study.toml", R"(runs = 20000
    steps = 2
    motion = {model = "constant_acceleration", dimensions = 2, q = 1}
    sensor = {model = "position", sigma = 1}
    prior = {mean = [0, 0, 0, 0, 0, 0], covariance = [1, 1, 1, 1, 1, 1]})");
  ASSERT_EQ(scratch.run("study study.toml -o cpu.csv --backend cpu").status, 0);
  const Outcome studied = scratch.run("study study.toml -o cuda.csv --backend cuda", small_device);
  ASSERT_EQ(studied.status, 0) << studied.err;
  EXPECT_LT(distance(Csv(contents(scratch / "cuda.csv")).numbers("nees"),
                     Csv(contents(scratch / "cpu.csv")).numbers("nees")),
            1e-9);
}

}  // namespace
}  // namespace kfbank::test
