// Which kernels make up a job. The options' back end is cpu or cuda.
#pragma once

#include "host/backends/engine.hpp"
#include "host/backends/kernels.hpp"
#include "kernels/looped.hpp"

namespace kfbank::detail {

/// A job's spec for a kernel of this kind, without what that kind ignores.
KernelSpec kernel_key(KernelKind kind, KernelSpec key);

template <class T>
Kernel<T> kernel_of(KernelKind kind, KernelSpec& spec);

template <class T>
TeamKernels<T> team_kernels([[maybe_unused]] Backend backend) {
#if KFBANK_HAS_CUDA
  if (backend == Backend::cuda) return TeamKernels<T>::template of<CudaTeams>();
#endif
  return cpu_team_kernels<T>();
}

/// Whether a job's new slots are all Episodes. An exact reading can fix an earlier state, whose
/// variance RTS would leave as a rounding error.
template <class T>
bool keeps_only_episodes(const Options& options, const Job<T>& job) {
  return goes_forward_and_backward(options) || job.recovers || job.reads_exactly;
}

// These also size the job's workspace and scratch, and widen the spec's coupling to what the job
// leaves behind.

template <class T>
void choose_stages(KernelSpec& spec, const Options& options, Job<T>& job);
/// Predictions, each followed by what the job's sensor is expected to read.
template <class T>
void choose_forecast_stages(KernelSpec& spec, const Options& options, Job<T>& job);
template <class T>
void choose_recall_stages(const Coupling& coupling, const Options& options, Job<T>& job);

}  // namespace kfbank::detail
