#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

namespace kfbank::detail {

/// Asks for huge pages for memory that has not been touched yet. Filling a large array is otherwise
/// mostly page faults.
inline void prefer_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t huge = std::size_t{2} << 20U;
  if (bytes < 2 * huge) return;
  const std::size_t before = -reinterpret_cast<std::uintptr_t>(memory) % huge;
  madvise(static_cast<char*>(memory) + before, (bytes - before) / huge * huge, MADV_HUGEPAGE);
#endif
}

/// Lets a vector grow without touching its memory, so that many threads can be the first to.
template <class T>
struct Uninitialised : std::allocator<T> {
  template <class U>
  struct rebind {  // NOLINT(readability-identifier-naming)
    using other = Uninitialised<U>;
  };
  template <class U, class... Values>
  void construct(U* place, const Values&... value) {
    if constexpr (sizeof...(Values) > 0) std::construct_at(place, value...);
  }
};

template <class T>
using LargeVector = std::vector<T, Uninitialised<T>>;

/// For a vector or a string.
template <class Container>
void reserve_large(Container& container, std::size_t size) {
  container.reserve(size);
  prefer_huge_pages(container.data(), size * sizeof(*container.data()));
}

}  // namespace kfbank::detail
