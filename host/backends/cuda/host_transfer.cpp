#include "host/backends/cuda/host_transfer.hpp"

#include "kfbank/error.hpp"

namespace kfbank::detail {

void HostTransfer::begin(std::size_t bytes) {
  used_ = 0;
  crossing_ = bytes > 0;
  if (!crossing_) return;
  if (is_capturing(stream_)) {
    throw InputError(
        "a call with host arrays cannot be captured in a graph; expected device arrays");
  }
  turn_ = 1 - turn_;
  buffers().sent.wait();
  // Both grow at once, so that only the first step of a kind allocates.
  for (TransferBuffers& each : buffers_) {
    if (bytes > each.pinned.size()) each.worked.wait();
    each.pinned.reserve(bytes);
    each.device.reserve(bytes);
  }
}

void HostTransfer::send() {
  if (!crossing_) return;
  buffers().delivered = used_;
  if (used_ == 0) return;
  buffers().worked.hold_back(uploads_.get());
  check(cudaMemcpyAsync(buffers().device.data(), buffers().pinned.data(), used_, cudaMemcpyDefault,
                        uploads_.get()),
        "copying to the device");
  buffers().sent.record(uploads_.get());
  buffers().sent.hold_back(stream_);
}

void HostTransfer::fetch() {
  if (!crossing_) return;
  buffers().worked.record(stream_);
  const std::size_t first = buffers().delivered;
  if (used_ == first) return;
  buffers().worked.hold_back(downloads_.get());
  check(cudaMemcpyAsync(buffers().pinned.data() + first, buffers().device.data() + first,
                        used_ - first, cudaMemcpyDefault, downloads_.get()),
        "copying from the device");
  buffers().fetched.record(downloads_.get());
}

}  // namespace kfbank::detail
