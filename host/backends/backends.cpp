#include "host/backends/backends.hpp"

#include <omp.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "host/backends/cpu/pack_code.hpp"
#include "host/support/text.hpp"

namespace kfbank {
namespace detail {

#if !KFBANK_HAS_CUDA
std::string cuda_obstacle() { return "kfbank was built without CUDA"; }
std::vector<Device> cuda_devices() { return {{Backend::cuda, false, cuda_obstacle()}}; }
Index cuda_free_bytes() { return 0; }
int current_gpu() { return -1; }
std::shared_ptr<void> enter_gpu(int /*device*/) { return nullptr; }
Location location_of(const void* /*data*/) { return {}; }
GpuFacts gpu_facts() { return {}; }
void keep_entered_gpus() {}
bool has_gpu_driver() { return false; }
bool sees_gpu() { return false; }
void wait_for_stream(CUstream_st* /*stream*/) {}
#endif

namespace {

constexpr Index least_filters_for_a_gpu = 1000;
constexpr double seconds_to_start_a_gpu = 0.3;
constexpr double seconds_to_compile = 0.3;
constexpr double seconds_of_a_launch = 5e-6;
constexpr double bus_bytes_a_second = 12e9;

PassedOver& passed_over() {
  thread_local PassedOver latest;
  return latest;
}

Backend cpu_because(std::string reason, bool is_unusable = false) {
  passed_over() = {std::move(reason), is_unusable};
  return Backend::cpu;
}

double operations_in(const Workload& work) {
  return work.filter_steps * (40 + 5.0 * work.states * work.states);
}

}  // namespace

double seconds_on_cpu(const Workload& work) {
  constexpr double double_operations_of_a_core = 15e9;
  constexpr double numbers_a_second = 1e9;
  const int threads = work.threads > 0 ? work.threads : omp_get_max_threads();
  return (operations_in(work) / (double_operations_of_a_core * (work.is_single ? 2 : 1)) +
          work.filter_steps * work.numbers_moved / numbers_a_second) /
         threads;
}

double seconds_on_gpu(const Workload& work, const GpuFacts& gpu) {
  constexpr double filters_that_fill_it = 30'000;
  constexpr double share_of_peak = 0.5;
  const auto filters = static_cast<double>(work.filters);
  const double rate = (work.is_single ? gpu.float_operations : gpu.double_operations) *
                      share_of_peak * std::min(filters / filters_that_fill_it, 1.0);
  const double bytes = work.filter_steps * work.numbers_moved * (work.is_single ? 4 : 8);
  const double launches = bytes > 0 ? work.filter_steps / filters : 1;
  return seconds_to_start_a_gpu + seconds_to_compile + operations_in(work) / rate +
         bytes / bus_bytes_a_second + launches * seconds_of_a_launch;
}

PassedOver take_passed_over() {
  PassedOver latest = std::exchange(passed_over(), {});
  // A small job has not started the driver, and need not for this.
  return latest.reason.empty() || latest.is_unusable || has_gpu_driver() ? latest : PassedOver{};
}

Backend resolve(Backend backend) {
  if (backend == Backend::cpu || backend == Backend::reference) return backend;
  const std::string obstacle = cuda_obstacle();
  if (obstacle.empty()) return Backend::cuda;
  if (backend == Backend::cuda) refuse("the cuda back end is not available: {}", obstacle);
  return sees_gpu() ? cpu_because(obstacle, true) : cpu_because("");
}

Backend resolve_job(Backend backend, const Workload& work, int gpu) {
  passed_over() = {};
  if (backend == Backend::cpu || backend == Backend::reference) return backend;
  const double on_cpu = seconds_on_cpu(work);
  if (backend == Backend::automatic && work.filters < least_filters_for_a_gpu)
    return cpu_because(fmt::format("the job has under {} filters", least_filters_for_a_gpu));
  if (backend == Backend::automatic && on_cpu < seconds_to_start_a_gpu + seconds_to_compile)
    return cpu_because("the job is likely to be done before a GPU would have started and compiled");

  const auto scope = enter_gpu(gpu);
  const Backend found = resolve(backend);
  if (backend == Backend::cuda || found == Backend::cpu || std::isinf(on_cpu)) return found;
  const GpuFacts facts = gpu_facts();
  const double on_gpu = seconds_on_gpu(work, facts);
  if (on_gpu < on_cpu) return Backend::cuda;
  return cpu_because(fmt::format(
      "the job is likely to take {:.2g} s there with its transfers, and {:.2g} s on the CPU{}",
      on_gpu, on_cpu,
      work.is_single ? ""
                     : fmt::format("; f32 is {:.0f} times faster on it",
                                   facts.float_operations / facts.double_operations)));
}

bool is_interpreted(Backend backend) { return backend == Backend::cpu && !uses_machine_code(); }

std::string describe(Backend backend, bool interpreted) {
  return fmt::format("{}{}", to_string(backend), interpreted ? ", interpreted" : "");
}

Index spare_bytes(Backend backend) {
  return backend == Backend::cuda ? cuda_free_bytes() / 4 : std::numeric_limits<Index>::max();
}

Options resolve_bank(Options options, Index size) {
  if (size <= 0 || options.stream != nullptr) return resolve(options);
  options.backend =
      resolve_job(options.backend, {size, std::numeric_limits<double>::infinity(), 1, false, 1});
  return options;
}

}  // namespace detail

std::vector<Device> devices() {
  std::vector<Device> all = detail::cuda_devices();
  all.push_back({Backend::cpu, true, detail::describe_cpu()});
  all.push_back({Backend::reference, true, "Eigen, double precision, one filter at a time"});
  return all;
}

bool is_available(Backend backend) {
  return backend != Backend::cuda || detail::cuda_obstacle().empty();
}

}  // namespace kfbank
