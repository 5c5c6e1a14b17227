#include "host/app/filter/results.hpp"

#include <algorithm>
#include <cmath>

#include "host/app/io/rows.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr Status step_failed = Status::prediction_failed | Status::update_failed;

std::string header_line(const FilterConfig& config) {
  const std::vector<std::string>& states = config.motion.model.states();
  std::vector<std::string> names{config.data.id, config.data.time};
  names.insert(names.end(), states.begin(), states.end());
  for (const std::string& state : states) names.push_back("var_" + state);
  for (const std::string& column : geodetic_columns(config)) names.push_back(column);
  for (const std::string& name : config.component_names()) names.push_back("weight_" + name);
  if (config.forecast > 0) names.emplace_back("ahead");
  for (const SensorConfig& sensor : config.sensors) {
    if (config.forecast == 0 || config.is_mixture()) break;
    for (const std::string& name :
         sensor.model.columns() != 0 ? sensor.columns : to_strings(sensor.model.type().outputs)) {
      names.insert(names.end(), {"forecast_" + name, "var_forecast_" + name});
    }
  }
  if (config.diagnostics) names.insert(names.end(), {"nis", "status"});

  CsvLine line;
  for (const std::string& name : names) {
    if (!name.empty()) line.text(name);
  }
  return std::string(line.end());
}

/// The sum over the sensors that have one.
double total_nis(std::span<const double> by_sensor) {
  double total = std::nan("");
  for (const double nis : by_sensor) {
    if (!std::isnan(nis)) total = std::isnan(total) ? nis : total + nis;
  }
  return total;
}

std::string place(const Dataset& data, Index row) {
  const std::string_view id = data.id_text(row);
  return fmt::format("line {}{}", data.line(row), id.empty() ? "" : " (series " + quote(id) + ")");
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
  if (!config.data.time.empty()) line.text(data.time_text(row));
  for (const double value : estimates.mean[row]) line.number(value, single);
  for (const double value : estimates.variance[row]) line.number(value, single);
  if (const std::optional<Projection>& projection = data.projection()) {
    const int x = config.motion.model.find("x");
    const int y = config.motion.model.find("y");
    const Geodetic point = projection->inverse({estimates.mean[row][x], estimates.mean[row][y]});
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
  if (data.id_text(rows[0]).empty()) return fmt::format("the series (line {})", data.line(rows[0]));
  std::vector<std::string> names;
  for (const Index row : std::span(rows).first(std::min(rows.size(), most_named)))
    names.push_back(fmt::format("{} (line {})", quote(data.id_text(row)), data.line(row)));
  return "series " + join(names) +
         (rows.size() > most_named ? fmt::format(" and {} more", rows.size() - most_named) : "");
}

void note_gated_series(const Estimates& estimates, const Dataset& data, RowCounts& counts) {
  constexpr Index lost_after = 10;
  std::vector<Index> restarted;
  std::vector<Index> lost;
  for (const Series& series : data.series()) {
    const Index before = counts.restarts;
    Index first_gated = 0;
    Index gated = 0;
    for (const Index row : series) {
      const Status status = estimates.status[row];
      if (has(status, Status::restarted) && counts.restarts++ == before) restarted.push_back(row);
      if (has(status, Status::gated)) {
        if (gated++ == 0) first_gated = row;
      } else if (!has(status, Status::missed | Status::inactive | step_failed)) {
        gated = 0;
      }
    }
    if (gated >= lost_after) lost.push_back(first_gated);
  }
  if (!restarted.empty()) {
    counts.warnings.push_back(fmt::format(
        "{} restarted from gated measurements that agreed with each other and not with the filter",
        places(data, restarted)));
  }
  if (!lost.empty()) {
    counts.warnings.push_back(
        fmt::format("{} had every measurement gated from there on; check the noises and the gate",
                    places(data, lost)));
  }
}

}  // namespace

void write_estimates(OutputFile& file, const Estimates& estimates, const Dataset& data,
                     const FilterConfig& config) {
  file.write(header_line(config));
  write_rows(file, data.rows(),
             [&](CsvLine& line, Index row) { add_row(line, row, estimates, data, config); });
}

RowCounts count_rows(const Estimates& estimates, const Dataset& data, const FilterConfig& config) {
  RowCounts counts;
  Index first_failed = -1;
  for (Index row = 0; row < data.rows_of_file(); ++row) {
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
    counts.warnings.push_back(fmt::format("{} failed; the first is {}: {}",
                                          counted(counts.failed, "row"), place(data, first_failed),
                                          to_string(estimates.status[first_failed])));
  }

  if (config.options.gate) note_gated_series(estimates, data, counts);

  const auto series_with = [&](Status flag) -> Index {
    if (std::ranges::none_of(estimates.status, [&](Status status) { return has(status, flag); }))
      return 0;
    return std::ranges::count_if(data.series(), [&](const Series& series) {
      return std::ranges::any_of(series,
                                 [&](Index row) { return has(estimates.status[row], flag); });
    });
  };
  if (const Index unconverged = series_with(Status::unconverged); unconverged > 0) {
    counts.warnings.push_back(fmt::format(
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
    counts.warnings.push_back(
        integrates
            ? "some steps are too long for the dynamics; raise motion.substeps. If they are not, " +
                  rounding
            : rounding);
  }
  if (config.precision == Precision::f32 && too_large_for_float(estimates)) {
    counts.warnings.emplace_back(
        "some values are too large for f32 to resolve their uncertainty; use f64, or move the "
        "origin");
  }
  for (const std::string& warning : data_warnings(data, config)) counts.warnings.push_back(warning);
  return counts;
}

}  // namespace kfbank::detail
