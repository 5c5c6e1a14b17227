#pragma once

#include <stdexcept>

namespace kfbank {

/// A bad option, shape, model or file. The call that throws it has changed nothing.
class InputError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// A CUDA call failed, or the device ran out of memory.
class DeviceError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace kfbank
