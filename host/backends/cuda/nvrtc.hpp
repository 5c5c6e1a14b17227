// NVIDIA's run-time compiler. It is opened when it is first needed, so the CPU works without it.
#pragma once

#include <string>

namespace kfbank::detail {

/// Why it cannot be had, and what to install; empty if it can.
std::string nvrtc_obstacle();
std::string nvrtc_version();

enum class DeviceCode : bool { cubin, ptx };

/// `architecture` is the compute capability times ten. There is no cubin, and the result is empty,
/// for one that is newer than NVRTC. Results are kept on disk.
std::string compile_with_nvrtc(const std::string& source, int architecture, DeviceCode code);

}  // namespace kfbank::detail
