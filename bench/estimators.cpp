// One core, float, 1,024 filters of 100 steps: the RTS smoother at 4/2 and a dense 16/4 filter,
// against Eigen loops. Both sides must agree before either is timed.
#include <benchmark/benchmark.h>
#include <kfbank/kfbank.hpp>

#include <algorithm>
#include <cmath>
#include <iostream>
#include <random>

#include "contestant.hpp"
#include "estimator_baselines.hpp"
#include "ratios.hpp"

namespace bench {
namespace {

constexpr int filters = 1024;
constexpr int steps = 100;
constexpr std::size_t rows = std::size_t{filters} * steps;
constexpr kfbank::Options one_core{.backend = kfbank::Backend::cpu, .threads = 1};

std::vector<float> normals(std::size_t count) {
  static std::mt19937 random(1);
  std::normal_distribution<float> normal;
  std::vector<float> numbers(count);
  for (float& number : numbers) number = normal(random);
  return numbers;
}

kfbank::Gaussian standard_normal(int n) {
  return {kfbank::VectorX::Zero(n), kfbank::MatrixX::Identity(n, n)};
}

/// Registers a contestant, and returns what it gives.
template <class Run>
auto enter(const char* name, Run run) {
  benchmark::RegisterBenchmark(name, [run](benchmark::State& state) {
    while (state.KeepRunning()) benchmark::DoNotOptimize(run());
    state.SetItemsProcessed(state.iterations() * static_cast<std::int64_t>(rows));
  })->MinTime(0.1);
  return run();
}

bool enter_smoothers() {
  static const std::vector<float> z = normals(2 * rows);
  static std::vector<float> means(4 * rows);
  static std::vector<float> variances(4 * rows);
  static kfbank::Bank<float> bank(kfbank::ConstantVelocity<2>{q}, filters, one_core);
  enter("filter and rts 4x2/eigen", [] {
    smooth_with_eigen(filters, steps, z, means, variances);
    return means[0];
  });
  const std::vector<float> expected_means = means;
  const std::vector<float> expected_variances = variances;
  enter("filter and rts 4x2/kfbank", [] {
    bank.reset(standard_normal(4));
    bank.smooth(steps, dt, kfbank::Position<2>{{sigma, sigma}}, z,
                {.record = {.mean = means, .variance = variances}});
    return means[0];
  });
  const auto near = [](float a, float b) { return std::abs(a - b) < 1e-3F; };
  return std::ranges::equal(means, expected_means, near) &&
         std::ranges::equal(variances, expected_variances, near);
}

/// `diagonal` times the identity, plus `spread` times standard normal numbers.
kfbank::MatrixX fill(float* entries, int height, int width, float diagonal, float spread) {
  const std::vector<float> noise = normals(static_cast<std::size_t>(height) * width);
  kfbank::MatrixX matrix(height, width);
  for (int k = 0; k < height * width; ++k) {
    entries[k] = spread * noise[k] + (k / width == k % width ? diagonal : 0);
    matrix(k / width, k % width) = entries[k];
  }
  return matrix;
}

bool enter_large_filters() {
  constexpr int n = large_states;
  constexpr int m = large_components;
  static const std::vector<float> z = normals(m * rows);
  static LargeModel model;
  const kfbank::MatrixX F = fill(model.F, n, n, 0.5F, 0.08F);
  const kfbank::MatrixX H = fill(model.H, m, n, 0, 0.3F);
  static const kfbank::LinearSensor sensor(H, fill(model.R, m, m, 1, 0));
  static kfbank::Bank<float> bank(kfbank::LinearMotion(F, fill(model.Q, n, n, 0.1F, 0)), filters,
                                  one_core);
  const double expected =
      enter("kf 16x4/eigen", [] { return filter_large_with_eigen(model, filters, steps, z); });
  const double got = enter("kf 16x4/kfbank", [] {
    bank.reset(standard_normal(n));
    bank.run(steps, 1.0, sensor, z);
    return bank.summary().log_likelihood;
  });
  return std::abs(got / expected - 1) < 1e-4;
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  if (bench::enter_smoothers() && bench::enter_large_filters())
    return bench::run_and_compare(argc, argv);
  std::cerr << "the bank and an Eigen loop disagree\n";
  return 1;
}
