#include <algorithm>
#include <array>
#include <cmath>
#include <ostream>

#include "host/app/report/page.hpp"
#include "host/backends/backends.hpp"
#include "host/estimators/study/summary.hpp"
#include "host/support/text.hpp"

namespace kfbank {
namespace detail {
namespace {

std::string against_band(const Banded& statistic) {
  return fmt::format("{} ({} to {})", figure_text(statistic.mean), figure_text(statistic.low),
                     figure_text(statistic.high));
}

void print(std::ostream& out, const TextTable& table, std::string_view indent) {
  std::vector<std::size_t> widths(table[0].size());
  for (const auto& row : table) {
    for (std::size_t k = 0; k < row.size(); ++k) widths[k] = std::max(widths[k], row[k].size());
  }
  for (const auto& row : table) {
    out << indent;
    for (std::size_t k = 0; k + 1 < row.size(); ++k)
      out << fmt::format("{:<{}}", row[k], widths[k] + 2);
    out << row.back() << '\n';
  }
}

}  // namespace

std::string describe_runs(const StudyResult& result) {
  return fmt::format("{} of {} on {} ({}{})", counted(result.runs, "run"),
                     counted(result.steps, "step"), detail::describe(result.backend),
                     result.single_precision ? "f32" : "f64",
                     result.ranks > 1 ? ", " + counted(result.ranks, "rank") : "");
}

TextTable filter_table(const StudyResult& result) {
  TextTable table{{"filter", "verdict", "NEES (band)", "NIS (band)", "why"}};
  for (const FilterResult& filter : result.filters) {
    table.push_back({filter.name, std::string(to_string(filter.verdict)),
                     against_band(filter.overall.nees), against_band(filter.overall.nis),
                     filter.explanation});
  }
  return table;
}

TextTable state_table(const FilterResult& filter) {
  TextTable table{{"state", "RMSE", "bound", "own sigma", "bias", "inside 3 sigma"}};
  for (std::size_t i = 0; i < filter.states.size(); ++i) {
    const StateScore& score = filter.overall.states[i];
    table.push_back({filter.states[i], figure_text(score.rmse), figure_text(score.bound),
                     figure_text(score.sigma), figure_text(score.bias),
                     percent_text(score.inside)});
  }
  return table;
}

std::string describe_innovations(const FilterResult& filter) {
  const double whiteness = filter.overall.whiteness;
  return fmt::format("innovations: {} inside 3 sigma, correlation {} with the step before{}",
                     percent_text(filter.overall.residuals_inside),
                     std::isnan(whiteness) ? "-" : fmt::format("{:.3f}", whiteness),
                     filter.gated > 0 ? fmt::format(", {} gated", filter.gated) : "");
}

std::string describe_worst_runs(const FilterResult& filter) {
  std::vector<std::string> runs;
  for (const auto& [run, ratio] : filter.worst) {
    runs.push_back(fmt::format("{} ({})", run, std::isinf(ratio) ? "failed" : figure_text(ratio)));
  }
  return "worst runs (NEES over expected): " + join(runs);
}

}  // namespace detail

std::string_view to_string(Verdict verdict) {
  constexpr std::array names{"consistent", "overconfident", "underconfident", "failed"};
  return names.at(static_cast<std::size_t>(verdict));
}

std::ostream& operator<<(std::ostream& out, const StudyResult& result) {
  constexpr std::size_t most_in_full = 4;
  out << detail::describe_runs(result) << "\n\n";
  detail::print(out, detail::filter_table(result), "");
  for (std::size_t i = 0; i < result.filters.size(); ++i) {
    if (result.filters.size() > most_in_full && i != result.most_consistent &&
        i != result.most_accurate)
      continue;
    const FilterResult& filter = result.filters[i];
    out << '\n' << filter.name << '\n';
    detail::print(out, detail::state_table(filter), "  ");
    out << "  " << detail::describe_innovations(filter) << "\n  "
        << detail::describe_worst_runs(filter) << '\n';
  }
  if (result.filters.size() > 1) {
    out << "\nmost consistent: " << result.filters[result.most_consistent].name
        << "\nmost accurate:   " << result.filters[result.most_accurate].name << '\n';
  }
  return out;
}

}  // namespace kfbank
