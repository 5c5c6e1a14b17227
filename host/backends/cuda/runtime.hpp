// Owners for CUDA's resources, and its errors as exceptions.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>

#include "kernels/cuda/errors.hpp"

namespace kfbank::detail {

int current_device();
int device_attribute(cudaDeviceAttr attribute);
bool is_capturing(cudaStream_t stream);

/// Whether this thread has an error of the caller's that the caller has not taken yet.
inline bool has_callers_error() { return cudaPeekAtLastError() != cudaSuccess; }
/// For work that may take such an error, or report it as its own. Errors belong to a thread, so if
/// there is one, the work gets another thread.
void sparing_callers_error(const std::function<void()>& work);

/// Makes a device current for its lifetime.
class DeviceScope {
 public:
  explicit DeviceScope(int device);
  DeviceScope(const DeviceScope&) = delete;
  DeviceScope& operator=(const DeviceScope&) = delete;
  ~DeviceScope();

  int previous() const { return previous_; }
  void stay() { changed_ = false; }

 private:
  int previous_;
  bool changed_;
};

enum class Memory : char {
  device,
  pinned,
  /// For a call under way, which must not fail half done: on the device, or if that is full,
  /// pinned.
  working
};

/// Uninitialised bytes. Freeing them waits for the work that uses them.
class Buffer {
 public:
  explicit Buffer(Memory memory, std::size_t size = 0);

  template <class T = std::byte>
  T* data() const {
    return static_cast<T*>(data_.get());
  }
  std::size_t size() const { return size_; }
  /// Working memory that kernels reach over the bus.
  bool has_spilled() const { return data_.get_deleter().has_spilled; }

  /// Makes room for `size` bytes. The contents may be lost.
  void reserve(std::size_t size) {
    if (size > size_) *this = Buffer(data_.get_deleter().memory, size);
  }

 private:
  struct Release {
    Memory memory;
    bool has_spilled;
    void operator()(void* data) const;
  };

  std::unique_ptr<void, Release> data_;
  std::size_t size_;
};

/// Working memory for what is put on a stream during its lifetime. It waits for nothing, unless the
/// device is full.
class StreamBuffer {
 public:
  StreamBuffer(cudaStream_t stream, std::size_t size);
  StreamBuffer(const StreamBuffer&) = delete;
  StreamBuffer& operator=(const StreamBuffer&) = delete;
  ~StreamBuffer();

  void* data() const { return pooled_ != nullptr ? pooled_ : fallback_.data(); }

 private:
  cudaStream_t stream_;
  void* pooled_ = nullptr;
  Buffer fallback_{Memory::working};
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
