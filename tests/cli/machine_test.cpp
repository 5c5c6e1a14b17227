// The program on its machine: `kfbank check`, the choice of a back end, and launchers.
#include <gmock/gmock.h>

#include "support/banks.hpp"
#include "support/files.hpp"

namespace kfbank::test {
namespace {

using testing::HasSubstr, testing::Not;

class Machine : public testing::Test {
 protected:
  Outcome study(const std::string& more, const std::string& before) const {
    return scratch.run("study " + example_config("mistuned.toml") + " --runs 200 --json " + more,
                       before);
  }

  Scratch scratch;
};

TEST_F(Machine, TheCpuPassesItsCheck) {
  const Outcome outcome = scratch.run("check --backend cpu --no-times --json");
  EXPECT_EQ(outcome.status, 0) << outcome.out;
  EXPECT_THAT(outcome.out, HasSubstr("\n  \"passed\": true"));
}

TEST_F(Machine, CudaPassesItsCheckAndASimulatorIsNotTimed) {
  need(Backend::cuda);
  if (IsSkipped() || HasFatalFailure()) return;
  const Outcome outcome = scratch.run("check --backend cuda");
  EXPECT_EQ(outcome.status, 0) << outcome.out;
  EXPECT_THAT(outcome.out, HasSubstr("driver for CUDA"));
  EXPECT_THAT(outcome.out,
              HasSubstr(std::getenv("PTXSIM") != nullptr ? "Nothing is timed" : "GB/s"));
}

TEST_F(Machine, AutoSaysWhyItLeavesOutCuda) {
  need(Backend::cuda);
  if (IsSkipped() || HasFatalFailure()) return;
  EXPECT_THAT(study("", "").err, HasSubstr("note: not on the GPU: the job has under 1000 filters"));
  EXPECT_THAT(study("--backend cpu", "").err, Not(HasSubstr("GPU")));
  EXPECT_THAT(scratch.run("check --no-times", "KFBANK_NVRTC=/none").out,
              HasSubstr("not on the GPU: NVRTC"));
}

TEST_F(Machine, RanksOfPmixShareAJobAndTheirCores) {
  if (mpirun(2).empty()) GTEST_SKIP() << "it needs MPI";
  // As `srun --mpi=pmix` leaves them.
  const std::string by_pmix = " env -u OMPI_COMM_WORLD_SIZE -u OMPI_COMM_WORLD_LOCAL_SIZE";
  const Outcome shared = study("--backend cpu", mpirun(2) + by_pmix);
  EXPECT_EQ(shared.number("ranks"), 2) << shared.err;
  EXPECT_EQ(study("--backend cpu", mpirun(2) + " --bind-to none" + by_pmix + " taskset -c 0")
                .number("threads"),
            1);
  EXPECT_THAT(study("--backend cpu", "SLURM_STEP_NUM_TASKS=4").err, HasSubstr("--mpi=pmix"));
}

}  // namespace
}  // namespace kfbank::test
