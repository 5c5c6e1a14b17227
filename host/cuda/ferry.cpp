#include "host/cuda/ferry.hpp"

namespace kfbank::detail {

void Ferry::begin(std::size_t bytes) {
  used_ = 0;
  if (bytes == 0) return;
  turn_ = 1 - turn_;
  berth().vacated.wait();
  // Both grow at once, so that only the first step of a kind allocates.
  for (Berth& each : berths_) {
    if (bytes > each.pinned.size()) each.vacated.wait();
    each.pinned.reserve(bytes);
    each.device.reserve(bytes);
  }
}

void Ferry::send() {
  delivered_ = used_;
  if (used_ == 0) return;
  check(cudaMemcpyAsync(berth().device.data(), berth().pinned.data(), used_, cudaMemcpyHostToDevice,
                        stream_),
        "copying to the device");
  berth().vacated.record(stream_);
}

void Ferry::fetch() {
  check(cudaGetLastError(), "launching a kernel");
  if (used_ == delivered_) return;
  check(cudaMemcpyAsync(berth().pinned.data() + delivered_, berth().device.data() + delivered_,
                        used_ - delivered_, cudaMemcpyDeviceToHost, stream_),
        "copying from the device");
  check(cudaStreamSynchronize(stream_), "waiting for the device");
}

}  // namespace kfbank::detail
