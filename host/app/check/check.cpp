#include "host/app/check/check.hpp"

#include <chrono>
#include <cmath>

#include "host/backends/backends.hpp"
#include "host/backends/tile_device.hpp"
#include "host/support/parallel.hpp"

namespace kfbank::detail {
namespace {

double largest_error(const std::vector<double>& got, const std::vector<double>& expected) {
  if (got.size() != expected.size() || expected.empty()) return infinity<double>;
  double largest = 0;
  for (std::size_t k = 0; k < got.size(); ++k) {
    if (got[k] == expected[k] || (std::isnan(got[k]) && std::isnan(expected[k]))) continue;
    const double error = std::abs(got[k] - expected[k]) / (1 + std::abs(expected[k]));
    largest = std::isnan(error) ? infinity<double> : std::max(largest, error);
  }
  return largest;
}

/// The least of a few rounds, after one that compiles and warms up.
template <class Work>
double seconds_of(const Work& work) {
  constexpr int rounds = 7;
  work();
  double least = infinity<double>;
  for (int round = 0; round < rounds; ++round) {
    const auto start = std::chrono::steady_clock::now();
    work();
    least = std::min(
        least, std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }
  return least;
}

/// Far more than any cache.
Index bytes_to_stream(Backend backend) { return std::min(Index{256} << 20, spare_bytes(backend)); }

double bandwidth(Backend backend) {
  const auto device = make_tile_device<float>({.backend = backend});
  const Index count = bytes_to_stream(backend) / Index{sizeof(float)};
  const std::shared_ptr<float> memory = device->allocate(count);
  device->clear(memory.get(), count);
  constexpr Index part = Index{1} << 14;
  // A CPU's step writes where it has read, which costs less than a copy.
  const auto in_place = [&] {
    in_parallel(count / part / 64, [&](Index k) {
      float* first = memory.get() + k * part * 64;
#pragma omp simd
      for (Index i = 0; i < part * 64; ++i) first[i] += 1;
    });
  };
  const auto copy_twice = [&] {
    device->copy(memory.get(), memory.get() + count / 2, count / 2);
    device->copy(memory.get() + count / 2, memory.get(), count / 2);
    device->synchronize();
  };
  return 2.0 * static_cast<double>(bytes_to_stream(backend)) /
         (backend == Backend::cuda ? seconds_of(copy_twice) : seconds_of(in_place));
}

template <class T, int Axes>
StepTime time_step(Backend backend, const char* name) {
  constexpr Index steps = 4;
  // The bookkeeping, and a mean and three covariances for each axis, in and out; and z.
  constexpr Index bytes = (2 * (bookkeeping_fields + 5 * Axes) + Axes) * sizeof(T);
  const Index filters = bytes_to_stream(backend) / (state_fields(2 * Axes) * Index{sizeof(T)});
  Bank<T> bank(ConstantVelocity<Axes>{.q = 1}, filters, {.backend = backend});
  const auto device = make_tile_device<T>({.backend = backend});
  const std::shared_ptr<T> z = device->allocate(filters * Axes);
  device->clear(z.get(), filters * Axes);
  const double seconds = seconds_of([&] {
    for (Index step = 0; step < steps; ++step)
      bank.step(1.0, Position<Axes>{}, View<const T>(z.get(), filters * Axes));
    bank.synchronize();
  });
  return {name, 1e9 * seconds / static_cast<double>(steps * filters), bytes};
}

}  // namespace

std::vector<double> wobble(Index count, int seed) {
  std::vector<double> values(count);
  for (Index k = 0; k < count; ++k)
    values[k] =
        static_cast<double>((k * k * 7919 + k * 104729 + Index{seed} * 1299709) % 2039) / 1024 - 1;
  return values;
}

Gaussian diagonal_gaussian(const std::vector<double>& mean, double variance) {
  const auto n = std::ssize(mean);
  return {VectorX::Map(mean.data(), n), variance * MatrixX::Identity(n, n)};
}

std::vector<TrialResult> compare_with_reference(Backend backend) {
  std::vector<Trial> trials = bank_trials();
  std::ranges::move(other_trials(), std::back_inserter(trials));
  std::vector<TrialResult> results;
  for (const Trial& trial : trials) {
    TrialResult& result = results.emplace_back(TrialResult{
        trial.name, trial.is_single, infinity<double>, trial.is_single ? 2e-3 : 1e-8, ""});
    try {
      result.error = largest_error(trial.run(backend), trial.run(Backend::reference));
    } catch (const std::exception& error) {
      result.fault = error.what();
    }
  }
  return results;
}

bool can_be_timed(Backend backend) {
  return backend == Backend::cpu ||
         (backend == Backend::cuda && gpu_facts().name.find("sim") == std::string::npos);
}

Timings time_steps(Backend backend) {
  return {
      bandwidth(backend),
      {time_step<float, 2>(backend, "4/2 step, f32"), time_step<float, 3>(backend, "6/3 step, f32"),
       time_step<double, 3>(backend, "6/3 step, f64")}};
}

}  // namespace kfbank::detail
