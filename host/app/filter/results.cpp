#include "host/app/filter/results.hpp"

#include <algorithm>
#include <cmath>

#include "host/app/io/rows.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr Status step_failed = Status::prediction_failed | Status::update_failed;

std::string place(const Dataset& data, Index row) {
  const std::string_view id = data.id_text(row);
  return data.table().describe(data.source(row)) +
         (id.empty() ? "" : " (series " + quote(id) + ")");
}

/// Whether some state is so large that a float's steps there are over a tenth of its σ.
bool too_large_for_float(const Estimates& estimates) {
  for (std::size_t k = 0; k < estimates.mean.values.size(); ++k) {
    const double variance = estimates.variance.values[k];
    if (variance > 0 && square(10 * epsilon<float> * estimates.mean.values[k]) > variance)
      return true;
  }
  return false;
}

void add_row(CsvLine& line, Index row, const Estimates& estimates, const Dataset& data,
             const FilterConfig& config) {
  const bool single = config.precision == Precision::f32;
  if (!config.data.id.empty()) line.text(data.id_text(row));
  if (!config.data.time.empty())
    row < data.rows_of_file() ? line.text(data.written_time(row)) : line.text(data.time_text(row));
  for (const double value : estimates.mean[row]) line.number(value, single);
  for (const double value : estimates.variance[row]) line.number(value, single);
  if (const std::optional<Projection>& projection = data.projection()) {
    const Geodetic point = geodetic_estimate(estimates.mean[row], *projection, config);
    line.number(point.latitude);
    line.number(point.longitude);
  }
  for (const double value : estimates.weights[row]) line.number(value, single);
  if (config.forecast > 0) line.text(std::to_string(data.ahead(row)));
  for (const double value : estimates.readings[row]) line.number(value, single);
  if (config.diagnostics) {
    line.number(total_nis(estimates.nis[row]), single);
    line.text(to_string(estimates.status[row]));
  }
}

/// "series 'a' (line 7), 'b' (line 9) and 3 more", for a row of each of some series.
std::string places(const Dataset& data, const std::vector<Index>& rows) {
  constexpr std::size_t most_named = 5;
  if (data.id_text(rows[0]).empty())
    return fmt::format("the series ({})", data.table().describe(rows[0]));
  std::vector<std::string> names;
  for (const Index row : std::span(rows).first(std::min(rows.size(), most_named)))
    names.push_back(fmt::format("{} ({})", quote(data.id_text(row)), data.table().describe(row)));
  return "series " + join(names) +
         (rows.size() > most_named ? fmt::format(" and {} more", rows.size() - most_named) : "");
}

void note_gated_series(const Estimates& estimates, const Dataset& data,
                       std::span<Index> gated_in_a_row, RowCounts& counts) {
  constexpr Index lost_after = 10;
  std::vector<Index> restarted;
  std::vector<Index> lost;
  for (const Series& series : data.series()) {
    const Index before = counts.restarts;
    Index first_gated = -1;
    Index none_before = 0;
    Index& gated =
        gated_in_a_row.empty() ? none_before : gated_in_a_row[&series - data.series().data()];
    bool was_lost = gated >= lost_after;
    for (const Index row : series) {
      if (row >= data.rows_of_file()) continue;
      const Status status = estimates.status[row];
      if (has(status, Status::restarted) && counts.restarts++ == before) restarted.push_back(row);
      if (has(status, Status::gated)) {
        if (gated++ == 0 || first_gated < 0) first_gated = row;
      } else if (!has(status, Status::missed | Status::inactive | step_failed)) {
        gated = 0;
        was_lost = false;
      }
    }
    if (gated >= lost_after && !was_lost) lost.push_back(first_gated);
  }
  if (!restarted.empty()) {
    counts.events.push_back(fmt::format(
        "{} restarted from gated measurements that agreed with each other and not with the filter",
        places(data, restarted)));
  }
  if (!lost.empty()) {
    counts.events.push_back(
        fmt::format("{} had every measurement gated from there on; check the noises and the gate",
                    places(data, lost)));
  }
}

}  // namespace

std::vector<std::string> estimate_names(const FilterConfig& config) {
  std::vector<std::string> names = config.motion.model.states();
  for (const std::string& state : config.motion.model.states()) names.push_back("var_" + state);
  for (const std::string& column : geodetic_columns(config)) names.push_back(column);
  for (const std::string& name : config.component_names()) names.push_back("weight_" + name);
  return names;
}

std::vector<std::string> forecast_names(const FilterConfig& config) {
  std::vector<std::string> names;
  for (const SensorConfig& sensor : config.sensors) {
    if (config.forecast == 0 || config.is_mixture()) break;
    for (const std::string& name :
         sensor.model.columns() != 0 ? sensor.columns : to_strings(sensor.model.type().outputs)) {
      names.insert(names.end(), {"forecast_" + name, "var_forecast_" + name});
    }
  }
  return names;
}

double total_nis(std::span<const double> by_sensor) {
  double total = std::nan("");
  for (const double nis : by_sensor) {
    if (!std::isnan(nis)) total = std::isnan(total) ? nis : total + nis;
  }
  return total;
}

Geodetic geodetic_estimate(std::span<const double> mean, const Projection& projection,
                           const FilterConfig& config) {
  const Motion& motion = config.motion.model;
  return projection.inverse({mean[motion.find("x")], mean[motion.find("y")]});
}

void write_header(TextOutput& file, const FilterConfig& config) {
  CsvLine line;
  for (const std::string& name : {config.data.id, config.data.time}) {
    if (!name.empty()) line.text(name);
  }
  for (const std::string& name : estimate_names(config)) line.text(name);
  if (config.forecast > 0) line.text("ahead");
  for (const std::string& name : forecast_names(config)) line.text(name);
  if (config.diagnostics)
    std::ranges::for_each(std::array{"nis", "status"}, [&](auto name) { line.text(name); });
  file.write(line.end());
}

void write_estimates(TextOutput& file, const Estimates& estimates, const Dataset& data,
                     const FilterConfig& config) {
  write_rows(file, data.listed_rows(), [&](CsvLine& line, Index k) {
    add_row(line, data.listed(k), estimates, data, config);
  });
}

RowCounts count_rows(const Estimates& estimates, const Dataset& data, const FilterConfig& config,
                     std::span<Index> gated_in_a_row) {
  RowCounts counts;
  Index first_failed = -1;
  for (Index k = 0; k < data.listed_rows() && data.listed(k) < data.rows_of_file(); ++k) {
    const Index row = data.listed(k);
    const Status status = estimates.status[row];
    if (has(status, Status::inactive)) {
      ++counts.unstarted;
    } else if (has(status, step_failed)) {
      if (counts.failed++ == 0) first_failed = row;
    } else if (has(status, Status::gated)) {
      ++counts.gated;
    } else {
      ++(has(status, Status::missed) ? counts.missed : counts.updated);
    }
  }
  if (counts.failed > 0) {
    counts.events.push_back(fmt::format("{} failed; the first is {}: {}",
                                        counted(counts.failed, "row"), place(data, first_failed),
                                        to_string(estimates.status[first_failed])));
  }

  if (config.options.gate) note_gated_series(estimates, data, gated_in_a_row, counts);

  const auto series_with = [&](Status flag) -> Index {
    if (std::ranges::none_of(estimates.status, [&](Status status) { return has(status, flag); }))
      return 0;
    return std::ranges::count_if(data.series(), [&](const Series& series) {
      return std::ranges::any_of(series,
                                 [&](Index row) { return has(estimates.status[row], flag); });
    });
  };
  if (const Index unconverged = series_with(Status::unconverged); unconverged > 0) {
    counts.advice.push_back(fmt::format(
        "in {} series an iterated update did not settle; raise iekf.iterations", unconverged));
  }
  counts.imprecise_series = series_with(Status::imprecise);
  if (counts.imprecise_series > 0) {
    const char* advice = config.precision == Precision::f32 ? "use f64, or " : "";
    if (config.options.form == Form::standard) advice = R"(set form = "square_root", or )";
    const bool integrates =
        std::ranges::any_of(config.imm ? config.imm->imm.models : std::vector{config.motion.model},
                            [](const Motion& model) { return model.type().may_be_stiff; });
    const std::string rounding =
        fmt::format("rounding spoiled the covariance of {} series; {}narrow the prior",
                    counts.imprecise_series, advice);
    counts.advice.push_back(
        integrates
            ? "some steps are too long for the dynamics; raise motion.substeps. If they are not, " +
                  rounding
            : rounding);
  }
  if (config.precision == Precision::f32 && too_large_for_float(estimates)) {
    counts.advice.emplace_back(
        "some values are too large for f32 to resolve their uncertainty; use f64, or move the "
        "origin");
  }
  return counts;
}

std::vector<std::string> all_warnings(const RowCounts& counts, const Dataset& data,
                                      const FilterConfig& config) {
  std::vector<std::string> warnings = counts.events;
  std::ranges::copy(counts.advice, std::back_inserter(warnings));
  std::ranges::copy(data_warnings(data, config), std::back_inserter(warnings));
  return warnings;
}

}  // namespace kfbank::detail
