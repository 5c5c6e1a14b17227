#pragma once

#include <cuda_runtime_api.h>

#include <string_view>

namespace kfbank::detail {

/// Throws DeviceError unless `result` is success. `doing` completes "CUDA failed while ...".
void check(cudaError_t result, std::string_view doing);

}  // namespace kfbank::detail
