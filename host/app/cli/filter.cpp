// `kfbank filter`.
#include "host/app/cli/filter.hpp"

#include <limits>

#include "host/app/cli/json.hpp"
#include "host/app/cli/stream.hpp"
#include "host/app/filter/report.hpp"
#include "host/app/stream/filter_stream.hpp"
#include "host/backends/backends.hpp"
#include "host/support/text.hpp"

namespace kfbank::cli {
namespace {

struct FilterOutcome {
  const detail::FilterConfig& config;
  const detail::Dataset& data;
  const detail::Estimates& estimates;
  detail::RowCounts counts;
  std::vector<std::string> warnings = detail::all_warnings(counts, data, config);
};

Json to_json(const detail::FilterConfig& config, const detail::RowCounts& counts, Index series) {
  return {{"backend", to_string(config.options.backend)},
          {"precision", to_string(config.precision)},
          {"method", to_string(config.options.method)},
          {"form", to_string(config.options.form)},
          {"series", series},
          {"rows", counts.rows()},
          {"smoothed", config.lag > 0},
          {"updated", counts.updated},
          {"missed", counts.missed},
          {"gated", counts.gated},
          {"restarts", counts.restarts},
          {"failed", counts.failed},
          {"unstarted", counts.unstarted}};
}

std::vector<std::string> to_lines(const detail::FilterConfig& config,
                                  const detail::RowCounts& counts, Index series) {
  std::vector<std::string> lines{
      fmt::format("{} {} of {} series on {} ({}, {} form, {})",
                  config.lag > 0 ? "Smoothed" : "Filtered", detail::counted(counts.rows(), "row"),
                  series, detail::describe(config.options.backend),
                  to_string(config.options.method), to_string(config.options.form),
                  to_string(config.precision)),
      fmt::format("Rows: {} updated, {} without a measurement, {} gated, {} failed", counts.updated,
                  counts.missed, counts.gated, counts.failed)};
  if (counts.unstarted > 0)
    lines.back() += fmt::format(", {} before any measurement", counts.unstarted);
  if (counts.restarts > 0) lines.back() += "; " + detail::counted(counts.restarts, "restart");
  return lines;
}

std::string describe_origin(const detail::Geodetic& origin) {
  return fmt::format("x and y are metres east and north of {}, {}", origin.latitude,
                     origin.longitude);
}

Json to_json(const FilterOutcome& outcome) {
  const auto& [config, data, estimates, counts, warnings] = outcome;
  Json json = to_json(config, counts, std::ssize(data.series()));
  json["imprecise_series"] = counts.imprecise_series;
  json["log_likelihood"] = estimates.log_likelihood;
  json["warnings"] = warnings;
  if (const auto& projection = data.projection()) {
    json["origin"] = {projection->origin().latitude, projection->origin().longitude};
  }
  return json;
}

std::vector<std::string> to_lines(const FilterOutcome& outcome) {
  const auto& [config, data, estimates, counts, warnings] = outcome;
  std::vector<std::string> lines = to_lines(config, counts, std::ssize(data.series()));
  lines.push_back(fmt::format("Log-likelihood: {:.6f}", estimates.log_likelihood));
  if (const auto& projection = data.projection())
    lines.push_back(describe_origin(projection->origin()));
  return lines;
}

void filter_stream(const FilterArguments& arguments, const Common& common,
                   detail::FilterConfig config) {
  if (arguments.stream.idle && config.data.time.empty())
    detail::refuse("{}: --idle needs data.time, the column of times", arguments.config);
  if (config.data.fill_gaps == true && !config.data.dt)
    detail::refuse("{}: in a stream, fill_gaps needs dt, the seconds between rows",
                   arguments.config);
  // A GPU would spend a batch's time on its transfers.
  config.options.backend = common.backend == Backend::automatic ? Backend::cpu : common.backend;
  StreamJob job(arguments.stream, common, arguments.config, arguments.data);
  detail::FilterStream::rehearse(config);
  detail::FilterStream stream(config, arguments.stream.idle, job.outputs().rows.get(),
                              job.messages());
  job.run(stream);

  const Index passed_over = job.messages().rows_passed_over();
  Json json = to_json(config, stream.counts(), stream.series());
  json["passed_over"] = passed_over;
  std::vector<std::string> lines = to_lines(config, stream.counts(), stream.series());
  if (passed_over > 0) lines.back() += fmt::format("; {} passed over", passed_over);
  if (const std::optional<detail::Geodetic>& origin = stream.table_config()->data.origin) {
    json["origin"] = {origin->latitude, origin->longitude};
    lines.push_back(describe_origin(*origin));
  }
  if (common.json) return print(json);
  for (const std::string& line : lines) job.outputs().print_summary(line + "\n");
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
  if (arguments.stream.is_on) return filter_stream(arguments, common, config);
  const Outputs outputs(common, {arguments.config, arguments.data}, common.report.empty());

  const detail::Dataset data(arguments.data, config);
  config.options.backend = detail::resolve_job(common.backend, workload_of(data, config));
  const detail::Estimates estimates =
      detail::filter_series(data, config, outputs.report != nullptr);
  const FilterOutcome outcome{config, data, estimates, detail::count_rows(estimates, data, config)};

  if (outputs.rows) {
    detail::write_header(*outputs.rows, config);
    detail::write_estimates(*outputs.rows, estimates, data, config);
  }
  if (outputs.report) {
    outputs.report->write(
        detail::series_report(to_lines(outcome), outcome.warnings, estimates, data, config));
  }
  outputs.commit();
  if (common.json) {
    print(to_json(outcome));
  } else {
    for (const std::string& line : to_lines(outcome)) outputs.print_summary(line + "\n");
  }
  print_warnings(outcome.warnings);
}

}  // namespace kfbank::cli
