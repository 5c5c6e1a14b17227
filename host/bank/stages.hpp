// Which kernels make up a job. The options' back end is cpu or cuda.
#pragma once

#include "kfbank/detail/engine.hpp"
#include "kfbank/detail/team/kernels.hpp"

namespace kfbank::detail {

/// One stage of a model for these options. Null if it has none.
template <class T>
Kernel<T> find_kernel(const CompiledKernels& kernels, const KernelTable* KernelSet::* stage,
                      const Options& options) {
  const KernelSet* set = options.backend == Backend::cuda ? kernels.cuda : kernels.cpu;
  const KernelTable* table = set == nullptr ? nullptr : set->*stage;
  return table == nullptr ? nullptr : table->find<T>(options.method, options.form);
}

template <class T>
struct TeamKernels {
  const LargeKernels<T>& large;
  const SmootherKernels<T>& smoother;
  const MixtureKernels<T>& mixture;

  template <class Teams>
  static TeamKernels of() {
    return {large_kernels<Teams, T>(), smoother_kernels<Teams, T>(), mixture_kernels<Teams, T>()};
  }
  static TeamKernels on([[maybe_unused]] Backend backend) {
#if KFBANK_HAS_CUDA
    if (backend == Backend::cuda) return of<CudaTeams>();
#endif
    return of<CpuTeams>();
  }
};

/// Whether smoothing goes forward and backward.
inline bool keeps_episodes(const Options& options) {
  return options.smoother == Smoother::forward_backward || options.form == Form::information;
}

// These also size the job's workspace and scratch.

template <class T>
void choose_stages(const Motion& motion, const Options& options, Job<T>& job);
/// Predictions, each followed by what the job's sensor is expected to read.
template <class T>
void choose_forecast_stages(const Motion& motion, const Options& options, Job<T>& job);
template <class T>
void choose_recall_stages(const Motion& motion, const Options& options, Job<T>& job);

}  // namespace kfbank::detail
