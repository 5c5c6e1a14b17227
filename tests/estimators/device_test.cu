// What only CUDA has: the algebra in a kernel, and a history that does not fit on the device.
#include <cstdlib>

#include "support/paths.hpp"

namespace kfbank::test {
namespace {

struct Swap {
  KFBANK_FN Vector<float, 2> operator()(const Vector<float, 2>& x) const { return {x[1], x[0]}; }
};

__global__ void use_algebra(float* out) {
  const Normal<float, 2> pair{{1, 2}, {4, 2, 3}};
  out[0] = conditional<0>(pair, {3}).mean[1];
  out[1] = marginal<1>(unscented<2>(pair, Swap{}).normal).covariance(0, 0);
  out[2] = to_moments(to_canonical(product(pair, pair).normal)).covariance(1, 0);
  out[3] = log_density(affine(pair, Matrix<float, 1, 2>{1, 1}), {3});
}

TEST(EstimatorsOnDevice, TheAlgebraRunsInAKernel) {
  need(Backend::cuda);
  if (IsSkipped() || HasFatalFailure()) return;
  float* device = nullptr;
  std::vector<float> out(4);
  ASSERT_EQ(cudaMalloc(&device, 4 * sizeof(float)), cudaSuccess);
  use_algebra<<<1, 1>>>(device);
  ASSERT_EQ(cudaMemcpy(out.data(), device, 4 * sizeof(float), cudaMemcpyDeviceToHost), cudaSuccess);
  cudaFree(device);
  EXPECT_LT(distance({out.begin(), out.end()}, Numbers{3, 4, 1, -std::log(22 * pi) / 2}), 1e-6);
}

TEST(EstimatorsOnDevice, AHistoryLargerThanTheFreeMemoryIsSmoothedInParts) {
  setenv("PTXSIM_MEMORY_MB", "256", 0);  // So that a simulator has little to fill.
  need(Backend::cuda);
  if (IsSkipped() || HasFatalFailure()) return;
  constexpr Index filters = 3000;
  constexpr Index steps = 100;  // The history takes 91 MB.
  const Numbers z = normals(filters * steps * 2, 1);
  const auto smooth = [&](Bank<double>& bank) {
    Numbers mean(filters * steps * 4);
    bank.smooth(steps, 1.0, Position<2>{{1, 1}}, z, {.record = {.mean = mean}});
    return mean;
  };
  Bank<double> on_cpu(ConstantVelocity<2>{1}, filters, {.backend = Backend::cpu});
  Bank<double> bank(ConstantVelocity<2>{1}, filters, {.backend = Backend::cuda});

  std::size_t free = 0;
  std::size_t total = 0;
  void* hoard = nullptr;
  ASSERT_EQ(cudaMemGetInfo(&free, &total), cudaSuccess);
  ASSERT_EQ(cudaMalloc(&hoard, free - (std::size_t{80} << 20)), cudaSuccess);
  EXPECT_LT(distance(smooth(bank), smooth(on_cpu)), 1e-12);
  cudaFree(hoard);
}

}  // namespace
}  // namespace kfbank::test
