// A program as CUDA source, inside the frame of kernels/cuda.
#pragma once

#include <string>
#include <string_view>

#include "host/compiler/program.hpp"

namespace kfbank::detail {

/// `name` becomes the kernel's. With `many_steps` a filter's tiles stay in registers from step to
/// step; without, the kernel takes one step.
std::string emit_cuda(const Program& program, std::string_view name, bool many_steps);

}  // namespace kfbank::detail
