// Which kernels make up a job. The options' back end is cpu or cuda.
#pragma once

#include "kfbank/detail/engine.hpp"
#include "kfbank/detail/team/kernels.hpp"

namespace kfbank::detail {

inline bool lacks_cuda(const ModelType& model) {
  return model.kernels.cpu != nullptr && model.kernels.cuda == nullptr;
}
[[noreturn]] void refuse_cuda(const ModelType& model);

/// One stage of a model for these options. Null if it has none.
template <class T>
Kernel<T> find_kernel(const CompiledKernels& kernels, const KernelTable* KernelSet::* stage,
                      const Options& options) {
  const KernelSet* set = options.backend == Backend::cuda ? kernels.cuda : kernels.cpu;
  const KernelTable* table = set == nullptr ? nullptr : set->*stage;
  return table == nullptr ? nullptr : table->find<T>(options.method, options.form);
}

/// The same, refusing a model that was not compiled for the back end.
template <class T>
Kernel<T> find_kernel(const ModelType& model, const KernelTable* KernelSet::* stage,
                      const Options& options) {
  if (options.backend == Backend::cuda && lacks_cuda(model)) refuse_cuda(model);
  return find_kernel<T>(model.kernels, stage, options);
}

template <class T>
TeamKernels<T> team_kernels([[maybe_unused]] Backend backend) {
#if KFBANK_HAS_CUDA
  if (backend == Backend::cuda) return TeamKernels<T>::template of<CudaTeams>();
#endif
  return cpu_team_kernels<T>();
}

/// Whether the RTS smoother is out of the question.
inline bool goes_forward_and_backward(const Options& options) {
  return options.smoother == Smoother::forward_backward || options.form == Form::information;
}

/// Whether a job's new slots are all Episodes. An exact reading can fix an earlier state, whose
/// variance RTS would leave as a rounding error.
template <class T>
bool keeps_only_episodes(const Options& options, const Job<T>& job) {
  return goes_forward_and_backward(options) || job.recovers || job.reads_exactly;
}

/// A candidate may start far from its first measurement, where one linearisation would not do.
inline Options for_candidates(Options options) {
  options.method = Method::iekf;
  options.form = Form::square_root;
  return options;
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
