#pragma once

#include <string>
#include <vector>

#include "kfbank/options.hpp"

namespace kfbank {

struct Device {
  Backend backend;
  bool available;
  std::string description;  ///< What it is, or why it is not available.
};

/// What this build can run on here: each GPU (or why there is none), the CPU and the reference.
std::vector<Device> devices();

bool is_available(Backend backend);

}  // namespace kfbank
