// What the tracker needs from a back end beside its loops: memory, copies, a scan and a sort.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "kernels/tracking/atomics.hpp"
#include "kfbank/view.hpp"

namespace kfbank::detail {

/// The position of a detection, filter or tree in its array. Limits keep these under 2³¹.
using Place = std::int32_t;
inline constexpr Place nowhere = -1;

/// Sort keys are under 2⁴⁸.
inline constexpr int key_bits = 48;

template <class Element>
struct CopyElement {
  const Element* source;
  Element* target;

  KFBANK_FN void operator()(Index k) const { target[k] = source[k]; }
};

template <class Element>
struct FillElement {
  Element value;
  Element* target;

  KFBANK_FN void operator()(Index k) const { target[k] = value; }
};

/// Plain loops on the calling thread. chunk_steps.hpp describes `Loops`.
struct SerialLoops {
  template <class Body>
  void for_each(Index count, const Body& body) const {
    for (Index k = 0; k < count; ++k) body(k);
  }
  template <class Body>
  void for_each_costly(Index count, const Body& body) const {
    for_each(count, body);
  }
};

/// Uninitialised elements on a TrackingDevice, which sizes and fills it.
template <class Element>
struct DeviceArray {
  std::shared_ptr<void> memory;
  Index capacity = 0;

  Element* data() const { return static_cast<Element*>(memory.get()); }
};

class TrackingDevice {
 public:
  TrackingDevice() = default;
  TrackingDevice(const TrackingDevice&) = delete;
  TrackingDevice& operator=(const TrackingDevice&) = delete;
  virtual ~TrackingDevice() = default;

  /// Makes room for `count` elements. The contents may be lost. Steady scans allocate nothing.
  template <class Element>
  Element* room(DeviceArray<Element>& array, Index count) {
    if (count > array.capacity) {
      const Index capacity = count + count / 4;
      array = {};
      array = {allocate(static_cast<std::size_t>(capacity) * sizeof(Element)), capacity};
    }
    return array.data();
  }

  template <class Element>
  Element* upload(DeviceArray<Element>& array, const std::vector<Element>& values) {
    Element* target = room(array, std::ssize(values));
    if (!values.empty()) copy_in(target, values.data(), values.size() * sizeof(Element));
    return target;
  }

  // Copies to the host share one wait: what is requested is there after the next call that waits.

  /// The elements as the host can read them: in place, or copied to `staging`.
  template <class Element>
  std::span<const Element> request(const Element* data, Index count,
                                   std::vector<Element>& staging) {
    const auto size = static_cast<std::size_t>(count);
    if (is_host() || size == 0) return {data, size};
    staging.resize(size);
    copy_out(staging.data(), data, size * sizeof(Element));
    return staging;
  }
  template <class Element>
  void request(const Element* data, Element& target) {
    copy_out(&target, data, sizeof target);
  }
  /// Waits for the queued work, and reports its errors.
  virtual void wait() {}
  /// The same, but only if anything has been requested.
  virtual void deliver() {}

  template <class Element>
  std::span<const Element> download(const Element* data, Index count,
                                    std::vector<Element>& staging) {
    const std::span<const Element> elements = request(data, count, staging);
    deliver();
    return elements;
  }
  template <class Element>
  Element fetch(const Element* data) {
    Element value{};
    request(data, value);
    deliver();
    return value;
  }

  /// Turns `count` sizes into `count` + 1 starts, of which the last is their sum.
  virtual void scan(Place* sizes, Index count) = 0;
  /// Sorts keys, and says where each came from. Equal keys keep their order.
  virtual void sort(const std::uint64_t* keys, Index count, std::uint64_t* sorted,
                    Place* sources) = 0;
  virtual void start_clock() = 0;
  /// Adds the time since the last lap, as the device saw it, at the latest by the next wait.
  virtual void lap(double& seconds) = 0;
  /// Makes this the calling thread's device while the result lives.
  virtual std::shared_ptr<void> enter() { return nullptr; }

  Index bytes_to_device = 0;
  Index bytes_to_host = 0;
  Index bytes_spilled = 0;  ///< To the host, for want of room on the device.

 private:
  virtual bool is_host() const = 0;
  virtual std::shared_ptr<void> allocate(std::size_t bytes) = 0;
  virtual void copy_in(void* target, const void* source, std::size_t bytes) = 0;
  virtual void copy_out(void* target, const void* source, std::size_t bytes) = 0;
};

}  // namespace kfbank::detail
