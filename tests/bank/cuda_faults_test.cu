// What goes wrong beside a real GPU: other GPUs, the caller's own work and errors, a full device, a
// watchdog. The linker routes some of the runtime's calls through this file.
#include <cstdlib>
#include <set>

#include "host/app/check/check.hpp"
#include "host/backends/backends.hpp"
#include "support/trackers.hpp"

namespace {

struct Watch {
  std::set<int> probed_devices;
  bool spoils_downloads = false;
} watch;

}  // namespace

extern "C" {
cudaError_t __real_cudaMemcpyAsync(void*, const void*, size_t, cudaMemcpyKind, cudaStream_t);
cudaError_t __real_cudaFuncGetAttributes(cudaFuncAttributes*, const void*);

cudaError_t __wrap_cudaFuncGetAttributes(cudaFuncAttributes* attributes, const void* kernel) {
  int device = 0;
  cudaGetDevice(&device);
  watch.probed_devices.insert(device);
  return __real_cudaFuncGetAttributes(attributes, kernel);
}

cudaError_t __wrap_cudaMemcpyAsync(void* target, const void* source, size_t bytes,
                                   cudaMemcpyKind kind, cudaStream_t stream) {
  cudaPointerAttributes attributes{};
  cudaPointerGetAttributes(&attributes, target);
  const bool spoils =
      watch.spoils_downloads && attributes.type == cudaMemoryTypeHost && bytes > 10'000;
  if (spoils) cudaMemsetAsync(const_cast<void*>(source), 0x3F, 8, stream);
  return __real_cudaMemcpyAsync(target, source, bytes, kind, stream);
}
}

namespace kfbank::test {
namespace {

class CudaFaults : public testing::Test {
 protected:
  void SetUp() override {
    setenv("PTXSIM_DEVICES", "2", 0);
    setenv("PTXSIM_MEMORY_MB", "64", 0);
    need(Backend::cuda);
  }
  void TearDown() override {
    for (void* block : hoard) cudaFree(block);
  }

  static bool has_two_gpus() {
    int count = 0;
    return cudaGetDeviceCount(&count) == cudaSuccess && count > 1;
  }
  void fill_device() {
    for (std::size_t bytes = std::size_t{1} << 36; bytes > 0; bytes /= 2) {
      for (void* block = nullptr; cudaMalloc(&block, bytes) == cudaSuccess;) hoard.push_back(block);
    }
    cudaGetLastError();
  }
  static Tracker<double> tracker_on(Backend backend) {
    return {ConstantVelocity<2>{1}, Position<2>{{5, 5}}, usual_options(backend)};
  }
  static Numbers means_of(const Tracker<double>& tracker) {
    Numbers means;
    for (const Track& track : tracker.tracks())
      means.insert(means.end(), track.mean.begin(), track.mean.end());
    return means;
  }

  static constexpr Index size = 40;
  const Position<1> gauge{{1e-3}};
  const Options on_gpu{.backend = Backend::cuda};
  std::vector<void*> hoard;
};

__global__ void write_sevens(double* z) { z[threadIdx.x] = 7; }

TEST_F(CudaFaults, PinnedAndManagedInputIsReadAfterTheCallersKernel) {
  cudaStream_t stream = nullptr;
  ASSERT_EQ(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), cudaSuccess);
  for (const bool managed : {false, true}) {
    Bank<double> bank(RandomWalk<1>{1}, size, {.backend = Backend::cuda, .stream = stream});
    double* z = nullptr;
    ASSERT_EQ(managed ? cudaMallocManaged(&z, 8 * size) : cudaMallocHost(&z, 8 * size),
              cudaSuccess);
    std::fill_n(z, size, 0);
    write_sevens<<<1, size, 0, stream>>>(z);
    bank.step(1.0, gauge, std::span(z, size));
    std::fill_n(z, size, -1);  // A host array may be reused at once.
    EXPECT_NEAR(bank.mean(size - 1)(0), 7, 1e-4) << managed;
  }
}

TEST_F(CudaFaults, AnArrayOnAnotherGpuIsRefused) {
  if (!has_two_gpus()) GTEST_SKIP() << "it needs two GPUs";
  Bank<double> bank(RandomWalk<1>{1}, size, on_gpu);
  Tracker<double> tracker = tracker_on(Backend::cuda);
  double* z = nullptr;
  ASSERT_EQ(cudaSetDevice(1), cudaSuccess);
  ASSERT_EQ(cudaMalloc(&z, 8 * size), cudaSuccess);
  EXPECT_TRUE(refuses([&] { bank.step(1.0, gauge, std::span(z, size)); },
                      {"z is on GPU 1; expected GPU 0"}));
  EXPECT_TRUE(refuses([&] { tracker.scan(0, std::span(z, size)); }, {"on GPU 1; expected GPU 0"}));
  cudaSetDevice(0);
}

TEST_F(CudaFaults, TheCallersErrorIsLeftForTheCaller) {
  ASSERT_EQ(cudaSetDevice(99), cudaErrorInvalidDevice);
  Bank<double> bank(RandomWalk<1>{1}, size, on_gpu);
  bank.step(1.0, gauge, Numbers(size, 7));
  EXPECT_NEAR(bank.mean(0)(0), 7, 1e-4);
  const Study study{.truth = {RandomWalk<1>{1}, gauge, gaussian({0}, {1})}, .runs = 64, .steps = 2};
  run_study<double>(study, {.backend = Backend::cuda});
  Tracker<double> tracker = tracker_on(Backend::cuda);
  for (int time = 0; time < 5; ++time) tracker.scan(time, Numbers{3, 4});
  EXPECT_EQ(tracker.tracks().size(), 1U);
  EXPECT_EQ(cudaGetLastError(), cudaErrorInvalidDevice);
}

TEST_F(CudaFaults, ALongStudyTakesManyLaunchesAndCanBeEndedBetweenThem) {
  const Study study{.truth = {ConstantVelocity<3>{1}, Position<3>{{1, 1, 1}},
                              gaussian(Numbers(6), Numbers(6, 1))},
                    .runs = 32,
                    .steps = 8000,
                    .bound = false};
  Numbers shares;
  const StudyResult got = run_study<double>(
      study,
      {.backend = Backend::cuda, .progress = [&](double share) { shares.push_back(share); }});
  ASSERT_GE(shares.size(), 4U);
  EXPECT_LT(shares[0], 0.5);
  const StudyResult expected = run_study<double>(study, {.backend = Backend::cpu});
  EXPECT_NEAR(got.filters[0].steps.back().nees.mean, expected.filters[0].steps.back().nees.mean,
              1e-6);
  int calls = 0;
  const auto interrupt = [&](double /*share*/) {
    throw std::out_of_range(std::to_string(++calls));
  };
  EXPECT_THROW(run_study<double>(study, {.backend = Backend::cuda, .progress = interrupt}),
               std::out_of_range);
  EXPECT_EQ(calls, 1);
}

TEST_F(CudaFaults, ARankProbesOnlyItsOwnGpu) {
  if (!has_two_gpus()) GTEST_SKIP() << "it needs two GPUs";
  watch.probed_devices.clear();
  const Study study{.truth = {RandomWalk<1>{1}, gauge, gaussian({0}, {1})}, .runs = 64, .steps = 2};
  run_study<double>(study, {.backend = Backend::cuda, .ranks = {.device = 1}});
  EXPECT_EQ(watch.probed_devices, std::set{1});
}

TEST_F(CudaFaults, ABankOnAFullDeviceLosesNothing) {
  const auto go_through = [&](Backend backend) {
    Bank<double> bank(ConstantVelocity<2>{1}, size, {.backend = backend, .max_lag = 3});
    const Position<2> gps{{1, 1}};
    bank.step(1.0, gps, normals(2 * size, 1));
    if (backend == Backend::cuda) {
      fill_device();
      EXPECT_THROW(bank.resize(1000), DeviceError);
      EXPECT_THROW(bank.add(Numbers(4000), Numbers(16000), 1000), DeviceError);
      EXPECT_THROW(bank.gather(std::vector<Index>(size)), DeviceError);
    }
    bank.run(20, 1.0, gps, normals(40 * size, 2));
    Numbers mean(4 * size);
    bank.read({.mean = mean});
    return mean;
  };
  EXPECT_LT(distance(go_through(Backend::cuda), go_through(Backend::cpu)), 1e-12);
}

/// Its kernels spill to working memory, and the bank has more filters than are resident at once.
TEST_F(CudaFaults, AStepBeyondTheRegistersGivesTheCpusNumbersEvenOnAFullDevice) {
  constexpr int n = 10;
  int multiprocessors = 0;
  cudaDeviceGetAttribute(&multiprocessors, cudaDevAttrMultiProcessorCount, 0);
  const Index filters = Index{256} * multiprocessors + 77;
  const LinearMotion motion(random_covariance(n, 1), random_covariance(n, 2));
  const LinearSensor sensor(MatrixX::Ones(1, n), MatrixX::Ones(1, 1));
  const auto go_through = [&](Backend backend) {
    Bank<double> bank(motion, filters, {.backend = backend});
    Numbers z = normals(filters, 1);
    z[filters - 1] = inf;
    bank.step(1.0, sensor, z);
    if (backend == Backend::cuda) fill_device();
    bank.run(2, 1.0, sensor, normals(2 * filters, 2));
    Numbers mean(n * filters);
    bank.read({.mean = mean});
    return mean;
  };
  EXPECT_EQ(distance(go_through(Backend::cuda), go_through(Backend::cpu)), 0);
}

TEST_F(CudaFaults, ATrackerOnAFullDeviceLosesNothing) {
  const auto go_through = [&](Backend backend) {
    Tracker<double> tracker = tracker_on(backend);
    SceneSimulator scene({.targets = 20});
    for (int k = 0; k < 8; ++k) {
      const SceneScan& scan = scene.next();
      if (k == 1 && backend == Backend::cuda) {
        fill_device();
        EXPECT_THROW(tracker.scan(scan.time, normals(20'000, 1)), DeviceError);
      }
      tracker.scan(scan.time, scan.detections);
    }
    const auto is_of_memory = [](const std::string& text) {
      return text.find("GPU's memory") != std::string::npos;
    };
    EXPECT_EQ(std::ranges::any_of(tracker.warnings(), is_of_memory), backend == Backend::cuda);
    return means_of(tracker);
  };
  EXPECT_LT(distance(go_through(Backend::cuda), go_through(Backend::cpu)), 1e-9);
}

TEST_F(CudaFaults, TheCheckFailsWhereANumberIsWrong) {
  watch.spoils_downloads = true;
  const std::vector<detail::TrialResult> results = detail::compare_with_reference(Backend::cuda);
  watch.spoils_downloads = false;
  const auto run =
      std::ranges::find(results, "KF, a run with histories", &detail::TrialResult::name);
  EXPECT_FALSE(run->passed());
  EXPECT_EQ(run->fault, "");
  EXPECT_TRUE(results.back().passed());
}

TEST(Automatic, WeighsDoubleTransfersAndCompiling) {
  const detail::GpuFacts for_games{"", 10e12, 10e12 / 64, ""};
  const auto takes_gpu = [&](const detail::Workload& work) {
    return seconds_on_gpu(work, for_games) < seconds_on_cpu(work);
  };
  EXPECT_TRUE(takes_gpu({1'000'000, 1e10, 6, true, 0, 16}));
  EXPECT_FALSE(takes_gpu({1'000'000, 1e10, 6, false, 0, 16}));
  EXPECT_FALSE(takes_gpu({1'000'000, 1e10, 6, true, 45, 16}));
  EXPECT_FALSE(takes_gpu({1'000'000, 1e8, 6, true, 0, 16}));
}

}  // namespace
}  // namespace kfbank::test
