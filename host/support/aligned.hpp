#pragma once

#include <cstddef>
#include <memory>
#include <new>

#include "host/support/memory.hpp"
#include "kfbank/index.hpp"

namespace kfbank::detail {

/// Uninitialised numbers that start on a cache line.
template <class T>
class AlignedArray {
 public:
  AlignedArray() = default;
  explicit AlignedArray(Index size)
      : data_(
            static_cast<T*>(::operator new(static_cast<std::size_t>(size) * sizeof(T), alignment))),
        size_(size) {
    prefer_huge_pages(data(), static_cast<std::size_t>(size) * sizeof(T));
  }

  T* data() const { return data_.get(); }
  Index size() const { return size_; }

  /// Makes room for `size` numbers. The contents may be lost.
  void reserve(Index size) {
    if (size > size_) *this = AlignedArray(size);
  }

 private:
  static constexpr std::align_val_t alignment{64};
  struct Release {
    void operator()(T* data) const { ::operator delete(data, alignment); }
  };

  std::unique_ptr<T, Release> data_;
  Index size_ = 0;
};

}  // namespace kfbank::detail
