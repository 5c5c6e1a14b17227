#include "host/backends/backends.hpp"

#include <limits>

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
Residence residence_of(const void* /*data*/) { return Residence::host; }
#endif

Backend resolve(Backend backend) {
  if (backend == Backend::cpu || backend == Backend::reference) return backend;
  const std::string obstacle = cuda_obstacle();
  if (obstacle.empty()) return Backend::cuda;
  if (backend == Backend::cuda) refuse("the cuda back end is not available: {}", obstacle);
  return Backend::cpu;
}

Backend resolve_job(Backend backend, Index filters, double filter_steps) {
  // A launch takes about as long as a CPU's step of a thousand filters, and a GPU's start as long
  // as ten million steps.
  const bool small = filters < 1000 || filter_steps < 1e7;
  return backend == Backend::automatic && small ? Backend::cpu : resolve(backend);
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
  options.backend = resolve_job(options.backend, size, std::numeric_limits<double>::infinity());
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
