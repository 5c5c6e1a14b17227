// Python's dicts as configs, so that models and options mean what they mean in a file.
#pragma once

#include "host/app/config/setting.hpp"
#include "host/support/precision.hpp"
#include "kfbank/options.hpp"
#include "python/src/bindings.hpp"

namespace kfbank::python {

/// `place` is the call that messages are to name.
detail::Setting to_setting(nb::handle value, const std::string& place,
                           const std::string& path = "");
nb::object to_python(const detail::Setting& setting);

Backend read_backend(nb::handle name);

/// Where and how a job runs: a tuple of back end, single precision and threads.
struct Placement {
  Backend backend;
  bool single;
  int threads;

  explicit Placement(const nb::tuple& given);
  detail::Precision precision() const {
    return single ? detail::Precision::f32 : detail::Precision::f64;
  }
  void apply(Options& options) const {
    options.backend = backend;
    options.threads = threads;
  }
};

}  // namespace kfbank::python
