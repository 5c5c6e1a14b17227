// The step, swept over method, form, size, precision, back end and number of filters.
//
// Every contestant must first find the reference's likelihood. With --check, that is all it does.
#include <benchmark/benchmark.h>
#include <fmt/core.h>

#include <cmath>
#include <functional>
#include <random>
#include <thread>

#include "bank_loop.hpp"
#include "bounds.hpp"
#include "ratios.hpp"

#if KFBANK_HAS_CUDA
#include "gpu_timer.hpp"
#endif

namespace bench {
namespace {

using kfbank::Backend, kfbank::Form, kfbank::Index;

constexpr Index in_cache = 4096;
constexpr Index beyond_cache = 4'000'000;
constexpr int steps_of_a_run = 100;
const int all_threads = static_cast<int>(std::thread::hardware_concurrency());

template <class T>
Problem<T> make_problem(Case which, Index filters, int scans) {
  const int n = motion_of(which).size();
  const int m = sensor_of(which).size();
  const double level = which == Case::dense ? 0 : 500;
  Problem<T> problem{
      which,
      filters,
      scans,
      m,
      std::vector(n, 0.0),
      std::vector(static_cast<std::size_t>(n) * n, which == Case::dense_prior_3d ? 0.5 : 0),
      {}};
  std::fill_n(problem.mean.begin(), m, level);
  const bool polar = n == 5;
  for (int i = 0; i < n; ++i) problem.covariance[i * n + i] = polar && i == 4 ? 0.01 : 4;

  std::mt19937 random(1);
  std::normal_distribution<T> normal;
  std::vector<T> noise(10'007);
  for (T& number : noise) number = normal(random);
  const T centre[] = {T(polar ? std::hypot(500, 500) : level), T(polar ? std::atan(1) : level),
                      T(level), T(level)};
  const T spread[] = {sigma, polar ? sigma_bearing : sigma, sigma, sigma};
  problem.z.resize(filters * scans * m);
  for (std::size_t k = 0; k < problem.z.size(); ++k)
    problem.z[k] = centre[k % m] + spread[k % m] * noise[k % noise.size()];
  for (Index row = 0; has_gaps(which) && row < filters * scans; ++row) {
    if (random() % 20 == 0)
      std::fill_n(&problem.z[row * m], m, std::numeric_limits<T>::quiet_NaN());
  }
  return problem;
}

template <class T>
struct Entry {
  std::string name;
  std::string memory;  ///< Whose bandwidth it is to be held against.
  std::function<std::unique_ptr<Contestant>(const Problem<T>&)> make;
  std::vector<Index> sizes;
  bool in_runs = false;
};

#if KFBANK_HAS_CUDA

template <class T>
class GpuBank final : public BankLoop<T> {
 public:
  GpuBank(const Problem<T>& problem, const Setup& setup) : BankLoop<T>(problem, setup) {
    if (!setup.data_on_device) return;
    z_ = gpu_copy<T>(problem.z);
    this->read_from(kfbank::on_device(z_.get(), problem.z.size()));
  }
  double run(int steps) override {
    return gpu_seconds_of([&] { this->take(steps); });
  }

 private:
  std::shared_ptr<T> z_;
};

void gpu_bandwidth(benchmark::State& state) {
  constexpr std::size_t size = std::size_t{1} << 29U;
  const auto from = gpu_array<char>(size);
  const auto to = gpu_array<char>(size);
  while (state.KeepRunning()) {
    state.SetIterationTime(gpu_seconds_of(
        [&] { must(cudaMemcpyAsync(to.get(), from.get(), size, cudaMemcpyDeviceToDevice)); }));
  }
  state.SetBytesProcessed(state.iterations() * 2 * Index{size});
}

#endif

template <class T>
std::vector<Entry<T>> entries(Case which, [[maybe_unused]] bool with_gpu) {
  const bool linear = which == Case::velocity_2d || which == Case::velocity_3d;
  const std::vector<Index> few{in_cache};
  const std::vector<Index> ends{in_cache, beyond_cache};
  const std::vector<Index> all{1, 32, 1024, in_cache, 16'384, 100'000, beyond_cache, 10'000'000};
  const std::vector<Index> sweep = linear && sizeof(T) == 4 ? all : ends;
  const auto bank = [](const Setup& setup) {
    return [setup](const Problem<T>& problem) {
      return std::make_unique<BankLoop<T>>(problem, setup);
    };
  };
  const kfbank::Options one{.backend = Backend::cpu, .threads = 1};
  const kfbank::Options rooted{.form = Form::square_root, .backend = Backend::cpu, .threads = 1};
  if (has_gaps(which))
    return {{"eigen", "1 thread", &make_eigen_loop<T>, few}, {"cpu", "1 thread", bank({one}), few}};

  std::vector<Entry<T>> list{
      {"cpu", "1 thread", bank({one}), sweep},
      {"cpu, square root", "1 thread", bank({rooted}), few},
      {"cpu, all threads", "all threads", bank({{.backend = Backend::cpu, .threads = all_threads}}),
       sweep},
      {"cpu, runs", "1 thread", bank({one, Calls::run}), {1, in_cache}, true},
      {"reference", "1 thread", bank({{.backend = Backend::reference}}), few}};
  if (which != Case::turn_ekf) {
    list.insert(list.begin(), {"eigen", "1 thread", &make_eigen_loop<T>, linear ? sweep : few});
  }
  if (!linear)
    list.push_back(
        {"cpu, formulas", "1 thread", bank({.options = one, .turn_formulas = true}), few});
  if (linear) {
    list.push_back({"cpu, shared covariance",
                    "1 thread",
                    bank({one, Calls::run_shared}),
                    {in_cache, 100'000},
                    true});
  }
#if KFBANK_HAS_CUDA
  if (!with_gpu) return list;
  const auto gpu = [](Form form, Calls calls, bool on_device) {
    const Setup setup{{.form = form, .backend = Backend::cuda}, calls, on_device};
    return
        [setup](const Problem<T>& problem) { return std::make_unique<GpuBank<T>>(problem, setup); };
  };
  list.push_back({"cuda", "cuda", gpu(Form::standard, Calls::step, true), sweep});
  list.push_back({"cuda, with transfers", "cuda", gpu(Form::standard, Calls::step, false), sweep});
  list.push_back({"cuda, square root", "cuda", gpu(Form::square_root, Calls::step, true), ends});
  list.push_back({"cuda, runs", "cuda", gpu(Form::standard, Calls::run, true), {100'000}, true});
  if (linear) list.push_back({"cuda, array of structs", "cuda", &make_plain_kernel<T>, sweep});
#endif
  return list;
}

template <class T>
bool agrees(Case which, const Entry<T>& entry) {
  const Problem<T> problem = make_problem<T>(which, 100, 8);
  const auto likelihood = [&](Contestant&& contestant) {
    contestant.reset();
    contestant.run(problem.scans);
    return contestant.log_likelihood();
  };
  const double expected = likelihood(BankLoop<T>(problem, {{.backend = Backend::reference}}));
  return std::abs(likelihood(std::move(*entry.make(problem))) / expected - 1) < 1e-4;
}

/// A repetition is rounds of about 30 ms in all, after one that warms up. Each starts from the
/// prior.
template <class T>
void measure(benchmark::State& state, Case which, const Entry<T>& entry, Index filters) {
  const bool large = filters > 100'000;
  const Problem<T> problem =
      make_problem<T>(which, filters, entry.in_runs ? steps_of_a_run : (has_gaps(which) ? 4 : 2));
  const std::unique_ptr<Contestant> contestant = entry.make(problem);
  const bool slow = large || entry.name == "reference";
  const int steps = slow ? 2 : (filters > in_cache && !entry.in_runs ? 10 : steps_of_a_run);
  contestant->reset();
  contestant->run(entry.in_runs ? steps : 1);
  Index done = 0;
  while (state.KeepRunning()) {
    double seconds = 0;
    for (; seconds < 0.03; done += steps * filters) {
      if (!large) contestant->reset();
      seconds += contestant->run(steps);
    }
    state.SetIterationTime(seconds);
  }
  state.SetItemsProcessed(done);
  state.counters["bytes"] = contestant->bytes();
  state.counters["operations"] = contestant->operations();
  state.counters["filters"] = static_cast<double>(filters);
  state.SetLabel(entry.memory);
}

template <class T>
bool enter(Case which, const char* name, bool with_gpu) {
  bool all_agree = true;
  for (const Entry<T>& entry : entries<T>(which, with_gpu)) {
    const std::string title = fmt::format("{} f{}", name, 8 * sizeof(T));
    if (!agrees(which, entry)) {
      fmt::print(stderr, "{}: {} does not agree with the reference\n", title, entry.name);
      all_agree = false;
    }
    for (const Index filters : entry.sizes) {
      const std::string label = fmt::format("{}, {}/{}", title, filters, entry.name);
      benchmark::RegisterBenchmark(label.c_str(), &measure<T>, which, entry, filters)
          ->UseManualTime()
          ->Iterations(1)
          ->Repetitions(filters > 100'000 ? 3 : 15);
    }
  }
  return all_agree;
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  using bench::Case;
  const bool only_check = argc == 2 && std::string_view(argv[1]) == "--check";
  const std::vector<kfbank::Device> devices = kfbank::devices();
  const bool simulated = devices[0].description.starts_with("ptxsim");
  const bool with_gpu = devices[0].available && (only_check || !simulated);
  fmt::print("CPU: {}\nGPU: {}{}\n", devices.end()[-2].description, devices[0].description,
             simulated ? "; a simulator is never timed" : "");

  bench::enter_cpu_bounds();
#if KFBANK_HAS_CUDA
  if (with_gpu) bench::enter_bound("memory/cuda", &bench::gpu_bandwidth);
#endif
  bool agree = true;
  for (const auto& [which, name] : {std::pair{Case::velocity_2d, "kf 4x2"},
                                    {Case::velocity_3d, "kf 6x3"},
                                    {Case::turn_ekf, "turn ekf 5x2"},
                                    {Case::turn_ukf, "turn ukf 5x2"},
                                    {Case::gappy_2d, "gaps 4x2"},
                                    {Case::gappy_3d, "gaps 6x3"},
                                    {Case::dense_prior_3d, "gaps, dense P 6x3"},
                                    {Case::matrices_3d, "gaps, matrices 6x3"},
                                    {Case::seasonal, "gaps, seasons 13x1"},
                                    {Case::dense, "gaps, dense 8x4"}}) {
    agree = bench::enter<float>(which, name, with_gpu) && agree;
    agree = bench::enter<double>(which, name, with_gpu) && agree;
  }
  if (!agree) return 1;
  fmt::print("All contestants agree with the reference.\n");
  return only_check ? 0 : bench::run_and_compare(argc, argv);
}
