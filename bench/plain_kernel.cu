// The kernel that one would write first: the textbook's matrices, in one struct for each filter.
#include <vector>

#include "gpu_timer.hpp"

namespace bench {
namespace {

template <class T, int D>
struct Filter {
  static constexpr int N = 2 * D;
  T x[N];
  T P[N][N];
  T log_likelihood;

  /// F adds dt times each velocity's row to its position's.
  __device__ void predict() {
    constexpr T step = dt;
    for (int i = 0; i < D; ++i) {
      x[i] += step * x[D + i];
      for (int j = 0; j < N; ++j) P[i][j] += step * P[D + i][j];
    }
    for (int j = 0; j < D; ++j) {
      for (int i = 0; i < N; ++i) P[i][j] += step * P[i][D + j];
      P[j][j] += q * step * step * step / 3;
      P[j][D + j] += q * step * step / 2;
      P[D + j][j] += q * step * step / 2;
      P[D + j][D + j] += q * step;
    }
  }

  __device__ void update(int axis, T z) {
    const T residual = z - x[axis];
    const T variance = P[axis][axis] + sigma * sigma;
    T row[N];
    for (int j = 0; j < N; ++j) row[j] = P[axis][j];
    for (int i = 0; i < N; ++i) {
      const T gain = row[i] / variance;
      x[i] += gain * residual;
      for (int j = 0; j < N; ++j) P[i][j] -= gain * row[j];
    }
    log_likelihood -= (residual * residual / variance + log(T(6.283185307179586) * variance)) / 2;
  }
};

template <class T, int D>
__global__ void step_kernel(Filter<T, D>* filters, const T* z, std::int64_t count) {
  const std::int64_t index = std::int64_t{blockIdx.x} * blockDim.x + threadIdx.x;
  if (index >= count) return;
  Filter<T, D> filter = filters[index];
  filter.predict();
#pragma unroll
  for (int axis = 0; axis < D; ++axis) {
    if (!isnan(z[index * D + axis])) filter.update(axis, z[index * D + axis]);
  }
  filters[index] = filter;
}

template <class T, int D>
class PlainKernel final : public Contestant {
 public:
  explicit PlainKernel(const Problem<T>& problem) : problem_(problem), z_(gpu_copy<T>(problem.z)) {}

  void reset() override {
    Filter<T, D> prior{};
    for (int i = 0; i < 2 * D; ++i) {
      prior.x[i] = static_cast<T>(problem_.mean[i]);
      prior.P[i][i] = static_cast<T>(problem_.covariance[i * (problem_.mean.size() + 1)]);
    }
    filters_.reset();
    filters_ = gpu_copy<Filter<T, D>>(std::vector(problem_.filters, prior));
  }

  double run(int steps) override {
    constexpr int threads = 128;
    const auto blocks = static_cast<unsigned>((problem_.filters + threads - 1) / threads);
    return gpu_seconds_of([&] {
      for (int step = 0; step < steps; ++step) {
        const T* scan = z_.get() + (problem_.scan(step).data() - problem_.z.data());
        step_kernel<<<blocks, threads>>>(filters_.get(), scan, problem_.filters);
      }
    });
  }

  double log_likelihood() override {
    std::vector<Filter<T, D>> all(problem_.filters);
    must(cudaMemcpy(all.data(), filters_.get(), all.size() * sizeof(all[0]),
                    cudaMemcpyDeviceToHost));
    double total = 0;
    for (const auto& filter : all) total += filter.log_likelihood;
    return total;
  }

  double bytes() const override { return 2 * sizeof(Filter<T, D>) + D * sizeof(T); }

 private:
  const Problem<T>& problem_;
  std::shared_ptr<T> z_;
  std::shared_ptr<Filter<T, D>> filters_;
};

}  // namespace

template <class T>
std::unique_ptr<Contestant> make_plain_kernel(const Problem<T>& problem) {
  if (problem.which == Case::velocity_2d) return std::make_unique<PlainKernel<T, 2>>(problem);
  return std::make_unique<PlainKernel<T, 3>>(problem);
}

template std::unique_ptr<Contestant> make_plain_kernel(const Problem<float>&);
template std::unique_ptr<Contestant> make_plain_kernel(const Problem<double>&);

}  // namespace bench
