// It is compiled with the baselines' flags.
#include "bounds.hpp"

#include <algorithm>
#include <thread>

#include "contestant.hpp"
#include "host/support/aligned.hpp"

namespace bench {
namespace {

#if defined(__AVX512F__)
constexpr int register_bytes = 64;
#elif defined(__AVX__)
constexpr int register_bytes = 32;
#else
constexpr int register_bytes = 16;
#endif

/// About this many on single numbers, in whole registers that do not wait for each other.
template <class T>
[[gnu::noinline]] T multiply_and_add(std::int64_t count) {
  constexpr int lanes = register_bytes / sizeof(T);
  using Register [[gnu::vector_size(register_bytes)]] = T;
  constexpr int chains = 12;
  Register sums[chains];
  for (int k = 0; k < chains; ++k) sums[k] = Register{} + static_cast<T>(k + count % 3);
  for (std::int64_t done = 0; done < count; done += std::int64_t{chains} * lanes) {
    for (Register& sum : sums) sum = sum * T(0.75) + T(0.3);
  }
  for (int k = 1; k < chains; ++k) sums[0] += sums[k];
  T total = 0;
  for (int lane = 0; lane < lanes; ++lane) total += sums[0][lane];
  return total;
}

template <class T>
void fma_peak(benchmark::State& state) {
  std::int64_t count = std::int64_t{1} << 27;
  while (state.KeepRunning()) {
    state.SetIterationTime(seconds_of([&] {
      benchmark::DoNotOptimize(count);
      benchmark::DoNotOptimize(multiply_and_add<T>(count));
    }));
  }
  state.SetItemsProcessed(state.iterations() * count);
}

void add_one(float* numbers, std::int64_t size, int threads) {
#pragma omp parallel for simd num_threads(threads) schedule(static)
  for (std::int64_t k = 0; k < size; ++k) numbers[k] += 1;
}

/// Reads and writes each number in place, as a step does.
template <bool AllThreads>
void bandwidth(benchmark::State& state) {
  constexpr std::int64_t size = std::int64_t{1} << 27;
  const int threads = AllThreads ? static_cast<int>(std::thread::hardware_concurrency()) : 1;
  const kfbank::detail::AlignedArray<float> array(size);
  std::fill_n(array.data(), size, 0.0F);
  while (state.KeepRunning())
    state.SetIterationTime(seconds_of([&] { add_one(array.data(), size, threads); }));
  state.SetBytesProcessed(state.iterations() * 2 * size * std::int64_t{sizeof(float)});
}

}  // namespace

void enter_bound(const char* name, void (*measure)(benchmark::State&)) {
  benchmark::RegisterBenchmark(name, measure)->UseManualTime()->Iterations(4)->Repetitions(7);
}

void enter_cpu_bounds() {
  enter_bound("peak/f32", &fma_peak<float>);
  enter_bound("peak/f64", &fma_peak<double>);
  enter_bound("memory/1 thread", &bandwidth<false>);
  enter_bound("memory/all threads", &bandwidth<true>);
}

}  // namespace bench
