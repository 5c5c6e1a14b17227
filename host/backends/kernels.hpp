// The way to every traced kernel: it is compiled when it is first asked for, and then kept.
#pragma once

#include <memory>

#include "kernels/filter/launch.hpp"
#include "kernels/filter/spec.hpp"

namespace kfbank::detail {

/// Any thread may call. `spec.coupling` is widened to what the kernel leaves behind.
template <class T>
Kernel<T> find_kernel(KernelSpec& spec);

/// Compiles the same kernel for a wider coupling, and returns that one.
template <class T>
const CompiledKernel<T>* widened_kernel(const CompiledKernel<T>& kernel, const Coupling& coupling);

/// How many this process has compiled.
Index kernels_compiled();

/// For one filter, of the latest kernel of this kind that has been compiled.
int operations_of_latest(KernelKind kind);

struct TracedKernel;

template <class T>
std::unique_ptr<CompiledKernel<T>> compile_for_cpu(TracedKernel traced);
template <class T>
std::unique_ptr<CompiledKernel<T>> compile_for_cuda(TracedKernel traced);

}  // namespace kfbank::detail
