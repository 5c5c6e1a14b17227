#include "host/backends/cuda/host_transfer.hpp"

#include "kfbank/error.hpp"

namespace kfbank::detail {

void Ferry::begin(std::size_t bytes) {
  used_ = 0;
  crossing_ = bytes > 0;
  if (!crossing_) return;
  cudaStreamCaptureStatus capture{};
  check(cudaStreamIsCapturing(stream_, &capture), "asking about the stream");
  if (capture != cudaStreamCaptureStatusNone) {
    throw InputError(
        "a call with host arrays cannot be captured in a graph; expected device arrays");
  }
  turn_ = 1 - turn_;
  berth().sent.wait();
  // Both grow at once, so that only the first step of a kind allocates.
  for (Berth& each : berths_) {
    if (bytes > each.pinned.size()) each.worked.wait();
    each.pinned.reserve(bytes);
    each.device.reserve(bytes);
  }
}

void Ferry::send() {
  if (!crossing_) return;
  berth().delivered = used_;
  if (used_ == 0) return;
  berth().worked.hold_back(uploads_.get());
  check(cudaMemcpyAsync(berth().device.data(), berth().pinned.data(), used_, cudaMemcpyHostToDevice,
                        uploads_.get()),
        "copying to the device");
  berth().sent.record(uploads_.get());
  berth().sent.hold_back(stream_);
}

void Ferry::fetch() {
  check(cudaGetLastError(), "launching a kernel");
  if (!crossing_) return;
  berth().worked.record(stream_);
  const std::size_t first = berth().delivered;
  if (used_ == first) return;
  berth().worked.hold_back(downloads_.get());
  check(cudaMemcpyAsync(berth().pinned.data() + first, berth().device.data() + first, used_ - first,
                        cudaMemcpyDeviceToHost, downloads_.get()),
        "copying from the device");
  berth().fetched.record(downloads_.get());
}

}  // namespace kfbank::detail
