#include "host/app/fit/fit.hpp"

#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include "python/src/table_input.hpp"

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

struct FitJob {
  Placement placement;
  detail::Setting root;
  detail::FilterConfig config;

  FitJob(const nb::dict& given, const nb::tuple& where, const std::string& place)
      : placement(where),
        root(to_setting(given, place)),
        config(detail::read_filter_config(root, placement.precision())) {
    detail::set_series_defaults(root, config);
    placement.apply(config.options);
  }

  /// The names of the numbers fitted, a tuple for each fit, warnings, and the back end.
  nb::tuple run(const detail::Dataset& data) {
    config.options.backend = detail::resolve_fit(placement.backend, data, config);
    detail::FitConfig settings = detail::read_fit_config(root);
    settings.pulse = &check_signals;
    const std::vector<detail::FreeParameter> free_parameters =
        detail::find_free_parameters(settings.parameters, root, config);
    const std::vector<detail::Fit> fits =
        without_gil([&] { return detail::fit_series(data, config, free_parameters, settings); });

    nb::list names;
    for (const detail::FreeParameter& free_parameter : free_parameters)
      names.append(free_parameter.name);
    nb::list results;
    for (detail::Fit each : fits) {
      const std::string id = std::exchange(each.id, "");
      results.append(nb::make_tuple(
          each.values, each.standard_errors, each.log_likelihood, each.converged, each.outliers,
          to_python(detail::fitted_config(root, config, free_parameters, {each})), id,
          data.series()[results.size()][0]));
    }
    std::vector<std::string> warnings = detail::fit_warnings(free_parameters, fits);
    std::ranges::copy(data.warnings(), std::back_inserter(warnings));
    return nb::make_tuple(names, results, warnings, to_string(config.options.backend));
  }
};

nb::tuple fit(const nb::dict& given, const nb::tuple& where, const Numbers& times, const Numbers& z,
              const Numbers& control) {
  FitJob job(given, where, "fit()");
  const ThreadCount threads(job.placement.threads);
  job.config.data.id = "series";
  return job.run(
      {static_cast<Index>(z.shape(1)), to_rows(times).values, to_rows(z), to_rows(control)});
}

nb::tuple fit_table(const nb::dict& given, const nb::tuple& where, nb::handle columns) {
  FitJob job(given, where, "fit_table()");
  const ThreadCount threads(job.placement.threads);
  return job.run({TableInput(columns, job.config, job.root.place).take_table(), job.config});
}

}  // namespace

void bind_fit(nb::module_& module) {
  module.def("fit", &fit);
  module.def("fit_table", &fit_table);
}

}  // namespace kfbank::python
