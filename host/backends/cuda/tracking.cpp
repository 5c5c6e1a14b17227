// The tracker's memory on a GPU.
#include "kernels/cuda/tracking.hpp"

#include "host/backends/cuda/runtime.hpp"
#include "host/backends/tracking_backend.hpp"

namespace kfbank::detail {
namespace {

class CudaTracking final : public TrackingBackend {
 public:
  explicit CudaTracking(cudaStream_t stream) : device_(current_device()), stream_(stream) {}

  std::unique_ptr<Forest> make_forest(int window) override {
    return make_cuda_forest(window, *this, stream_);
  }
  std::unique_ptr<FiltersOf<float>> make_filters(const FilterPlan<float>& plan) override {
    return make_cuda_filters(plan, *this, stream_);
  }
  std::unique_ptr<FiltersOf<double>> make_filters(const FilterPlan<double>& plan) override {
    return make_cuda_filters(plan, *this, stream_);
  }

  Place scan(Place* sizes, Index count) override {
    check(cuda_scan(sizes, count, *this, spare_, stream_), "counting hypotheses");
    return fetch(sizes + count);
  }

  void sort(const std::uint64_t* keys, Index count, std::uint64_t* sorted,
            Place* sources) override {
    if (count > 0)
      check(cuda_sort(keys, count, sorted, sources, *this, spare_, stream_), "sorting");
  }

  void wait() override {
    check(cudaGetLastError(), "launching the tracker's kernels");
    check(cudaStreamSynchronize(stream_), "tracking");
  }

  std::shared_ptr<void> enter() override { return std::make_shared<DeviceScope>(device_); }

 private:
  bool is_host() const override { return false; }

  std::shared_ptr<void> allocate(std::size_t bytes) override {
    const auto buffer = std::make_shared<Buffer>(Memory::device, bytes);
    return {buffer, buffer->data()};
  }

  void copy_in(void* target, const void* source, std::size_t bytes) override {
    // From pageable memory, the call returns once the source has been read.
    check(cudaMemcpyAsync(target, source, bytes, cudaMemcpyHostToDevice, stream_),
          "copying to the device");
    bytes_to_device += static_cast<Index>(bytes);
  }

  void copy_out(void* target, const void* source, std::size_t bytes) override {
    check(cudaMemcpyAsync(target, source, bytes, cudaMemcpyDeviceToHost, stream_),
          "copying from the device");
    wait();
    bytes_to_host += static_cast<Index>(bytes);
  }

  int device_;
  cudaStream_t stream_;
  DeviceArray<std::byte> spare_;
};

}  // namespace

std::unique_ptr<TrackingBackend> make_cuda_tracking(CUstream_st* stream) {
  return std::make_unique<CudaTracking>(stream);
}

}  // namespace kfbank::detail
