// `kfbank fit`.
#include "host/app/fit/fit.hpp"

#include <algorithm>

#include "host/app/cli/filter.hpp"
#include "host/app/cli/json.hpp"
#include "host/app/cli/outputs.hpp"
#include "host/app/report/page.hpp"
#include "host/backends/backends.hpp"

namespace kfbank::cli {
namespace {

using detail::Fit;

struct FitOutcome {
  const detail::FilterConfig& config;
  const std::vector<detail::FreeParameter>& free_parameters;
  std::vector<Fit> fits;
  std::vector<std::string> warnings{};

  bool pooled() const { return fits[0].id.empty(); }
  Index converged() const { return std::ranges::count(fits, true, &Fit::converged); }
  double total(double Fit::* figure) const {
    double sum = 0;
    for (const Fit& fit : fits) sum += fit.*figure;
    return sum;
  }
};

Json to_json(const Fit& fit, const std::vector<detail::FreeParameter>& free_parameters) {
  Json json{{"converged", fit.converged},
            {"iterations", fit.iterations},
            {"log_likelihood", fit.log_likelihood},
            {"outliers", fit.outliers}};
  for (std::size_t k = 0; k < free_parameters.size(); ++k) {
    json["parameters"][free_parameters[k].name] = fit.values[k];
    json["standard_errors"][free_parameters[k].name] = fit.standard_errors[k];
  }
  return json;
}

Json to_json(const FitOutcome& outcome) {
  Json json{{"backend", to_string(outcome.config.options.backend)},
            {"precision", to_string(outcome.config.precision)},
            {"converged", outcome.converged() == std::ssize(outcome.fits)},
            {"log_likelihood", outcome.total(&Fit::log_likelihood)},
            {"first_log_likelihood", outcome.total(&Fit::first_log_likelihood)},
            {"warnings", outcome.warnings}};
  if (outcome.pooled()) json.update(to_json(outcome.fits[0], outcome.free_parameters));
  for (const Fit& fit : outcome.fits) {
    if (outcome.pooled()) break;
    json["series"].push_back(to_json(fit, outcome.free_parameters));
    json["series"].back()["id"] = fit.id;
  }
  return json;
}

std::string with_error(const Fit& fit, std::size_t free_parameter) {
  const double error = std::stod(fmt::format("{:.3g}", fit.standard_errors[free_parameter]));
  return fmt::format("{:.6g} ± {:g}", fit.values[free_parameter], error);
}

std::vector<std::string> to_lines(const FitOutcome& outcome) {
  const Fit& first = outcome.fits[0];
  const std::string verdict =
      outcome.pooled()
          ? fmt::format("{} after {}", first.converged ? "converged" : "did not converge",
                        detail::counted(first.iterations, "iteration"))
          : fmt::format("{} of {} series converged", outcome.converged(), outcome.fits.size());
  std::vector<std::string> lines{
      fmt::format("Fitted on {}: {}", detail::describe(outcome.config.options.backend), verdict),
      fmt::format("Log-likelihood: {:.6f}, from {:.6f}", outcome.total(&Fit::log_likelihood),
                  outcome.total(&Fit::first_log_likelihood))};
  if (outcome.config.options.gate) {
    Index outliers = 0;
    for (const Fit& fit : outcome.fits) outliers += fit.outliers;
    lines.push_back("Left out by the gate: " + detail::counted(outliers, "reading"));
  }
  for (std::size_t k = 0; outcome.pooled() && k < outcome.free_parameters.size(); ++k) {
    lines.push_back(outcome.free_parameters[k].name + " = " + with_error(first, k));
  }
  return lines;
}

std::string to_page(const FitOutcome& outcome) {
  detail::Page page("kfbank fit");
  for (const std::string& line : to_lines(outcome)) page.paragraph(line);
  for (const std::string& line : outcome.warnings) page.paragraph(line);
  std::vector<std::vector<std::string>> table{{"series", "converged", "log-likelihood"}};
  for (const detail::FreeParameter& free_parameter : outcome.free_parameters)
    table[0].push_back(free_parameter.name);
  for (const Fit& fit : outcome.fits) {
    table.push_back({outcome.pooled() ? "all" : fit.id, fit.converged ? "yes" : "no",
                     fmt::format("{:.3f}", fit.log_likelihood)});
    for (std::size_t k = 0; k < fit.values.size(); ++k) table.back().push_back(with_error(fit, k));
  }
  page.table(table);
  return page.html();
}

}  // namespace

void fit(const FitArguments& arguments, const Common& common) {
  const detail::Setting root = detail::read_toml(arguments.config);
  detail::FilterConfig config = series_config(root, common);
  detail::FitConfig settings = detail::read_fit_config(root);
  if (!arguments.parameters.empty()) settings.parameters = arguments.parameters;
  settings.per_series = settings.per_series || arguments.per_series;
  const std::vector<detail::FreeParameter> free_parameters =
      detail::find_free_parameters(settings.parameters, root, config);
  const Outputs outputs(common, {arguments.config, arguments.data}, common.report.empty());

  const detail::Dataset data(arguments.data, config);
  config.options.backend = detail::resolve_fit(common.backend, data, config);
  FitOutcome outcome{config, free_parameters,
                     detail::fit_series(data, config, free_parameters, settings)};
  outcome.warnings = detail::fit_warnings(free_parameters, outcome.fits);
  for (const std::string& warning : data_warnings(data, config))
    outcome.warnings.push_back(warning);

  if (outputs.rows) {
    for (const std::string& line : to_lines(outcome)) outputs.rows->write("# " + line + "\n");
    outputs.rows->write(to_toml(fitted_config(root, config, free_parameters, outcome.fits)));
  }
  if (outputs.report) outputs.report->write(to_page(outcome));
  outputs.commit();
  if (common.json) {
    print(to_json(outcome));
  } else {
    for (const std::string& line : to_lines(outcome)) outputs.print_summary(line + "\n");
  }
  print_warnings(outcome.warnings);
}

}  // namespace kfbank::cli
