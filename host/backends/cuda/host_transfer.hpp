// Carries host arrays to the device and back, one block of steps and filters at a time.
//
// Inputs are packed into pinned memory before a call returns, so the caller may reuse them while
// the copy is still queued. Two buffers take turns, and each direction has a stream of its own, so
// the copies of one block overlap the kernels of its neighbours.
#pragma once

#include <algorithm>
#include <array>

#include "host/backends/cuda/runtime.hpp"
#include "kernels/filter/transfer.hpp"

namespace kfbank::detail {

/// A part of a call's arrays.
struct Portion {
  Range steps;
  Range filters;
};

class HostTransfer {
 public:
  explicit HostTransfer(cudaStream_t stream) : stream_(stream) {}

  /// The room that a field's block takes; 0 if it is on the device already.
  template <class T>
  static std::size_t bytes(const Field<T>& field, const Portion& block) {
    if (field.on_device) return 0;
    const Extent extent(field, block);
    const Index size = extent.steps * extent.filters * field.components * Index{sizeof(T)};
    return static_cast<std::size_t>(padded(size, alignment));
  }

  // A crossing is: begin(), input() for each input, send(), output() for each output, the kernels,
  // fetch(), and deliver() for each output in the same order. Delivery may wait until the next
  // crossing is under way.

  void begin(std::size_t bytes);

  /// Where the device finds this block of `field`.
  template <class T>
  Field<const T> input(const Field<const T>& field, const Portion& block) {
    const Field<const T> part = field.from(block.steps.first, block.filters.first);
    if (field.on_device) return part;
    copy(part, packed<T>(field, block, buffers().pinned, used_), Extent(field, block));
    return claim<const T>(field, block);
  }

  void send();

  /// Where the device is to put this block of `field`.
  template <class T>
  Field<T> output(const Field<T>& field, const Portion& block) {
    if (field.on_device) return field.from(block.steps.first, block.filters.first);
    return claim<T>(field, block);
  }

  void fetch();

  /// Names the latest crossing, for deliver().
  std::size_t turn() const { return turn_; }

  /// Waits only for an output in host memory.
  template <class T>
  void deliver(const Field<T>& field, const Portion& block, std::size_t turn) {
    if (field.on_device) return;
    TransferBuffers& arrived = buffers_[turn];
    arrived.fetched.wait();
    copy(packed<T>(field, block, arrived.pinned, arrived.delivered),
         field.from(block.steps.first, block.filters.first), Extent(field, block));
    arrived.delivered += bytes(field, block);
  }

 private:
  static constexpr int alignment = 128;

  struct TransferBuffers {
    Buffer pinned{Memory::pinned};
    Buffer device{Memory::device};
    Event sent;
    Event worked;
    Event fetched;
    std::size_t delivered = 0;  ///< Starts where the outputs start.
  };

  /// A block's size once shared values are counted only once.
  struct Extent {
    Index steps;
    Index filters;

    template <class T>
    Extent(const Field<T>& field, const Portion& block)
        : steps(field.step_stride == 0 ? 1 : block.steps.count),
          filters(field.filter_stride == 0 ? 1 : block.filters.count) {}
  };

  template <class U, class T>
  static Field<U> packed(const Field<T>& field, const Portion& block, const Buffer& buffer,
                         std::size_t offset) {
    const Extent extent(field, block);
    return {.data = reinterpret_cast<U*>(buffer.data() + offset),
            .step_stride = field.step_stride == 0 ? 0 : extent.filters * field.components,
            .filter_stride = field.filter_stride == 0 ? 0 : field.components,
            .components = field.components};
  }

  template <class U, class T>
  Field<U> claim(const Field<T>& field, const Portion& block) {
    const Field<U> result = packed<U>(field, block, buffers().device, used_);
    used_ += bytes(field, block);
    return result;
  }

  template <class From, class To>
  static void copy(const Field<From>& from, const Field<To>& to, const Extent& extent) {
    const auto dense = [](const auto& field) {
      return field.filter_stride == field.components &&
             (field.component_stride == 1 || field.components == 1);
    };
    for (Index step = 0; step < extent.steps; ++step) {
      if (dense(from) && dense(to)) {
        std::copy_n(&from.at(step, 0, 0), extent.filters * from.components, &to.at(step, 0, 0));
        continue;
      }
      for (Index filter = 0; filter < extent.filters; ++filter) {
        for (int k = 0; k < from.components; ++k) to.at(step, filter, k) = from.at(step, filter, k);
      }
    }
  }

  TransferBuffers& buffers() { return buffers_[turn_]; }

  cudaStream_t stream_;
  SideStream uploads_;
  SideStream downloads_;
  std::array<TransferBuffers, 2> buffers_;
  std::size_t turn_ = 0;
  std::size_t used_ = 0;
  bool crossing_ = false;  ///< Whether the latest block has host arrays.
};

}  // namespace kfbank::detail
