// A steady-state step allocates nothing. This program counts the bytes allocated by the library's
// own code: the linker sends its calls of these functions here, but not those made inside the CUDA
// runtime.
#include <atomic>
#include <new>

#include "support/studies.hpp"

namespace {
std::atomic<std::size_t> allocated{0};
}

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming): the linker's names
#define KFBANK_COUNT(Result, name, parameters, arguments) \
  extern "C" Result __real_##name parameters;             \
  extern "C" Result __wrap_##name parameters {            \
    allocated += size;                                    \
    return __real_##name arguments;                       \
  }
KFBANK_COUNT(void*, malloc, (std::size_t size), (size))
KFBANK_COUNT(void*, _Znwm, (std::size_t size), (size))
KFBANK_COUNT(void*, _ZnwmSt11align_val_t, (std::size_t size, std::align_val_t alignment),
             (size, alignment))
#if KFBANK_HAS_CUDA
KFBANK_COUNT(int, cudaMalloc, (void** data, std::size_t size), (data, size))
KFBANK_COUNT(int, cudaMallocHost, (void** data, std::size_t size), (data, size))
#endif
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)

namespace kfbank::test {
namespace {

using Allocation = OnBackend;
KFBANK_ON_FAST_BACKENDS(Allocation);

TEST_P(Allocation, NoneInASteadyStep) {
  constexpr Index size = 5000;
  Bank<float> bank(ConstantVelocity<3>{}, size, options());
  const std::vector<float> z(3 * size, 1);
  const std::vector<float> q(size, 1);
  std::vector<float> nis(size);
  const auto steps = [&] {
    const std::size_t before = allocated;
    bank.step(0.1, Position<3>{{1, 1, 1}}, z);
    bank.step(q, RangeAzimuthElevation<>{}, z, {.motion = {{"q", q}}, .nis = nis});
    return allocated - before;
  };
  EXPECT_GT(steps(), 0);
  EXPECT_EQ(steps() + steps(), 0);
}

TEST_P(Allocation, OfAStudyDoesNotGrowWithItsRuns) {
  const auto bytes = [](Index runs) {
    Study study = plain_study(runs, 1);
    study.filters = {{}, {.motion = RandomWalk<2>{}}};
    const std::size_t before = allocated;
    run_study<float>(study, {GetParam()});
    return static_cast<double>(allocated - before);
  };
  bytes(100);                                        // Compiles the kernels.
  EXPECT_NEAR(bytes(70'000), bytes(280'000), 1000);  // The verdicts' words differ.
}

}  // namespace
}  // namespace kfbank::test
