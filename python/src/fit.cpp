#include "host/app/fit/fit.hpp"

#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include "python/src/settings.hpp"

namespace kfbank::python {
namespace {

using Numbers = nb::ndarray<const double, nb::ndim<3>, nb::c_contig, nb::device::cpu>;

/// From (series, steps, width).
detail::Rows to_rows(const Numbers& numbers) {
  detail::Rows rows(static_cast<Index>(numbers.shape(0) * numbers.shape(1)),
                    static_cast<int>(numbers.shape(2)));
  std::copy_n(numbers.data(), numbers.size(), rows.values.begin());
  return rows;
}

/// The names of the numbers fitted, a tuple for each fit, warnings, and the back end.
nb::tuple fit(const nb::dict& given, const nb::tuple& where, const Numbers& times, const Numbers& z,
              const Numbers& control) {
  const Placement placement(where);
  const detail::Setting root = to_setting(given, "fit()");
  detail::FilterConfig config = detail::read_filter_config(root, placement.precision());
  detail::set_series_defaults(root, config);
  placement.apply(config.options);
  config.options.backend = detail::resolve_fit(placement.backend, static_cast<Index>(z.shape(0)),
                                               static_cast<Index>(z.shape(0) * z.shape(1)));
  config.data.id = "series";
  detail::FitConfig settings = detail::read_fit_config(root);
  settings.pulse = &check_signals;
  const std::vector<detail::FreeParameter> free_parameters =
      detail::find_free_parameters(settings.parameters, root, config);

  const std::vector<detail::Fit> fits = without_gil([&] {
    const detail::Dataset data(static_cast<Index>(z.shape(1)), to_rows(times).values, to_rows(z),
                               to_rows(control));
    return detail::fit_series(data, config, free_parameters, settings);
  });

  nb::list names;
  for (const detail::FreeParameter& free_parameter : free_parameters)
    names.append(free_parameter.name);
  nb::list results;
  for (const detail::Fit& each : fits) {
    results.append(
        nb::make_tuple(each.values, each.standard_errors, each.log_likelihood, each.converged,
                       to_python(detail::fitted_config(root, config, free_parameters, {each}))));
  }
  return nb::make_tuple(names, results, detail::fit_warnings(free_parameters, fits),
                        to_string(config.options.backend));
}

}  // namespace

void bind_fit(nb::module_& module) { module.def("fit", &fit); }

}  // namespace kfbank::python
