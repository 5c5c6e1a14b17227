// From a KernelSpec to its program.
#pragma once

#include "kernels/filter/binding.hpp"
#include "kernels/filter/spec.hpp"

namespace kfbank::detail {

struct TracedKernel {
  Program program;
  std::string name;  ///< Of the CUDA function.
  bool many_steps;
  std::vector<Argument> arguments{};
  /// The spec's, widened until the kernel keeps to it.
  Coupling coupling{};
};

template <class T>
TracedKernel trace_kernel(KernelSpec spec);

/// As CUDA comments: what to pass to the kernel.
std::string describe_call(const TracedKernel& kernel);

}  // namespace kfbank::detail
