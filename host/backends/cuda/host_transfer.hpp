// Carries host arrays to the device and back, one block of steps and filters at a time.
//
// An array keeps the order of its axes, so the host only copies runs of it, and the kernels
// transpose. Inputs are packed into pinned memory before a call returns, so the caller may reuse
// them while the copy is still queued. Two buffers take turns, and each direction has a stream of
// its own, so the copies of one block overlap the kernels of its neighbours.
#pragma once

#include <algorithm>
#include <array>
#include <tuple>
#include <utility>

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
    Buffer device{Memory::working};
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

  /// By step, filter and component.
  using Axes = std::array<Index, 3>;

  template <class T>
  static Axes strides_of(const Field<T>& field) {
    return {field.step_stride, field.filter_stride, field.component_stride};
  }
  /// From the one along which neighbours lie closest.
  static Axes order_of(const Axes& strides, const Axes& lengths) {
    Axes order{2, 1, 0};
    std::ranges::sort(order, {}, [&](Index axis) {
      return std::tuple(lengths[axis] > 1, std::abs(strides[axis]), -axis);
    });
    return order;
  }

  template <class U, class T>
  static Field<U> packed(const Field<T>& field, const Portion& block, const Buffer& buffer,
                         std::size_t offset) {
    const Extent extent(field, block);
    const Axes lengths{extent.steps, extent.filters, field.components};
    Axes strides{};
    Index stride = 1;
    for (const Index axis : order_of(strides_of(field), lengths))
      strides[axis] = std::exchange(stride, stride * lengths[axis]);
    return {.data = reinterpret_cast<U*>(buffer.data() + offset),
            .step_stride = field.step_stride == 0 ? 0 : strides[0],
            .filter_stride = field.filter_stride == 0 ? 0 : strides[1],
            .component_stride = strides[2],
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
    Axes lengths{extent.steps, extent.filters, from.components};
    const Axes source = strides_of(from);
    const Axes target = strides_of(to);
    const Axes order = order_of(source, lengths);
    Index run = 1;
    for (const Index axis : order) {
      if (lengths[axis] > 1 && (source[axis] != run || target[axis] != run)) break;
      run *= std::exchange(lengths[axis], 1);
    }
    constexpr Index numbers_worth_threads = Index{1} << 16;
    constexpr Index longest_run = Index{1} << 15;
    const Index size = run * lengths[0] * lengths[1] * lengths[2];
    const Index parts = (run + longest_run - 1) / longest_run;
#pragma omp parallel for schedule(static) if (size > numbers_worth_threads)
    for (Index task = 0; task < lengths[order[2]] * parts; ++task) {
      const Index first = task % parts * longest_run;
      for (Index j = 0; j < lengths[order[1]]; ++j) {
        for (Index i = 0; i < lengths[order[0]]; ++i) {
          const auto offset = [&](const Axes& strides) {
            return task / parts * strides[order[2]] + j * strides[order[1]] +
                   i * strides[order[0]] + first;
          };
          std::copy_n(from.data + offset(source), std::min(longest_run, run - first),
                      to.data + offset(target));
        }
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
