// What banks compile, and when.
#include "host/backends/kernels.hpp"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include <thread>

#include "compiler/models.hpp"
#include "support/banks.hpp"

namespace kfbank::test {
namespace {

using detail::kernels_compiled;
using Kernels = OnBackend;
KFBANK_ON_FAST_BACKENDS(Kernels);

constexpr Index size = 20;

TEST_P(Kernels, AThousandValuesOfQAndDtCompileNothing) {
  Bank<float> bank(ConstantVelocity<2>{}, size, options());
  const std::vector<float> z = as<float>(normals(2 * size, 1));
  const Index before = kernels_compiled();
  bank.step(1.0, Position<2>{{1, 1}}, z);
  ASSERT_LE(kernels_compiled(), before + 1);
  const Index first = kernels_compiled();
  for (int k = 0; k < 1000; ++k) {
    bank.set_motion(ConstantVelocity<2>{k / 500.0});
    bank.step(k / 250.0, Position<2>{{1 + k / 100.0, 2}}, z);
  }
  EXPECT_EQ(kernels_compiled(), first);
  EXPECT_EQ(bank.summary().failed, 0);
}

TEST_P(Kernels, AnEntryThatPassesThroughZeroAndOneFindsNoStaleKernel) {
  const Numbers z = normals(size, 2);
  const LinearSensor sensor(matrix(1, {1, 0}), matrix(1, {2}));
  const Index before = kernels_compiled();
  for (int k = -12; k <= 12; ++k) {
    const auto after_two_steps = [&](const Options& chosen) {
      Bank<double> bank(LinearMotion(matrix(2, {0.5, k / 8.0, 0, 0.9}), diagonal_matrix({2, 3})),
                        size, chosen);
      for (int step = 0; step < 2; ++step) bank.step(1.0, sensor, z);
      return snapshot(bank);
    };
    EXPECT_LT(
        distance(after_two_steps(options()), after_two_steps({.backend = Backend::reference})),
        1e-13)
        << k;
  }
  EXPECT_LE(kernels_compiled(), before + 4);  // For -1, 0, 1 and the rest.
}

TEST_P(Kernels, ZerosThatKeepMovingCompileOnlyAFewTimes) {
  constexpr int n = 7;
  const LinearMotion constant(MatrixX::Identity(n, n), MatrixX::Zero(n, n));
  Bank<double> bank(constant, size, options());
  Bank<double> reference(constant, size, {.backend = Backend::reference});
  const Index before = kernels_compiled();
  for (unsigned pattern = 1; pattern < 1U << n; ++pattern) {
    Numbers dummies;
    for (unsigned k = 0; k < n; ++k) dummies.push_back((pattern * 37 % 127) >> k & 1U);
    const Numbers z = normals(size, pattern);
    for (Bank<double>* each : {&bank, &reference})
      each->step(1.0, LinearSensor(matrix(1, dummies), matrix(1, {2})), z);
  }
  EXPECT_LT(kernels_compiled(), before + 30);
  EXPECT_LT(distance(snapshot(bank), snapshot(reference)), 1e-10);
}

TEST_P(Kernels, ANeighboursDensePriorChangesNoBit) {
  const Numbers z = normals(size * 3 * 5, 3);
  for (const Options& variant : variants({Method::ekf})) {
    const auto run_beside = [&](const MatrixX& covariance, const Options& chosen) {
      Bank<double> bank(ConstantAcceleration<3>{0.3}, size, chosen);
      bank.set(1, {VectorX::Zero(9), covariance});
      bank.run(5, 0.7, Position<3>{{1, 2, 3}}, z);
      return snapshot(bank);
    };
    const Snapshot dense = run_beside(random_covariance(9, 4), variant);
    EXPECT_EQ(dense.of_filters({0, 2, size - 1}),
              run_beside(MatrixX::Identity(9, 9), variant).of_filters({0, 2, size - 1}));
    EXPECT_LT(distance(dense, run_beside(random_covariance(9, 4), {.backend = Backend::reference})),
              1e-12);
  }
}

TEST_P(Kernels, ASensorThatCouplesTheAxesWidensThePatternForLaterSteps) {
  const auto track = [](const Options& chosen) {
    Bank<double> bank(ConstantVelocity<2>{}, 1, chosen);
    bank.reset(gaussian({30, 40, 1, 0}, {4, 1, 1, 1}));
    bank.step(1.0, Position<2>{{1, 1}}, Numbers{31, 40});
    bank.update(RangeBearing<>{}, Numbers{51, 0.9});
    bank.step(1.0, Position<2>{{1, 1}}, Numbers{32, 41});
    EXPECT_NE(bank.covariance(0)(0, 1), 0);
    return snapshot(bank);
  };
  for (const Options& variant : variants({Method::ekf}))
    EXPECT_LT(distance(track(variant), track({.backend = Backend::reference})), 1e-12);
}

TEST_P(Kernels, AControlThatTheModelIgnoresMustStillBeFinite) {
  const MatrixX one = matrix(1, {1});
  Bank<double> bank(LinearMotion(one, one, {.B = matrix(1, {2, 0})}), 2, options());
  bank.predict(1.0, {.control = Numbers{1, 1, 1, nan}});
  EXPECT_EQ(bank.status(0), Status::ok);
  EXPECT_EQ(bank.status(1), Status::prediction_failed | Status::not_finite);
}

TEST_P(Kernels, AModelsStaticConstantsServeEveryTrace) {
  for (const Options& variant : variants()) {
    Bank<double> bank(KeptConstants<>{}, 1, variant);
    bank.reset(gaussian({2}, {1}));
    bank.predict(1.0);
    EXPECT_LT(distance(bank.get(0), gaussian({6.25}, {9})), 1e-14) << name_of_options(variant);
  }
}

Snapshot turning(const Options& options) {
  Bank<double> bank(CoordinatedTurn<>{}, size, options);
  bank.reset(gaussian({30, 40, 1, 2, 0.3}, {4, 4, 1, 1, 0.01}));
  Numbers z;
  for (const double noise : normals(size, 5)) z.insert(z.end(), {52 + noise, 0.93});
  bank.step(1.0, RangeBearing<>{}, z);
  return snapshot(bank);
}

TEST_P(Kernels, ThreadsThatNeedOneKernelCompileItOnce) {
  const Index before = kernels_compiled();
  std::vector<Snapshot> results(4);
  {
    std::vector<std::jthread> threads;
    for (Snapshot& result : results)
      threads.emplace_back([&result] { result = turning(options(Method::iekf)); });
  }
  EXPECT_LE(kernels_compiled(), before + 1);
  for (const Snapshot& result : results)
    EXPECT_LT(distance(result, turning({.method = Method::iekf, .backend = Backend::reference})),
              1e-10);
}

TEST(GeneratedCode, GivesTheSameBitsOnTheCpuAndCuda) {
  need(Backend::cuda);
  if (IsSkipped() || HasFailure()) return;
  if (Bank<double>(RandomWalk<1>{}, 1, {.backend = Backend::cpu}).summary().interpreted)
    GTEST_SKIP() << "interpreted";
  for (const Method method : {Method::ekf, Method::ukf}) {
    const Snapshot cpu = turning({.method = method, .backend = Backend::cpu});
    const Snapshot cuda = turning({.method = method, .backend = Backend::cuda});
    EXPECT_EQ(cpu.mean, cuda.mean);
    EXPECT_EQ(cpu.covariance, cuda.covariance);
  }
}

/// Makes this process's own calls of mmap and mprotect fail if they ask for all of `rights`.
void forbid_pages(unsigned rights) {
  std::array<sock_filter, 8> rules{
      {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
       BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_mmap, 1, 0), BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_mprotect, 0, 4),
       BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, args[2])),
       BPF_STMT(BPF_ALU | BPF_AND, rights), BPF_JUMP(BPF_JMP | BPF_JEQ, rights, 0, 1),
       BPF_STMT(BPF_RET, SECCOMP_RET_ERRNO | EACCES), BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)}};
  const sock_fprog filter{rules.size(), rules.data()};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
      prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) != 0)
    std::_Exit(3);
}

/// A reading of 3 with variance 2, from N(0, 1) and a step with q = 1, leaves the mean 1.5.
[[noreturn]] void step_without(unsigned rights) {
  forbid_pages(rights);
  Bank<double> bank(RandomWalk<1>{}, 1, {.backend = Backend::cpu});
  bank.step(1.0, LinearSensor(matrix(1, {1}), matrix(1, {2})), Numbers{3});
  std::cerr << bank.summary() << '\n';
  std::_Exit(bank.mean(0)(0) == 1.5 ? 0 : 1);
}

TEST(ExecutableMemory, CanBeDoneWithout) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  EXPECT_EXIT(step_without(PROT_EXEC), testing::ExitedWithCode(0), "on cpu, interpreted: 1 ok");
}

TEST(ExecutableMemory, IsNeverAlsoWritable) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const bool can_compile = devices().end()[-2].description.starts_with("avx");
  EXPECT_EXIT(step_without(PROT_EXEC | PROT_WRITE), testing::ExitedWithCode(0),
              can_compile ? "on cpu: 1 ok" : "1 ok");
}

}  // namespace
}  // namespace kfbank::test
