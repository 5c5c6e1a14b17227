#include "host/backends/cuda/runtime.hpp"

#include <dlfcn.h>
#include <fmt/core.h>

#include <atomic>
#include <future>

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

std::string version_text(int version) {
  return fmt::format("{}.{}", version / 1000, version % 1000 / 10);
}

int driver_version() {
  int version = 0;
  cudaDriverGetVersion(&version);
  return version;
}

std::string driver_obstacle(int& count) {
  const cudaError_t result = cudaGetDeviceCount(&count);
  if (result == cudaSuccess) return count > 0 ? "" : "no GPU found";
  const char* reason = take(result);
  if (driver_version() == 0) return "no NVIDIA driver found";
  if (result != cudaErrorInsufficientDriver) return reason;
  return fmt::format("the NVIDIA driver is for CUDA {}, and this kfbank needs one for CUDA {}",
                     version_text(driver_version()), CUDART_VERSION / 1000);
}

/// Making a GPU current gives the process a context there, which takes some hundred megabytes. Only
/// the driver can say whether it has one already.
bool has_context(int device) {
  void* driver = dlopen("libcuda.so.1", RTLD_NOW | RTLD_NOLOAD);
  if (driver == nullptr) return true;
  const auto get_state =
      reinterpret_cast<int (*)(int, unsigned*, int*)>(dlsym(driver, "cuDevicePrimaryCtxGetState"));
  unsigned flags = 0;
  int active = 0;
  const bool is_known = get_state != nullptr && get_state(device, &flags, &active) == 0;
  dlclose(driver);
  return !is_known || active != 0;
}

std::atomic<bool> keeps_entered_gpus = false;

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

int device_attribute(cudaDeviceAttr attribute) {
  int value = 0;
  check(cudaDeviceGetAttribute(&value, attribute, current_device()), "describing a device");
  return value;
}

bool is_capturing(cudaStream_t stream) {
  cudaStreamCaptureStatus capture{};
  check(cudaStreamIsCapturing(stream, &capture), "asking about the stream");
  return capture != cudaStreamCaptureStatusNone;
}

void sparing_callers_error(const std::function<void()>& work) {
  if (!has_callers_error()) return work();
  std::async(std::launch::async, [&, device = current_device()] {
    check(cudaSetDevice(device), "choosing a device");
    work();
  }).get();
}

void wait_for_stream(CUstream_st* stream) {
  if (!is_capturing(stream)) check(cudaStreamSynchronize(stream), "waiting for an array");
}

bool has_gpu_driver() { return driver_version() > 0; }

bool sees_gpu() {
  int count = 0;
  const cudaError_t result = cudaGetDeviceCount(&count);
  if (result != cudaSuccess) take(result);
  return has_gpu_driver() && result != cudaErrorNoDevice && (result != cudaSuccess || count > 0);
}

GpuFacts gpu_facts() {
  cudaDeviceProp properties{};
  check(cudaGetDeviceProperties(&properties, current_device()), "describing a device");
  // A multiprocessor has 64 or 128 lanes, each of which starts an operation in a cycle.
  const double lanes = properties.major * 10 + properties.minor <= 80 ? 64 : 128;
  const double in_float =
      1e3 * device_attribute(cudaDevAttrClockRate) * lanes * properties.multiProcessorCount;
  return {properties.name, in_float,
          in_float / std::max(device_attribute(cudaDevAttrSingleToDoublePrecisionPerfRatio), 1),
          fmt::format("driver for CUDA {}, runtime {}, NVRTC {}", version_text(driver_version()),
                      version_text(CUDART_VERSION), nvrtc_version())};
}

void keep_entered_gpus() { keeps_entered_gpus = true; }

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
  auto scope = std::make_shared<DeviceScope>(device % count);
  if (keeps_entered_gpus || !has_context(scope->previous())) scope->stay();
  return scope;
}

DeviceScope::DeviceScope(int device) : previous_(current_device()), changed_(device != previous_) {
  if (changed_) check(cudaSetDevice(device), "choosing a device");
}

DeviceScope::~DeviceScope() {
  if (changed_) cudaSetDevice(previous_);
}

Buffer::Buffer(Memory memory, std::size_t size)
    : data_(nullptr, Release{memory, false}), size_(size) {
  if (size == 0) return;
  void* data = nullptr;
  const bool on_device = memory != Memory::pinned;
  cudaError_t result = on_device ? cudaMalloc(&data, size) : cudaMallocHost(&data, size);
  if (result == cudaErrorMemoryAllocation && memory == Memory::working) {
    take(result);
    result = cudaMallocHost(&data, size);
    data_.get_deleter().has_spilled = true;
  }
  if (result != cudaSuccess) {
    check(result, fmt::format("allocating {:.1f} MiB of {} memory",
                              static_cast<double>(size) / bytes_in_a_mebibyte,
                              on_device ? "device" : "pinned host"));
  }
  data_.reset(data);
}

void Buffer::Release::operator()(void* data) const {
  if (has_spilled) cudaDeviceSynchronize();
  if (memory == Memory::pinned || has_spilled) {
    cudaFreeHost(data);
  } else {
    cudaFree(data);
  }
}

StreamBuffer::StreamBuffer(cudaStream_t stream, std::size_t size) : stream_(stream) {
  if (size == 0) return;
  const cudaError_t result = cudaMallocAsync(&pooled_, size, stream);
  if (result == cudaSuccess) return;
  take(result);
  pooled_ = nullptr;
  fallback_.reserve(size);
}

StreamBuffer::~StreamBuffer() {
  if (pooled_ != nullptr) cudaFreeAsync(pooled_, stream_);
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

Location location_of(const void* data) {
  cudaPointerAttributes attributes{};
  check(cudaPointerGetAttributes(&attributes, data), "looking up an array");
  if (attributes.type == cudaMemoryTypeUnregistered) return {};
  return {attributes.type == cudaMemoryTypeDevice ? Residence::device : Residence::both,
          attributes.device};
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
