// Slots of a ring without their idle lanes, the fields that they do not use, or those that never
// change.
#pragma once

#include <algorithm>

#include "host/estimators/bank/saved_ring.hpp"

namespace kfbank::detail {

template <class T>
class PackedSlots {
 public:
  /// Of one lane of a tile's slots.
  PackedSlots(const RingShape& shape, const T* lane, int width, Index slots)
      : slots_(slots), stride_(Index{shape.slot_fields()} * width), width_(width) {
    int used = reverse_model_fields(shape.layout.states);
    for (Index slot = 0; slot < slots; ++slot) {
      if (is_episode(lane[slot * stride_])) used = shape.own_fields();
    }
    for (int field = 0; field < used; ++field) {
      const T* first = lane + field * width_;
      bool varies = false;
      for (Index slot = 1; slot < slots && !varies; ++slot)
        varies = Encoding<T>::bits(first[slot * stride_]) != Encoding<T>::bits(*first);
      varies_.push_back(varies);
    }
    numbers_.reserve(used + std::ranges::count(varies_, true) * (slots - 1));
    for (int field = 0; field < used; ++field) {
      for (Index slot = 0; slot < (varies_[field] ? slots : 1); ++slot)
        numbers_.push_back(lane[slot * stride_ + field * width_]);
    }
  }

  void unpack(T* lane) const {
    const T* next = numbers_.data();
    for (Index field = 0; field < std::ssize(varies_); ++field) {
      for (Index slot = 0; slot < slots_; ++slot)
        lane[slot * stride_ + field * width_] = next[varies_[field] ? slot : 0];
      next += varies_[field] ? slots_ : 1;
    }
  }

 private:
  Index slots_;
  Index stride_;
  Index width_;
  std::vector<bool> varies_;
  std::vector<T> numbers_;
};

}  // namespace kfbank::detail
