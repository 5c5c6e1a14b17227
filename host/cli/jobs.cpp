#include "host/cli/jobs.hpp"

#include "host/bank/backends.hpp"
#include "host/cli/json.hpp"
#include "host/series/results.hpp"
#include "host/support/text.hpp"

namespace kfbank::cli {
namespace {

struct FilterOutcome {
  const detail::FilterConfig& config;
  const detail::Dataset& data;
  const detail::Estimates& estimates;
  detail::RowCounts counts;

  const char* precision() const {
    return config.precision == detail::Precision::f32 ? "f32" : "f64";
  }
};

Json to_json(const FilterOutcome& outcome) {
  const auto& [config, data, estimates, counts] = outcome;
  Json json{{"backend", to_string(estimates.backend)},
            {"precision", outcome.precision()},
            {"method", to_string(config.options.method)},
            {"form", to_string(config.options.form)},
            {"series", data.series().size()},
            {"rows", data.rows()},
            {"updated", counts.updated},
            {"missed", counts.missed},
            {"gated", counts.gated},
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

std::string to_text(const FilterOutcome& outcome) {
  const auto& [config, data, estimates, counts] = outcome;
  std::string text = fmt::format("Filtered {} of {} series on {} ({}, {} form, {})\n",
                                 detail::counted(data.rows(), "row"), data.series().size(),
                                 to_string(estimates.backend), to_string(config.options.method),
                                 to_string(config.options.form), outcome.precision());
  text += fmt::format("  rows            {} updated, {} without a measurement, {} gated, {} failed",
                      counts.updated, counts.missed, counts.gated, counts.failed);
  if (counts.unstarted > 0) text += fmt::format(", {} before any measurement", counts.unstarted);
  text += fmt::format("\n  log-likelihood  {:.6f}\n", estimates.log_likelihood);
  if (const auto& projection = data.projection()) {
    text += fmt::format("  x, y            metres east and north of {}, {}\n",
                        projection->origin().latitude, projection->origin().longitude);
  }
  return text;
}

}  // namespace

void filter(const FilterArguments& arguments, const Common& common) {
  if (common.json && common.output == "-") {
    detail::refuse("--json and -o - both ask for standard output; give -o a file");
  }
  const auto precision = common.single_precision ? detail::Precision::f32 : detail::Precision::f64;
  detail::FilterConfig config =
      detail::read_filter_config(detail::read_toml(arguments.config), precision);
  config.options.backend = detail::resolve(common.backend);
  config.options.threads = common.threads;
  const std::string target = common.output.empty() ? "-" : common.output;
  detail::OutputFile output(target, {arguments.config, arguments.data});

  const detail::Dataset data(arguments.data, config);
  const detail::Estimates estimates = detail::filter_series(data, config);
  const FilterOutcome outcome{config, data, estimates, detail::count_rows(estimates, data, config)};

  if (!common.json || target != "-") {
    detail::write_estimates(output, estimates, data, config);
    output.commit();
  }
  if (common.json) {
    print(to_json(outcome));
  } else {
    fmt::print(target == "-" ? stderr : stdout, "{}", to_text(outcome));
  }
  for (const std::string& warning : outcome.counts.warnings)
    fmt::print(stderr, "kfbank: warning: {}\n", warning);
}

void list_devices(bool json) {
  const std::string_view chosen = to_string(detail::resolve(Backend::automatic));
  Json list = Json::array();
  for (const Device& device : devices()) {
    list.push_back({{"backend", to_string(device.backend)},
                    {"available", device.available},
                    {"description", device.description}});
    if (!json) {
      fmt::print("{:<10} {}{}\n", to_string(device.backend),
                 device.available ? "" : "not available: ", device.description);
    }
  }
  if (json) {
    print({{"auto", chosen}, {"devices", list}});
  } else {
    fmt::print("--backend auto chooses {}\n", chosen);
  }
}

}  // namespace kfbank::cli
