// NumPy and DLPack arrays as Views, and results as arrays.
#pragma once

#include <nanobind/ndarray.h>

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "kfbank/view.hpp"
#include "python/src/bindings.hpp"

#if KFBANK_HAS_CUDA
#include "host/backends/cuda/runtime.hpp"
#endif

namespace kfbank::python {

using AnyArray = nb::ndarray<nb::ro>;

struct DeviceArray {
  AnyArray array;
};

/// The part of a call's arrays that one piece of work takes.
struct Window {
  Index first_series;
  Index series;
  Index first_step;
  Index steps;
};

/// An array of shape ([series,] [steps,] ...). Python has checked that shape, and the type.
class Operand {
 public:
  /// From a tuple of the array, by_series and by_step.
  Operand(std::string name, nb::handle given);

  const std::string& name() const { return name_; }

  template <class T>
  View<T> view(const Window& window) const {
    if (array_.dtype() != nb::dtype<Stored<std::remove_const_t<T>>>()) refuse_type();
    View<T> view;
    view.data = static_cast<T*>(const_cast<void*>(array_.data())) +
                window.first_series * series_stride_ + window.first_step * step_stride_;
    view.rows = (by_series_ ? window.series : 1) * (by_step_ ? window.steps : 1);
    view.columns = columns_;
    view.row_stride = series_stride_;
    view.column_stride = column_stride_;
    view.step_stride = step_stride_;
    view.by_filter = by_series_;
    view.by_step = by_step_;
    view.on_device = array_.device_type() != nb::device::cpu::value;
    return view;
  }

 private:
  template <class T>
  using Stored = std::conditional_t<std::is_enum_v<T>, std::uint32_t, T>;

  [[noreturn]] void refuse_type() const;

  std::string name_;
  AnyArray array_;
  bool by_series_;
  bool by_step_;
  Index series_stride_ = 0;
  Index step_stride_ = 0;
  Index columns_ = 1;
  Index column_stride_ = 1;
};

/// Makes a GPU current for its lifetime; -1 leaves things as they are.
class OnDevice {
 public:
  explicit OnDevice([[maybe_unused]] int device) {
#if KFBANK_HAS_CUDA
    if (device >= 0) scope_.emplace(device);
  }

 private:
  std::optional<detail::DeviceScope> scope_;
#else
  }
#endif
};

/// A NumPy array with a copy of the values.
template <class T>
nb::object to_numpy(const std::vector<T>& values, std::initializer_list<std::size_t> shape) {
  static const T none{};
  T* first = const_cast<T*>(values.empty() ? &none : values.data());
  return nb::ndarray<nb::numpy, T>(first, shape).cast(nb::rv_policy::copy);
}

}  // namespace kfbank::python
