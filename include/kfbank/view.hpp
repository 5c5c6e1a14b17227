// Arrays that the caller owns, in host or device memory.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <type_traits>

#include "kfbank/index.hpp"

namespace kfbank {
namespace detail {

template <class Array, class T>
concept HostArray = requires(Array& array) {
  { array.data() } -> std::convertible_to<T*>;
  array.size();
};

/// Thrust's device containers hand out a pointer in a wrapper.
template <class Array, class T>
concept ThrustArray = requires(Array& array) {
  { array.data().get() } -> std::convertible_to<T*>;
  array.size();
};

template <class Array>
concept EigenArray = requires(Array& array) { array.rowStride(); };

template <class Array>
  requires requires(Array& array) { array.data(); }
auto* first_element(Array& array) {
  if constexpr (requires { array.data().get(); }) {
    return array.data().get();
  } else {
    return array.data();
  }
}

template <class Array>
using ElementOf = std::remove_reference_t<decltype(*first_element(std::declval<Array&>()))>;

}  // namespace detail

/// One row of numbers for each filter, and in a run for each step and filter, steps outermost.
///
/// It is made from a flat array of those rows (std::vector, std::span, thrust::device_vector, ...)
/// or from an Eigen matrix of them in either storage order. A row that holds a matrix holds it by
/// rows. Sizes are checked and never used to guess: see shared(), per_filter() and per_step().
template <class T>
struct View {
  T* data = nullptr;
  Index rows = 0;
  Index columns = 0;  ///< 0 where no array is given. One contiguous column is a flat array.
  Index row_stride = 1;
  Index column_stride = 1;
  /// From a filter's row to its row of the next step, if that is not past all the other filters.
  std::optional<Index> step_stride{};
  bool by_step = true;
  bool by_filter = true;
  bool on_device = false;

  View() = default;
  View(T* first, std::size_t size) : data(first), rows(static_cast<Index>(size)), columns(1) {}

  template <class Array>
    requires detail::HostArray<Array, T> || detail::ThrustArray<Array, T>
  View(Array&& array)  // NOLINT(bugprone-forwarding-reference-overload): constrained
      : View(detail::first_element(array), static_cast<std::size_t>(array.size())) {
    on_device = detail::ThrustArray<Array, T>;
    if constexpr (detail::EigenArray<Array>) {
      rows = array.rows();
      columns = array.cols();
      row_stride = array.rowStride();
      column_stride = array.colStride();
    }
  }

  template <class Mutable>
    requires std::is_same_v<const Mutable, T>
  View(const View<Mutable>& other)
      : data(other.data),
        rows(other.rows),
        columns(other.columns),
        row_stride(other.row_stride),
        column_stride(other.column_stride),
        step_stride(other.step_stride),
        by_step(other.by_step),
        by_filter(other.by_filter),
        on_device(other.on_device) {}

  bool given() const { return columns > 0; }
  Index size() const { return rows * columns; }
};

/// A flat array in device memory.
template <class T>
View<T> on_device(T* first, std::size_t size) {
  View<T> view(first, size);
  view.on_device = true;
  return view;
}

namespace detail {

template <class T>
View<const T> varying(View<T> view, bool by_step, bool by_filter) {
  view.by_step = by_step;
  view.by_filter = by_filter;
  return view;
}

template <class Array, class T = ElementOf<const Array>>
View<const T> varying(const Array& array, bool by_step, bool by_filter) {
  return varying(View<const T>(array), by_step, by_filter);
}

}  // namespace detail

/// One row for all filters and steps.
template <class Array>
auto shared(const Array& array) {
  return detail::varying(array, false, false);
}

/// One row for each filter, the same at every step of a run.
template <class Array>
auto per_filter(const Array& array) {
  return detail::varying(array, false, true);
}

/// One row for each step of a run, the same for every filter.
template <class Array>
auto per_step(const Array& array) {
  return detail::varying(array, true, false);
}

}  // namespace kfbank
