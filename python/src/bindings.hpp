// The compiled half of the Python package. The Python half checks shapes and cuts long jobs up.
#pragma once

#include <nanobind/nanobind.h>

namespace kfbank::python {

namespace nb = nanobind;

void bind_arrays(nb::module_& module);
void bind_filters(nb::module_& module);
void bind_fit(nb::module_& module);
void bind_study(nb::module_& module);
void bind_tables(nb::module_& module);
void bind_tracker(nb::module_& module);

/// For long work without the GIL: throws if Ctrl-C has been pressed.
inline void check_signals() {
  const nb::gil_scoped_acquire lock;
  if (PyErr_CheckSignals() != 0) throw nb::python_error();
}

template <class Work>
auto without_gil(const Work& work) {
  const nb::gil_scoped_release unlocked;
  return work();
}

}  // namespace kfbank::python
