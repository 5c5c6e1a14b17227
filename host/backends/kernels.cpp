#include "host/backends/kernels.hpp"

#include <array>
#include <atomic>
#include <map>
#include <mutex>
#include <optional>

#include "kernels/filter/trace.hpp"

namespace kfbank::detail {
namespace {

std::atomic<Index> compilations = 0;
std::array<std::atomic<int>, static_cast<std::size_t>(KernelKind::study) + 1> latest_operations{};

template <class T>
struct CachedKernel final : CompiledKernel<T> {
  std::mutex compiling;
  KernelSpec spec;
  Coupling coupling;
  std::shared_ptr<CompiledKernel<T>> kernel;

  void run(const Launch<T>& launch) const override { kernel->run(launch); }
  Index most_steps(Index filters) const override { return kernel->most_steps(filters); }
};

template <class T>
std::unique_ptr<CompiledKernel<T>> compile_kernel([[maybe_unused]] bool on_gpu,
                                                  TracedKernel traced) {
#if KFBANK_HAS_CUDA
  if (on_gpu) return compile_for_cuda<T>(std::move(traced));
#endif
  return compile_for_cpu<T>(std::move(traced));
}

/// Threads that need different kernels compile them side by side. `traced` is the spec's, if it is
/// known already.
template <class T>
const CachedKernel<T>& cached_kernel(const KernelSpec& spec,
                                     std::optional<TracedKernel> traced = {}) {
  static std::mutex looking;
  // It is never destroyed, so a bank may be used until the process ends.
  static auto& all = *new std::map<KernelSpec, CachedKernel<T>>;
  CachedKernel<T>& entry = [&]() -> auto& {
    const std::scoped_lock lock(looking);
    return all[spec];
  }();

  const std::scoped_lock lock(entry.compiling);
  if (entry.kernel != nullptr) return entry;
  if (!traced) traced = trace_kernel<T>(spec);
  KernelSpec widened = entry.spec = spec;
  widened.coupling = entry.coupling = traced->coupling;
  if (widened == spec) {
    latest_operations[static_cast<std::size_t>(spec.kind)] = traced->program.operations();
    entry.kernel = compile_kernel<T>(spec.on_gpu, std::move(*traced));
    ++compilations;
  } else {
    entry.kernel = cached_kernel<T>(widened, std::move(traced)).kernel;
  }
  return entry;
}

}  // namespace

template <class T>
Kernel<T> find_kernel(KernelSpec& spec) {
  // A thread finds its latest kernels again without a lock.
  thread_local std::array<const CachedKernel<T>*, 8> recent{};
  thread_local std::size_t oldest = 0;
  const auto found = std::ranges::find_if(
      recent, [&](const auto* each) { return each != nullptr && each->spec == spec; });
  const CachedKernel<T>* entry = found != recent.end() ? *found : nullptr;
  if (entry == nullptr) entry = recent[oldest++ % recent.size()] = &cached_kernel<T>(spec);
  spec.coupling = entry->coupling;
  return *entry;
}

template <class T>
const CompiledKernel<T>* widened_kernel(const CompiledKernel<T>& kernel, const Coupling& coupling) {
  KernelSpec spec = static_cast<const CachedKernel<T>&>(kernel).spec;
  spec.coupling = coupling;
  return &cached_kernel<T>(spec);
}

template const CompiledKernel<float>* widened_kernel(const CompiledKernel<float>&, const Coupling&);
template const CompiledKernel<double>* widened_kernel(const CompiledKernel<double>&,
                                                      const Coupling&);
template Kernel<float> find_kernel(KernelSpec&);
template Kernel<double> find_kernel(KernelSpec&);

Index kernels_compiled() { return compilations; }

int operations_of_latest(KernelKind kind) {
  return latest_operations[static_cast<std::size_t>(kind)];
}

}  // namespace kfbank::detail
