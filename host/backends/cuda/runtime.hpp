// Owners for CUDA's resources, and its errors as exceptions.
#pragma once

#include <cuda_runtime_api.h>

#include <cstddef>
#include <memory>
#include <string_view>

namespace kfbank::detail {

/// Throws DeviceError unless `result` is success. `doing` completes "CUDA failed while ...".
void check(cudaError_t result, std::string_view doing);

int current_device();

/// Makes a device current for its lifetime.
class DeviceScope {
 public:
  explicit DeviceScope(int device);
  DeviceScope(const DeviceScope&) = delete;
  DeviceScope& operator=(const DeviceScope&) = delete;
  ~DeviceScope();

 private:
  int previous_;
  bool changed_;
};

enum class Memory : bool { device, pinned };

/// Uninitialised bytes. Freeing them waits for the work that uses them.
class Buffer {
 public:
  explicit Buffer(Memory memory, std::size_t size = 0);

  template <class T = std::byte>
  T* data() const {
    return static_cast<T*>(data_.get());
  }
  std::size_t size() const { return size_; }

  /// Makes room for `size` bytes. The contents may be lost.
  void reserve(std::size_t size) {
    if (size > size_) *this = Buffer(data_.get_deleter().memory, size);
  }

 private:
  struct Release {
    Memory memory;
    void operator()(void* data) const;
  };

  std::unique_ptr<void, Release> data_;
  std::size_t size_;
};

/// A stream that does not wait for the default one. It is made at its first use.
class SideStream {
 public:
  cudaStream_t get();

 private:
  struct Destroy {
    void operator()(cudaStream_t stream) const { cudaStreamDestroy(stream); }
  };

  std::unique_ptr<CUstream_st, Destroy> stream_;
};

class Event {
 public:
  Event();
  static Event timed();
  /// Both are timed, and have been reached.
  double seconds_since(const Event& earlier) const;
  void record(cudaStream_t stream);
  /// Returns at once if the event was never recorded.
  void wait();
  /// Makes a stream wait in place of the host.
  void hold_back(cudaStream_t stream);

 private:
  struct Destroy {
    void operator()(cudaEvent_t event) const { cudaEventDestroy(event); }
  };

  explicit Event(unsigned flags);

  std::unique_ptr<CUevent_st, Destroy> event_;
  bool pending_ = false;
};

}  // namespace kfbank::detail
