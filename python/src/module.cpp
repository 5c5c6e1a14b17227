#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>

#include <system_error>

#include "host/backends/backends.hpp"
#include "kfbank/error.hpp"
#include "python/src/settings.hpp"

namespace kfbank::python {
namespace {

nb::list list_devices() {
  nb::list all;
  for (const Device& device : devices()) {
    all.append(nb::make_tuple(to_string(device.backend), device.available, device.description));
  }
  return all;
}

/// And why a GPU that would have been taken cannot be, if so.
nb::tuple choose_backend(const nb::tuple& where, Index filters, double filter_steps, int states,
                         double numbers_moved) {
  const Placement placement(where);
  const Backend chosen = detail::resolve_job(
      placement.backend,
      {filters, filter_steps, states, placement.single, numbers_moved, placement.threads});
  const detail::PassedOver note = detail::take_passed_over();
  return nb::make_tuple(to_string(chosen), note.is_unusable ? note.reason : "");
}

void raise_os_error(const std::exception_ptr& thrown, void* /*payload*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const std::system_error& error) {
    PyErr_SetObject(PyExc_OSError, nb::make_tuple(error.code().value(), error.what()).ptr());
  }
}

}  // namespace
}  // namespace kfbank::python

// InputError is a std::invalid_argument, which arrives as ValueError.
NB_MODULE(_core, module) {
  namespace python = kfbank::python;
  module.attr("version") = KFBANK_VERSION;
  const nanobind::exception<kfbank::DeviceError> error(module, "DeviceError", PyExc_RuntimeError);
  error.attr("__doc__") = "A CUDA call failed, or the GPU ran out of memory.";
  nanobind::register_exception_translator(&python::raise_os_error);
  module.def("devices", &python::list_devices);
  module.def("choose_backend", &python::choose_backend);
  python::bind_arrays(module);
  python::bind_filters(module);
  python::bind_fit(module);
  python::bind_study(module);
  python::bind_tables(module);
  python::bind_tracker(module);
}
