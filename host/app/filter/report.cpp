#include "host/app/filter/report.hpp"

#include <algorithm>
#include <cmath>

#include "host/app/filter/charts.hpp"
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
  Index rows = 0;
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
      if (row >= data.rows_of_file()) continue;
      ++health.rows;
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

}  // namespace

std::string series_report(const std::vector<std::string>& lead,
                          const std::vector<std::string>& warnings, const Estimates& estimates,
                          const Dataset& data, const FilterConfig& config) {
  const std::vector<Health> all = assess(estimates, data);
  const auto worst = [&](std::size_t most) {
    return std::span(all).first(std::min(most, all.size()));
  };
  const SeriesCharts charts(estimates, data, config);
  const auto add_details = [&](Page& page, const Health& health) {
    page.heading(health.name + ": " + health.verdict());
    page.figures(charts.details(*health.series));
  };

  Page page("kfbank filter");
  for (const std::string& line : lead) page.paragraph(line);
  for (const std::string& line : warnings) page.warning(line);
  if (all.size() == 1) add_details(page, all[0]);
  std::vector<const Series*> drawn;
  for (const Health& health : worst(most_tracks)) drawn.push_back(health.series);
  if (all.size() > 1 || charts.has_map()) page.figures({charts.overview(drawn)});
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
                     percent_text(health.inside / health.components), std::to_string(health.rows),
                     std::to_string(health.gated), std::to_string(health.failed)});
  }
  page.table(table, 1);
  for (const Health& health : worst(all.size() > 1 ? most_in_full : 0)) add_details(page, health);
  return page.html();
}

}  // namespace kfbank::detail
