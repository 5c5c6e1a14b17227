// One core, float, 1,024 filters of 100 steps: the RTS smoother, the information form and an IMM at
// 4/2, and a dense 16/4 filter, against Eigen loops. Both sides must agree before either is timed.
#include <benchmark/benchmark.h>
#include <kfbank/kfbank.hpp>

#include <algorithm>
#include <cmath>
#include <iostream>
#include <numeric>
#include <random>

#include "bounds.hpp"
#include "contestant.hpp"
#include "estimator_baselines.hpp"
#include "host/backends/kernels.hpp"
#include "ratios.hpp"

namespace bench {
namespace {

using kfbank::detail::KernelKind;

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

/// Registers a contestant, and returns what it gives. `kernels` are those of each of its steps.
template <class Run>
auto enter(const char* name, Run run, std::initializer_list<KernelKind> kernels = {}) {
  const auto result = run();
  int operations = 0;
  for (const KernelKind kind : kernels) operations += kfbank::detail::operations_of_latest(kind);
  benchmark::RegisterBenchmark(name, [run, operations](benchmark::State& state) {
    while (state.KeepRunning()) benchmark::DoNotOptimize(run());
    state.SetItemsProcessed(state.iterations() * static_cast<std::int64_t>(rows));
    state.counters["operations"] = operations;
  })->MinTime(0.1);
  return result;
}

double total_log_likelihood(const auto& bank) {
  static std::vector<double> each(filters);
  bank.read({.log_likelihood = each});
  return std::reduce(each.begin(), each.end());
}

bool enter_smoothers() {
  static const std::vector<float> z = normals(2 * rows);
  static std::vector<float> means(4 * rows);
  static std::vector<float> variances(4 * rows);
  static kfbank::Bank<float> bank(kfbank::ConstantVelocity<2>{q}, filters, one_core);
  enter("filter and rts 4x2 f32/eigen", [] {
    smooth_with_eigen(filters, steps, z, means, variances);
    return means[0];
  });
  const std::vector<float> expected_means = means;
  const std::vector<float> expected_variances = variances;
  enter("filter and rts 4x2 f32/kfbank",
        [] {
          bank.reset(standard_normal(4));
          bank.smooth(steps, dt, kfbank::Position<2>{{sigma, sigma}}, z,
                      {.record = {.mean = means, .variance = variances}});
          return means[0];
        },
        {KernelKind::reverse, KernelKind::step, KernelKind::rts_step_back});
  const auto near = [](float a, float b) { return std::abs(a - b) < 1e-3F; };
  return std::ranges::equal(means, expected_means, near) &&
         std::ranges::equal(variances, expected_variances, near);
}

bool enter_imms() {
  static const std::vector<float> z = normals(2 * rows);
  kfbank::MatrixX transition(2, 2);
  transition << imm_stay, 1 - imm_stay, 1 - imm_stay, imm_stay;
  static kfbank::MixtureBank<float> bank(
      kfbank::Imm{{kfbank::ConstantVelocity<2>{q}, kfbank::ConstantVelocity<2>{agile_noise * q}},
                  transition},
      filters, one_core);
  const double expected =
      enter("imm 4x2 f32/eigen", [] { return imm_with_eigen(filters, steps, z); });
  const double got = enter("imm 4x2 f32/kfbank",
                           [] {
                             bank.reset(standard_normal(4));
                             bank.run(steps, dt, kfbank::Position<2>{{sigma, sigma}}, z);
                             return total_log_likelihood(bank);
                           },
                           {KernelKind::imm_step});
  return std::abs(got / expected - 1) < 1e-4;
}

/// It has no Eigen loop, and must agree with the reference.
bool enter_information_form() {
  static const std::vector<float> z = normals(2 * rows);
  const auto run = [](kfbank::Bank<float>& bank) {
    bank.reset(kfbank::no_knowledge(4));
    bank.run(steps, dt, kfbank::Position<2>{{sigma, sigma}}, z);
    return total_log_likelihood(bank);
  };
  const auto make = [](kfbank::Backend backend) {
    return kfbank::Bank<float>(
        kfbank::ConstantVelocity<2>{q}, filters,
        {.form = kfbank::Form::information, .backend = backend, .threads = 1});
  };
  static kfbank::Bank<float> bank = make(kfbank::Backend::cpu);
  kfbank::Bank<float> reference = make(kfbank::Backend::reference);
  const double got = enter("information 4x2 f32/kfbank", [run] { return run(bank); },
                           {KernelKind::predict_information, KernelKind::update_information});
  return std::abs(got / run(reference) - 1) < 1e-4;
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
      enter("kf 16x4 f32/eigen", [] { return filter_large_with_eigen(model, filters, steps, z); });
  const double got = enter("kf 16x4 f32/kfbank",
                           [] {
                             bank.reset(standard_normal(n));
                             bank.run(steps, 1.0, sensor, z);
                             return total_log_likelihood(bank);
                           },
                           {KernelKind::step});
  return std::abs(got / expected - 1) < 1e-4;
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  bench::enter_cpu_bounds();
  if (bench::enter_smoothers() && bench::enter_information_form() && bench::enter_imms() &&
      bench::enter_large_filters())
    return bench::run_and_compare(argc, argv);
  std::cerr << "the bank and an Eigen loop disagree\n";
  return 1;
}
