// A program as CUDA source, inside the frame of kernels/cuda.
#pragma once

#include <string>
#include <string_view>

#include "host/compiler/program.hpp"

namespace kfbank::detail {

struct CudaSource {
  std::string text;
  /// The numbers that each thread of the grid needs in one more array, after the program's. A
  /// kernel that has any takes a grid of any size.
  int spill_fields = 0;
};

/// `name` becomes the kernel's. With `many_steps` a filter's tiles are loaded before the first step
/// and stored after the last; without, the kernel takes one step.
CudaSource emit_cuda(const Program& program, std::string_view name, bool many_steps);

}  // namespace kfbank::detail
