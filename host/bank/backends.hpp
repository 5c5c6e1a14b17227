// Which back ends there are here.
#pragma once

#include <string>
#include <vector>

#include "kfbank/devices.hpp"

namespace kfbank::detail {

/// Settles `automatic`. Throws, with the reason, if the back end asked for is not there.
Backend resolve(Backend backend);
inline Options resolve(Options options) {
  options.backend = resolve(options.backend);
  return options;
}

/// One entry for each GPU, or one that says why there is none.
std::vector<Device> cuda_devices();

/// Why the current GPU cannot run this build's kernels; empty if it can.
std::string cuda_obstacle();

enum class Residence : char { host, both, device };
Residence residence_of(const void* data);

std::string describe_cpu();

}  // namespace kfbank::detail
