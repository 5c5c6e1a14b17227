// `kfbank compile`, and what the program does without NVRTC or machine code.
#include "support/banks.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

class Compile : public testing::Test {
 protected:
  Compile() {
    scratch_.write("walk.toml", R"(form = "standard"
motion = {model = "random_walk", dimensions = 1, q = 1}
sensor = {model = "position", sigma = 1, columns = ["z"]}
prior = {mean = 0, covariance = 3}
)");
    scratch_.write("z.csv", "z\n3\n");
  }

  const Scratch& scratch() const { return scratch_; }

 private:
  Scratch scratch_;
};

TEST_F(Compile, TheCudaSourceEqualsItsGoldenFile) {
#ifdef __clang__
  GTEST_SKIP() << "a trace follows the compiler's order of evaluation, and the file has GCC's";
#endif
  const Outcome printed = scratch().run("compile walk.toml --emit cuda --precision f32");
  ASSERT_EQ(printed.status, 0) << printed.err;
  // What follows the frame. After a change that is meant, copy it to the file and read the diff.
  EXPECT_EQ(printed.out.substr(printed.out.rfind("__device__")), contents(KFBANK_GOLDEN));
}

TEST_F(Compile, TheAssemblyIsTheAssemblers) {
  for (const std::string flags : {"--precision f32", "--avx512"}) {
    const Outcome printed =
        scratch().run("compile " + example_config("mistuned.toml") + " --emit asm " + flags);
    EXPECT_TRUE(mentions(printed.out, {"operations for each filter",
                                       "usual:", flags == "--avx512" ? "zmm" : "ymm"}));
    scratch().write("step.s", printed.out);
#ifdef __x86_64__
    const Outcome assembled = scratch().shell("as --fatal-warnings step.s -o step.o");
    EXPECT_EQ(assembled.status, 0) << assembled.err;
#endif
  }
}

TEST_F(Compile, TheGraphHasNoEntryBetweenAxes) {
  scratch().write("plane.toml", R"(motion = {model = "constant_velocity", dimensions = 2, q = 1}
sensor = {model = "position", sigma = 1}
)");
  // After 4 fields of bookkeeping and 4 means: xx, yx, yy, and so on.
  const std::string graph = scratch().run("compile plane.toml").out;
  EXPECT_TRUE(mentions(graph, {"state[8] =", "state[10] =", "give up if"}));
  EXPECT_EQ(graph.find("state[9]"), std::string::npos);
}

TEST_F(Compile, SaysWhyThereIsNothingToPrint) {
  const auto refusal = [&](const std::string& arguments) {
    const Outcome outcome = scratch().run("compile " + arguments);
    return outcome.status == 2 && outcome.out.empty() ? outcome.err : "it was not refused";
  };
  EXPECT_TRUE(
      mentions(refusal(example_config("nile-diffuse.toml")), {"information", "several kernels"}));
  EXPECT_TRUE(mentions(refusal("walk.toml --sensor 2"), {"--sensor is 2", "1 sensor"}));
  EXPECT_TRUE(mentions(refusal("walk.toml --run"), {"--emit cuda"}));
  EXPECT_TRUE(mentions(refusal("walk.toml --emit rust"), {"rust"}));
}

TEST_F(Compile, TheInterpreterIsNamedInSummaries) {
  const std::string asked = "KFBANK_INTERPRET=1";
  const Outcome text = scratch().run("filter walk.toml z.csv", asked);
  EXPECT_EQ(text.out, "x,var_x\n2.25,0.75\n");
  EXPECT_TRUE(mentions(text.err, {"on cpu, interpreted"}));
  EXPECT_TRUE(mentions(scratch().run("filter walk.toml z.csv --json", asked).out,
                       {"\"interpreted\": true"}));
  EXPECT_TRUE(mentions(scratch().run("devices", asked).out, {"interpreted"}));
}

TEST_F(Compile, WithoutNvrtcCudaSaysWhatToInstallAndTheCpuWorks) {
  need(Backend::cuda);
  if (IsSkipped() || HasFailure()) return;
  const std::string absent = "KFBANK_NVRTC=/no/such/libnvrtc.so";
  EXPECT_TRUE(mentions(scratch().run("devices", absent).out,
                       {"not available", "NVRTC", "pip install", "chooses cpu"}));
  const Outcome refused = scratch().run("filter walk.toml z.csv --backend cuda", absent);
  EXPECT_EQ(refused.status, 2);
  EXPECT_TRUE(mentions(refused.err, {"NVRTC", "cuda-nvrtc"}));
  EXPECT_EQ(scratch().run("filter walk.toml z.csv", absent).out, "x,var_x\n2.25,0.75\n");
}

TEST_F(Compile, ASecondProcessFindsCudaKernelsOnDiskAndMendsThem) {
  need(Backend::cuda);
  if (IsSkipped() || HasFailure()) return;
  const auto files_after_a_run = [&] {
    EXPECT_EQ(scratch().run("filter walk.toml z.csv --backend cuda", "KFBANK_CACHE=cache").out,
              "x,var_x\n2.25,0.75\n");
    return scratch()
        .shell("stat -c '%n %i %s' cache/*")
        .out;  // A file that is written has a new inode.
  };
  const std::string first = files_after_a_run();
  EXPECT_TRUE(mentions(first, {".kernel"}));
  EXPECT_EQ(files_after_a_run(), first);
  const std::string bytes = scratch().shell("cat cache/* | wc -c; truncate -s -100 cache/*").out;
  files_after_a_run();
  EXPECT_EQ(scratch().shell("cat cache/* | wc -c").out, bytes);
}

}  // namespace
}  // namespace kfbank::test
