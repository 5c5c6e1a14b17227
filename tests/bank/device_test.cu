// What only CUDA has: device arrays, streams, graphs, transfers in blocks, and device memory.
#include <kfbank/filter.hpp>
#include <thrust/device_vector.h>

#include "support/trackers.hpp"

namespace kfbank::test {
namespace {

class OnDevice : public testing::Test {
 protected:
  void SetUp() override { need(Backend::cuda); }

  static constexpr Index size = 100;
  const Position<2> gps{{1, 2}};
  const std::vector<float> z = as<float>(normals(3 * size * 2, 1));
};

constexpr Options on_gpu{.backend = Backend::cuda};

std::size_t free_memory() {
  std::size_t free = 0;
  std::size_t total = 0;
  EXPECT_EQ(cudaMemGetInfo(&free, &total), cudaSuccess);
  return free;
}

/// Leaves the mean, the covariance and the log-likelihood after one step from N((50, 20, 1, 2, 0),
/// I).
template <Method method, Form form>
__global__ void step_one_filter(double* out) {
  Symmetric<double, 5> identity;
  for (int i = 0; i < 5; ++i) identity(i, i) = 1;
  Filter<CoordinatedTurn<>, method, form> filter({}, {50, 20, 1, 2, 0}, identity);
  filter.predict(0.5);
  filter.update(RangeBearing<>{}, {56, 0.4});
  for (int i = 0; i < 5; ++i) out[i] = filter.mean()[i];
  for (int k = 0; k < 25; ++k) out[5 + k] = filter.covariance(k / 5, k % 5);
  out[30] = filter.log_likelihood();
}

template <Method method, Form form>
void expect_own_kernel_to_equal_the_reference() {
  thrust::device_vector<double> out = Numbers(31);
  step_one_filter<method, form><<<1, 1>>>(out.data().get());
  Numbers got(31);
  thrust::copy(out.begin(), out.end(), got.begin());

  Bank<double> bank(CoordinatedTurn<>{}, 1, {.method = method, .backend = Backend::reference});
  bank.reset(gaussian({50, 20, 1, 2, 0}, Numbers(5, 1)));
  bank.step(0.5, RangeBearing<>{}, Numbers{56, 0.4});
  Numbers expected(31);
  const std::span<double> all(expected);
  bank.read(
      {.mean = all.first(5), .covariance = all.subspan(5, 25), .log_likelihood = all.last(1)});
  EXPECT_LT(distance(got, expected), 1e-12);
}

TEST_F(OnDevice, ATrackerTakesDetectionsThatAreThereAlreadyOnItsOwnStream) {
  TrackerOptions options = usual_options(Backend::cuda);
  Tracker<double> from_host(cruise, radar, options);
  ASSERT_EQ(cudaStreamCreateWithFlags(&options.filter.stream, cudaStreamNonBlocking), cudaSuccess);
  Tracker<double> from_device(cruise, radar, options);
  SceneSimulator simulator({.targets = 20});
  Index bytes = 0;
  for (int k = 0; k < 6; ++k) {
    const SceneScan& scan = simulator.next();
    const thrust::device_vector<double> there = scan.detections;
    from_host.scan(scan.time, scan.detections);
    from_device.scan(scan.time, there);
    bytes += 8 * std::ssize(scan.detections) - 4;  // It sends a counter for the check instead.
  }
  EXPECT_EQ(from_host.summary().bytes_to_device - from_device.summary().bytes_to_device, bytes);
  const thrust::device_vector<double> spoiled = Numbers{1, nan};
  EXPECT_TRUE(refuses([&] { from_device.scan(9, spoiled); }, {"NaN"}));
  EXPECT_GT(from_host.tracks().size(), 10);
  EXPECT_EQ(distance(from_device.tracks({0, true}), from_host.tracks({0, true})), 0);
  cudaStreamDestroy(options.filter.stream);
}

TEST_F(OnDevice, OneFilterInAUsersKernelEqualsTheReference) {
  expect_own_kernel_to_equal_the_reference<Method::ekf, Form::standard>();
  expect_own_kernel_to_equal_the_reference<Method::ukf, Form::square_root>();
}

TEST_F(OnDevice, ThrustVectorsGoInAndOut) {
  Bank<float> from_host(ConstantVelocity<2>{}, size, on_gpu);
  std::vector<float> nis(3 * size);
  from_host.run(3, 0.5, gps, z, {.nis = nis});

  Bank<float> bank(ConstantVelocity<2>{}, size, on_gpu);
  const thrust::device_vector<float> device_z(z);
  const thrust::device_vector<float> dt(std::vector<float>(size, 0.5F));
  thrust::device_vector<float> device_nis(std::vector<float>(3 * size));
  bank.run(3, per_filter(dt), gps, device_z, {.nis = device_nis});

  std::vector<float> fetched(3 * size);
  thrust::copy(device_nis.begin(), device_nis.end(), fetched.begin());
  EXPECT_EQ(bank.backend(), Backend::cuda);
  EXPECT_EQ(fetched, nis);
  EXPECT_TRUE(snapshot(bank) == snapshot(from_host));
}

TEST_F(OnDevice, AutomaticLeavesSmallJobsToTheCpu) {
  EXPECT_EQ(Bank<float>(ConstantVelocity<2>{}, 999).backend(), Backend::cpu);
  EXPECT_EQ(Bank<float>(ConstantVelocity<2>{}, 1000).backend(), Backend::cuda);
  EXPECT_EQ(Bank<float>(ConstantVelocity<2>{}, 0).backend(), Backend::cuda);
  const Study study{{ConstantVelocity<2>{}, gps, gaussian(Numbers(4), Numbers(4, 1))}};
  EXPECT_EQ(run_study<float>(study).backend, Backend::cpu);
}

TEST_F(OnDevice, AHostArrayCalledADeviceArrayIsRefused) {
  Bank<float> bank(ConstantVelocity<2>{}, size, on_gpu);
  EXPECT_TRUE(
      refuses([&] { bank.run(3, 0.5, gps, on_device(z.data(), z.size())); }, {"z", "host memory"}));
}

TEST_F(OnDevice, WorkGoesToTheCallersStreamAndCanBeCaptured) {
  cudaStream_t stream = nullptr;
  ASSERT_EQ(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), cudaSuccess);
  {
    const thrust::device_vector<float> device_z(z);
    Bank<float> bank(ConstantVelocity<2>{}, size, {.stream = stream});
    bank.synchronize();

    // Capture fails on any allocation or wait, and misses work on other streams.
    cudaGraph_t graph = nullptr;
    cudaGraphExec_t replay = nullptr;
    ASSERT_EQ(cudaStreamBeginCapture(stream, cudaStreamCaptureModeGlobal), cudaSuccess);
    bank.step(0.5, gps, on_device(device_z.data().get(), 2 * size));
    EXPECT_TRUE(refuses([&] { bank.step(0.5, gps, std::span(z).first(2 * size)); }, {"graph"}));
    ASSERT_EQ(cudaStreamEndCapture(stream, &graph), cudaSuccess);
    ASSERT_EQ(cudaGraphInstantiate(&replay, graph, 0), cudaSuccess);

    Bank<float> direct(ConstantVelocity<2>{}, size, on_gpu);
    for (int step = 0; step < 2; ++step) {
      ASSERT_EQ(cudaGraphLaunch(replay, stream), cudaSuccess);
      direct.step(0.5, gps, std::span(z).first(2 * size));
    }
    EXPECT_TRUE(snapshot(bank) == snapshot(direct));
    cudaGraphExecDestroy(replay);
    cudaGraphDestroy(graph);
  }
  cudaStreamDestroy(stream);
}

TEST_F(OnDevice, HostArraysMayBeReusedAtOnce) {
  Bank<float> bank(ConstantVelocity<2>{}, size, on_gpu);
  std::vector<float> reused(2 * size);
  for (Index step = 0; step < 3; ++step) {
    std::copy_n(&z[step * 2 * size], 2 * size, reused.begin());
    bank.step(0.5, gps, reused);
    std::fill(reused.begin(), reused.end(), 1e9F);
  }
  Bank<float> at_once(ConstantVelocity<2>{}, size, on_gpu);
  at_once.run(3, 0.5, gps, z);
  EXPECT_TRUE(snapshot(bank) == snapshot(at_once));
}

TEST_F(OnDevice, ArraysLargerThanOneTransferGoInBlocks) {
  // H for each filter and step: 55 MB a step for the wide bank, and 55 MB in all for the long run.
  for (const auto& [filters, steps] : {std::pair<Index, Index>{72'001, 1}, {1'001, 72}}) {
    const LinearSensor sensor(matrix(12, Numbers(96)), diagonal_matrix(Numbers(12, 1)));
    const LinearMotion motion(diagonal_matrix(Numbers(8, 0.9)), diagonal_matrix(Numbers(8, 1)));
    const Numbers H = normals(filters * steps * 96, 2);
    const Numbers readings = normals(filters * steps * 12, 3);
    std::vector<Numbers> nis;
    for (const Backend backend : {Backend::cuda, Backend::cpu}) {
      Bank<double> bank(motion, filters, {.backend = backend});
      bank.run(steps, 1.0, sensor, readings,
               {.sensor = {{"H", H}}, .nis = nis.emplace_back(filters * steps)});
    }
    EXPECT_LT(distance(nis[0], nis[1]), 1e-11);
  }
}

TEST_F(OnDevice, AFilterTakesItsPackedStateAndFourWords) {
  constexpr Index filters = Index{1} << 17;
  const Bank<float> first(ConstantVelocity<3>{}, 1, on_gpu);  // Loads the kernels.
  const std::size_t before = free_memory();
  const Bank<float> bank(ConstantVelocity<3>{}, filters, on_gpu);
  constexpr std::size_t allocator_granule = std::size_t{2} << 20;
  EXPECT_LE(before - free_memory(), filters * (6 + 21 + 4) * sizeof(float) + 2 * allocator_granule);
}

TEST_F(OnDevice, RunningOutOfMemoryLeavesTheBankUsable) {
  Bank<float> bank(ConstantVelocity<2>{}, size, on_gpu);
  try {
    bank.resize(Index{1} << 38);
    FAIL() << "nothing was thrown";
  } catch (const DeviceError& error) {
    EXPECT_TRUE(mentions(error.what(), {"MiB of device memory"}));
  }
  bank.run(3, 0.5, gps, z);
  EXPECT_EQ(bank.summary().ok, size);
}

}  // namespace
}  // namespace kfbank::test
