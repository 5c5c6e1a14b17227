#include "host/app/filter/report.hpp"

#include <algorithm>
#include <cmath>

#include "host/app/report/chart.hpp"
#include "host/app/report/page.hpp"
#include "host/support/quantiles.hpp"
#include "host/support/text.hpp"
#include "kfbank/study_result.hpp"

namespace kfbank::detail {
namespace {

constexpr std::size_t most_tracks = 300;
constexpr std::size_t most_table_rows = 1000;
constexpr std::size_t most_in_full = 3;

struct Health {
  const Series* series;
  std::string name;
  double nis = 0;
  double components = 0;
  double inside = 0;
  Index gated = 0;
  Index failed = 0;

  double ratio() const { return nis / components; }

  /// A right filter's innovations are independent, so their total is χ². The band is 99.9%.
  std::string verdict() const {
    if (failed > 0) return std::string(to_string(Verdict::failed));
    if (components == 0) return "no updates";
    if (nis > chi_square_quantile(components, 0.9995))
      return std::string(to_string(Verdict::overconfident));
    return std::string(to_string(nis < chi_square_quantile(components, 0.0005)
                                     ? Verdict::underconfident
                                     : Verdict::consistent));
  }
};

/// The worst first.
std::vector<Health> assess(const Estimates& estimates, const Dataset& data) {
  std::vector<Health> all;
  for (const Series& series : data.series()) {
    const std::string_view id = data.id_text(series[0]);
    Health& health = all.emplace_back(Health{&series, id.empty() ? "The series" : std::string(id)});
    for (const Index row : series) {
      health.gated += has(estimates.status[row], Status::gated) ? 1 : 0;
      health.failed +=
          has(estimates.status[row], Status::prediction_failed | Status::update_failed) ? 1 : 0;
      for (const double residual : estimates.whitened[row]) {
        if (std::isnan(residual)) continue;
        health.nis += residual * residual;
        health.components += 1;
        health.inside += std::abs(residual) <= 3 ? 1 : 0;
      }
    }
  }
  const auto badness = [](const Health& health) {
    return std::pair(health.failed > 0, health.components > 0 ? health.ratio() : -1);
  };
  std::stable_sort(all.begin(), all.end(),
                   [&](const Health& a, const Health& b) { return badness(a) > badness(b); });
  return all;
}

std::vector<double> column(const Series& series, const Rows& rows, int k) {
  std::vector<double> values;
  for (const Index row : series) values.push_back(rows[row][k]);
  return values;
}

class Charts {
 public:
  Charts(const Estimates& estimates, const Dataset& data, const FilterConfig& config)
      : estimates_(estimates), data_(data), config_(config) {
    for (const Series& series : data.series()) start_ = std::min(start_, data.time(series[0]));
    // Years read best as they are; seconds since 1970 do not.
    if (std::abs(start_) < 1e5) start_ = 0;
  }

  std::string tracks(std::span<const Health> shown) const {
    const int x = config_.motion.model.find("x");
    const int y = config_.motion.model.find("y");
    const bool planar = x >= 0 && y >= 0;
    Chart chart{.title = planar ? "Tracks: y against x" : config_.motion.model.states()[0],
                .x_label = planar ? "x" : time_label(),
                .map = planar};
    for (const Health& health : shown) {
      const Series& series = *health.series;
      chart.curves.push_back({shown.size() > 1 && shown.size() <= 6 ? health.name : "",
                              planar ? column(series, estimates_.mean, x) : times(series),
                              column(series, estimates_.mean, planar ? y : 0),
                              static_cast<int>(chart.curves.size())});
    }
    return to_html(chart);
  }

  std::vector<std::string> details(const Series& series) const {
    std::vector<std::string> figures{residuals(series)};
    for (int i = 0; i < estimates_.mean.width; ++i) {
      const Band band = envelope(series, i);
      figures.push_back(to_html(Chart{config_.motion.model.states()[i],
                                      time_label(),
                                      {{"estimate", band.x, column(series, estimates_.mean, i)}},
                                      {band}}));
    }
    Chart weights{"Weights of the components", time_label()};
    for (const std::string& name : config_.component_names()) {
      const int k = static_cast<int>(weights.curves.size());
      weights.curves.push_back({name, times(series), column(series, estimates_.weights, k), k});
    }
    if (config_.is_mixture()) figures.push_back(to_html(weights));
    return figures;
  }

 private:
  /// Leaves out the rows of a wide start, which would flatten the rest of the chart.
  Band envelope(const Series& series, int state) const {
    const double widest = 1e3 * estimates_.variance[series[series.size() / 2]][state];
    Band band{"3σ", times(series), {}, {}};
    for (const Index row : series) {
      const double variance = estimates_.variance[row][state];
      const double reach = variance > widest ? not_a_number<double> : 3 * std::sqrt(variance);
      band.low.push_back(estimates_.mean[row][state] - reach);
      band.high.push_back(estimates_.mean[row][state] + reach);
    }
    return band;
  }

  std::string residuals(const Series& series) const {
    const std::vector<double> x = times(series);
    Chart chart{"Residuals in standard deviations",
                time_label(),
                {},
                {{"3σ", {x.front(), x.back()}, {-3, -3}, {3, 3}}}};
    for (const SensorConfig& sensor : config_.sensors) {
      for (const std::string& name : sensor.columns) {
        const int k = static_cast<int>(chart.curves.size());
        chart.curves.push_back(
            {name, x, column(series, estimates_.whitened, k), k, Curve::Style::dots});
      }
    }
    return to_html(chart);
  }

  std::vector<double> times(const Series& series) const {
    std::vector<double> values;
    for (const Index row : series)
      values.push_back(data_.time(series[0]) - start_ + data_.interval(series[0], row));
    return values;
  }
  std::string time_label() const { return start_ == 0 ? "time" : "time from the start"; }

  const Estimates& estimates_;
  const Dataset& data_;
  const FilterConfig& config_;
  double start_ = infinity<double>;
};

}  // namespace

std::string series_report(const std::vector<std::string>& lead, const Estimates& estimates,
                          const Dataset& data, const FilterConfig& config) {
  const std::vector<Health> all = assess(estimates, data);
  const auto worst = [&](std::size_t most) {
    return std::span(all).first(std::min(most, all.size()));
  };
  const Charts charts(estimates, data, config);

  Page page("kfbank filter");
  for (const std::string& line : lead) page.paragraph(line);
  page.figures({charts.tracks(worst(most_tracks))});
  if (all.size() > most_tracks)
    page.paragraph(fmt::format("The {} series with the largest NIS are drawn.", most_tracks));

  page.heading("Health of each series");
  page.paragraph(
      fmt::format("A right filter has a NIS of 1 for each component, and 99.73% of its residuals "
                  "inside 3σ. The {} first.",
                  all.size() > most_table_rows
                      ? fmt::format("{} largest are listed, the largest", most_table_rows)
                      : "largest NIS is"));
  std::vector<std::vector<std::string>> table{
      {"series", "verdict", "NIS", "inside 3σ", "rows", "gated", "failed"}};
  for (const Health& health : worst(most_table_rows)) {
    table.push_back({health.name, health.verdict(), figure_text(health.ratio()),
                     percent_text(health.inside / health.components),
                     std::to_string(health.series->size()), std::to_string(health.gated),
                     std::to_string(health.failed)});
  }
  page.table(table, 1);
  for (const Health& health : worst(most_in_full)) {
    page.heading(health.name + ": " + health.verdict());
    page.figures(charts.details(*health.series));
  }
  return page.html();
}

}  // namespace kfbank::detail
