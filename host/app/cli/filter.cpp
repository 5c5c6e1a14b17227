// `kfbank filter`.
#include "host/app/cli/filter.hpp"

#include <limits>

#include "host/app/cli/json.hpp"
#include "host/app/cli/outputs.hpp"
#include "host/app/filter/report.hpp"
#include "host/app/filter/results.hpp"
#include "host/backends/backends.hpp"
#include "host/support/text.hpp"

namespace kfbank::cli {
namespace {

struct FilterOutcome {
  const detail::FilterConfig& config;
  const detail::Dataset& data;
  const detail::Estimates& estimates;
  detail::RowCounts counts;
};

Json to_json(const FilterOutcome& outcome) {
  const auto& [config, data, estimates, counts] = outcome;
  Json json{{"backend", to_string(estimates.backend)},
            {"precision", to_string(config.precision)},
            {"method", to_string(config.options.method)},
            {"form", to_string(config.options.form)},
            {"series", data.series().size()},
            {"rows", data.rows_of_file()},
            {"smoothed", config.lag > 0},
            {"updated", counts.updated},
            {"missed", counts.missed},
            {"gated", counts.gated},
            {"restarts", counts.restarts},
            {"failed", counts.failed},
            {"unstarted", counts.unstarted},
            {"imprecise_series", counts.imprecise_series},
            {"log_likelihood", estimates.log_likelihood},
            {"warnings", counts.warnings}};
  if (const auto& projection = data.projection()) {
    json["origin"] = {projection->origin().latitude, projection->origin().longitude};
  }
  return json;
}

std::vector<std::string> to_lines(const FilterOutcome& outcome) {
  const auto& [config, data, estimates, counts] = outcome;
  std::vector<std::string> lines{
      fmt::format("{} {} of {} series on {} ({}, {} form, {})",
                  config.lag > 0 ? "Smoothed" : "Filtered",
                  detail::counted(data.rows_of_file(), "row"), data.series().size(),
                  detail::describe(estimates.backend), to_string(config.options.method),
                  to_string(config.options.form), to_string(config.precision)),
      fmt::format("Rows: {} updated, {} without a measurement, {} gated, {} failed", counts.updated,
                  counts.missed, counts.gated, counts.failed)};
  if (counts.unstarted > 0)
    lines.back() += fmt::format(", {} before any measurement", counts.unstarted);
  if (counts.restarts > 0) lines.back() += "; " + detail::counted(counts.restarts, "restart");
  lines.push_back(fmt::format("Log-likelihood: {:.6f}", estimates.log_likelihood));
  if (const auto& projection = data.projection()) {
    lines.push_back(fmt::format("x and y are metres east and north of {}, {}",
                                projection->origin().latitude, projection->origin().longitude));
  }
  return lines;
}

}  // namespace

detail::FilterConfig series_config(const detail::Setting& root, const Common& common,
                                   const std::string& study_filter) {
  detail::FilterConfig config = detail::read_filter_config(root, common.precision(), study_filter);
  if (config.data.format == detail::DataFormat::mot) {
    detail::refuse(R"({}: format = "mot" is for `kfbank track`)", root.place);
  }
  // A study's filter stays as the study runs it.
  if (study_filter.empty()) detail::set_series_defaults(root, config);
  config.options.backend = common.backend;
  if (common.backend == Backend::cuda) detail::resolve(common.backend);  // To refuse it early.
  config.options.threads = common.threads;
  return config;
}

void filter(const FilterArguments& arguments, const Common& common) {
  detail::FilterConfig config =
      series_config(detail::read_toml(arguments.config), common, arguments.study_filter);
  config.lag = arguments.lag.value_or(arguments.smooth ? std::numeric_limits<Index>::max() : 0);
  config.forecast = arguments.forecast.value_or(0);
  if (config.lag > 0 && config.is_mixture()) {
    detail::refuse("{}: a mixture or an IMM cannot be smoothed; leave out --smooth and --lag",
                   arguments.config);
  }
  const Outputs outputs(common, {arguments.config, arguments.data}, common.report.empty());

  const detail::Dataset data(arguments.data, config);
  config.options.backend = detail::resolve_job(common.backend, std::ssize(data.series()),
                                               static_cast<double>(data.rows()));
  const detail::Estimates estimates =
      detail::filter_series(data, config, outputs.report != nullptr);
  const FilterOutcome outcome{config, data, estimates, detail::count_rows(estimates, data, config)};

  if (outputs.rows) detail::write_estimates(*outputs.rows, estimates, data, config);
  if (outputs.report) {
    std::vector<std::string> lead = to_lines(outcome);
    lead.insert(lead.end(), outcome.counts.warnings.begin(), outcome.counts.warnings.end());
    outputs.report->write(detail::series_report(lead, estimates, data, config));
  }
  outputs.commit();
  if (common.json) {
    print(to_json(outcome));
  } else {
    for (const std::string& line : to_lines(outcome)) outputs.print_summary(line + "\n");
  }
  print_warnings(outcome.counts.warnings);
}

}  // namespace kfbank::cli
