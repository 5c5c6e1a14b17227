// The tracker's memory on a GPU.
#include "kernels/cuda/tracking.hpp"

#include <cstring>
#include <utility>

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

  void scan(Place* sizes, Index count) override {
    call_cub([&](cudaStream_t stream) { return cuda_scan(sizes, count, *this, spare_, stream); });
  }

  void sort(const std::uint64_t* keys, Index count, std::uint64_t* sorted,
            Place* sources) override {
    if (count == 0) return;
    call_cub([&](cudaStream_t stream) {
      return cuda_sort(keys, count, sorted, sources, *this, spare_, stream);
    });
  }

  void deliver() override {
    if (!deliveries_.empty()) wait();
  }

  void wait() override {
    const std::vector<Delivery> deliveries = std::exchange(deliveries_, {});
    staged_ = 0;
    check(cudaStreamSynchronize(stream_), "tracking");
    for (const auto [target, source, bytes] : deliveries) std::memcpy(target, source, bytes);
    outgrown_.clear();
    book_laps();
  }

  void start_clock() override { mark(nullptr); }
  void lap(double& seconds) override { mark(&seconds); }

  std::shared_ptr<void> enter() override { return std::make_shared<DeviceScope>(device_); }

 private:
  struct Delivery {
    void* target;
    const std::byte* source;
    std::size_t bytes;
  };
  struct Lap {
    Event end;
    double* seconds = nullptr;  ///< Null starts the clock.
  };

  /// CUB takes the thread's last error for its own. Another thread may have another default stream.
  template <class Call>
  void call_cub(const Call& call) {
    if (!has_callers_error()) return check(call(stream_), "sorting or counting hypotheses");
    check(cudaStreamSynchronize(stream_), "tracking");
    sparing_callers_error([&] {
      check(call(stream_), "sorting or counting hypotheses");
      check(cudaStreamSynchronize(stream_), "tracking");
    });
  }

  void mark(double* seconds) {
    if (lap_count_ == laps_.size()) laps_.push_back({Event::timed()});
    laps_[lap_count_].end.record(stream_);
    laps_[lap_count_++].seconds = seconds;
  }

  void book_laps() {
    if (lap_count_ == 0) return;
    for (std::size_t k = 1; k < lap_count_; ++k) {
      if (laps_[k].seconds != nullptr)
        *laps_[k].seconds += laps_[k].end.seconds_since(laps_[k - 1].end);
    }
    std::swap(laps_[0], laps_[std::exchange(lap_count_, 1) - 1]);
  }

  bool is_host() const override { return false; }

  std::shared_ptr<void> allocate(std::size_t bytes) override {
    const auto buffer = std::make_shared<Buffer>(Memory::working, bytes);
    if (buffer->has_spilled()) bytes_spilled += static_cast<Index>(bytes);
    return {buffer, buffer->data()};
  }

  void copy_in(void* target, const void* source, std::size_t bytes) override {
    // From pageable memory, the call returns once the source has been read.
    check(cudaMemcpyAsync(target, source, bytes, cudaMemcpyDefault, stream_),
          "copying to the device");
    bytes_to_device += static_cast<Index>(bytes);
  }

  /// Through pinned memory, since a copy to any other holds up the host.
  void copy_out(void* target, const void* source, std::size_t bytes) override {
    if (staged_ + bytes > pinned_.size()) {
      outgrown_.push_back(std::exchange(pinned_, Buffer(Memory::pinned, 2 * (staged_ + bytes))));
      staged_ = 0;
    }
    std::byte* place = pinned_.data() + staged_;
    check(cudaMemcpyAsync(place, source, bytes, cudaMemcpyDefault, stream_),
          "copying from the device");
    deliveries_.push_back({target, place, bytes});
    staged_ += bytes;
    bytes_to_host += static_cast<Index>(bytes);
  }

  int device_;
  cudaStream_t stream_;
  DeviceArray<std::byte> spare_;

  Buffer pinned_{Memory::pinned};
  std::size_t staged_ = 0;
  std::vector<Buffer> outgrown_;  ///< Until their copies have arrived.
  std::vector<Delivery> deliveries_;
  std::vector<Lap> laps_;
  std::size_t lap_count_ = 0;
};

}  // namespace

std::unique_ptr<TrackingBackend> make_cuda_tracking(CUstream_st* stream) {
  return std::make_unique<CudaTracking>(stream);
}

}  // namespace kfbank::detail
