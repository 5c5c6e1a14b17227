#include "host/backends/cuda/runtime.hpp"

#include <fmt/core.h>

#include "host/backends/backends.hpp"
#include "host/backends/cuda/nvrtc.hpp"
#include "kernels/cuda/transfer.hpp"
#include "kfbank/error.hpp"

namespace kfbank::detail {
namespace {

constexpr double bytes_in_a_mebibyte = 1024.0 * 1024.0;

/// CUDA keeps the last error for whoever asks next. Taking it stops it being reported twice.
const char* take(cudaError_t error) {
  cudaGetLastError();
  return cudaGetErrorString(error);
}

std::string driver_obstacle(int& count) {
  const cudaError_t result = cudaGetDeviceCount(&count);
  if (result == cudaSuccess) return count > 0 ? "" : "no GPU found";
  const char* reason = take(result);
  int driver = 0;
  cudaDriverGetVersion(&driver);
  return driver == 0 ? "no NVIDIA driver found" : reason;
}

}  // namespace

void check(cudaError_t result, std::string_view doing) {
  if (result != cudaSuccess) {
    throw DeviceError(fmt::format("CUDA failed while {}: {}", doing, take(result)));
  }
}

int current_device() {
  int device = 0;
  check(cudaGetDevice(&device), "asking for the current device");
  return device;
}

Index cuda_free_bytes() {
  std::size_t free = 0;
  std::size_t total = 0;
  check(cudaMemGetInfo(&free, &total), "asking for the free memory");
  return static_cast<Index>(free);
}

int current_gpu() { return current_device(); }

std::shared_ptr<void> enter_gpu(int device) {
  int count = 0;
  if (device < 0) return nullptr;
  if (cudaGetDeviceCount(&count) != cudaSuccess || count == 0) {
    cudaGetLastError();
    return nullptr;
  }
  return std::make_shared<DeviceScope>(device % count);
}

DeviceScope::DeviceScope(int device) : previous_(current_device()), changed_(device != previous_) {
  if (changed_) check(cudaSetDevice(device), "choosing a device");
}

DeviceScope::~DeviceScope() {
  if (changed_) cudaSetDevice(previous_);
}

Buffer::Buffer(Memory memory, std::size_t size) : data_(nullptr, Release{memory}), size_(size) {
  if (size == 0) return;
  void* data = nullptr;
  const bool on_device = memory == Memory::device;
  const cudaError_t result = on_device ? cudaMalloc(&data, size) : cudaMallocHost(&data, size);
  if (result != cudaSuccess) {
    check(result, fmt::format("allocating {:.1f} MiB of {} memory",
                              static_cast<double>(size) / bytes_in_a_mebibyte,
                              on_device ? "device" : "pinned host"));
  }
  data_.reset(data);
}

void Buffer::Release::operator()(void* data) const {
  if (memory == Memory::device) {
    cudaFree(data);
  } else {
    cudaFreeHost(data);
  }
}

cudaStream_t SideStream::get() {
  if (!stream_) {
    cudaStream_t stream = nullptr;
    check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "creating a stream");
    stream_.reset(stream);
  }
  return stream_.get();
}

Event::Event() : Event(cudaEventDisableTiming) {}

Event Event::timed() { return Event(cudaEventDefault); }

double Event::seconds_since(const Event& earlier) const {
  float milliseconds = 0;
  check(cudaEventElapsedTime(&milliseconds, earlier.event_.get(), event_.get()), "reading a time");
  return milliseconds / 1000.0;
}

Event::Event(unsigned flags) {
  cudaEvent_t event = nullptr;
  check(cudaEventCreateWithFlags(&event, flags), "creating an event");
  event_.reset(event);
}

void Event::record(cudaStream_t stream) {
  check(cudaEventRecord(event_.get(), stream), "recording an event");
  pending_ = true;
}

void Event::wait() {
  if (pending_) check(cudaEventSynchronize(event_.get()), "waiting for the device");
  pending_ = false;
}

void Event::hold_back(cudaStream_t stream) {
  if (pending_) check(cudaStreamWaitEvent(stream, event_.get()), "ordering streams");
}

Residence residence_of(const void* data) {
  cudaPointerAttributes attributes{};
  check(cudaPointerGetAttributes(&attributes, data), "looking up an array");
  if (attributes.type == cudaMemoryTypeUnregistered) return Residence::host;
  return attributes.type == cudaMemoryTypeDevice ? Residence::device : Residence::both;
}

std::string cuda_obstacle() {
  int count = 0;
  if (std::string obstacle = driver_obstacle(count); !obstacle.empty()) return obstacle;
  const cudaError_t result = probe_kernels();
  if (result == cudaSuccess) return nvrtc_obstacle();
  return fmt::format("this build's kernels do not load on the GPU ({})", take(result));
}

std::vector<Device> cuda_devices() {
  int count = 0;
  if (const std::string obstacle = driver_obstacle(count); !obstacle.empty()) {
    return {{Backend::cuda, false, obstacle}};
  }
  std::vector<Device> found;
  for (int device = 0; device < count; ++device) {
    const DeviceScope scope(device);
    cudaDeviceProp properties{};
    check(cudaGetDeviceProperties(&properties, device), "describing a device");
    const std::string obstacle = cuda_obstacle();
    found.push_back(
        {Backend::cuda, obstacle.empty(),
         fmt::format("{}, compute capability {}.{}, {:.0f} MiB{}{}", properties.name,
                     properties.major, properties.minor,
                     static_cast<double>(properties.totalGlobalMem) / bytes_in_a_mebibyte,
                     obstacle.empty() ? "" : ": ", obstacle)});
  }
  return found;
}

}  // namespace kfbank::detail
