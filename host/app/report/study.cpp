// A study's HTML page.
#include "kfbank/study.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/app/report/chart.hpp"
#include "host/app/report/page.hpp"
#include "host/estimators/study/analysis.hpp"
#include "host/estimators/study/sample.hpp"
#include "host/estimators/study/summary.hpp"
#include "host/support/text.hpp"

namespace kfbank {
namespace {

using namespace detail;
using Style = Curve::Style;

constexpr std::size_t most_in_full = 6;

template <class Figure>
std::vector<double> by_step(const FilterResult& filter, const Figure& figure) {
  std::vector<double> values;
  for (const Scores& step : filter.steps) values.push_back(figure(step));
  return values;
}

std::vector<double> step_numbers(const FilterResult& filter) {
  return by_step(filter, [&](const Scores& step) {
    return static_cast<double>(&step - filter.steps.data() + 1);
  });
}

std::string banded_chart(const FilterResult& filter, const char* name, Banded Scores::* statistic) {
  const auto part = [&](double Banded::* figure) {
    return by_step(filter, [&](const Scores& step) { return step.*statistic.*figure; });
  };
  const std::vector<double> x = step_numbers(filter);
  return to_html(
      Chart{name,
            "step",
            {{"mean over runs", x, part(&Banded::mean)}},
            {{"95% band of a consistent filter", x, part(&Banded::low), part(&Banded::high)}},
            true});
}

std::string error_chart(const FilterResult& filter, const SampleRun& sample, std::size_t state) {
  const std::vector<double> x = step_numbers(filter);
  Band envelope{"its own 3σ", x, {}, {}};
  for (const double sigma : sample.sigma[state]) {
    envelope.low.push_back(-3 * sigma);
    envelope.high.push_back(3 * sigma);
  }
  const auto bias = by_step(filter, [&](const Scores& step) { return step.states[state].bias; });
  return to_html(Chart{"Error in " + filter.states[state],
                       "step",
                       {{"run 0", x, sample.error[state]}, {"mean over runs", x, bias, 1}},
                       {envelope}});
}

std::string bound_chart(const FilterResult& filter) {
  Chart chart{.title = "RMSE over the Cramér-Rao bound", .x_label = "step", .log_y = true};
  for (int i = 0; i < std::ssize(filter.states); ++i) {
    const auto ratio = [&](const Scores& step) {
      return step.states[i].rmse / step.states[i].bound;
    };
    chart.curves.push_back({filter.states[i], step_numbers(filter), by_step(filter, ratio), i});
  }
  return to_html(chart);
}

std::string covariance_chart(const FilterResult& filter) {
  const std::vector<double> x = step_numbers(filter);
  Chart chart{
      .title = "RMSE (solid) and the filter's own σ (dashed)", .x_label = "step", .log_y = true};
  for (int i = 0; i < std::ssize(filter.states); ++i) {
    chart.curves.push_back(
        {filter.states[i], x,
         by_step(filter, [&](const Scores& step) { return step.states[i].rmse; }), i});
    chart.curves.push_back(
        {"", x, by_step(filter, [&](const Scores& step) { return step.states[i].sigma; }), i,
         Style::dashed});
  }
  return to_html(chart);
}

std::string gain_chart(const FilterResult& filter, const SampleRun& sample, const System& system) {
  Chart chart{"Gain in run 0", "step"};
  std::vector<std::string> components;
  for (const Sensor& sensor : system.sensors) {
    for (int j = 0; j < sensor.size(); ++j)
      components.push_back(sensor.columns() != 0 ? fmt::format("z{}", components.size())
                                                 : std::string(sensor.type().outputs[j].text));
  }
  for (int j = 0; j < std::ssize(sample.gain); ++j) {
    chart.curves.push_back(
        {fmt::format("from {} to {}", components[j], system.motion.states()[sample.gain_state[j]]),
         step_numbers(filter), sample.gain[j], j, j % 2 == 0 ? Style::solid : Style::dashed});
  }
  return to_html(chart);
}

void add_filter(Page& page, const FilterResult& filter, const StudySpec& study,
                const FilterSpec& spec) {
  page.heading(fmt::format("{}: {}", filter.name, to_string(filter.verdict)));
  page.paragraph(fmt::format("{}; {}; {}.", filter.explanation, describe_innovations(filter),
                             describe_worst_runs(filter)));
  const SampleRun sample = sample_run(study, spec, 0);
  std::vector<std::string> figures{banded_chart(filter, "NEES", &Scores::nees),
                                   banded_chart(filter, "NIS", &Scores::nis),
                                   covariance_chart(filter)};
  if (!std::isnan(filter.steps[0].states[0].bound)) figures.push_back(bound_chart(filter));
  for (std::size_t i = 0; i < filter.states.size(); ++i)
    figures.push_back(error_chart(filter, sample, i));
  figures.push_back(gain_chart(filter, sample, spec.system));
  const auto whiteness = by_step(filter, [](const Scores& step) { return step.whiteness; });
  figures.push_back(to_html(Chart{"Innovations' correlation with the step before",
                                  "step",
                                  {{"", step_numbers(filter), whiteness}}}));
  page.figures(figures);
  page.table(state_table(filter));
}

int position_in(std::vector<std::string>& labels, const std::string& label) {
  if (std::find(labels.begin(), labels.end(), label) == labels.end()) labels.push_back(label);
  return static_cast<int>(std::find(labels.begin(), labels.end(), label) - labels.begin());
}

/// Each cell of the grid's first two axes shows the filter with the
/// least cost along any others.
template <class Cost, class Value>
std::string heat_map(const std::string& title, std::span<const FilterResult> grid, const Cost& cost,
                     const Value& value) {
  const bool flat = grid[0].point.size() == 1;
  HeatMap map{title, grid[0].point[0].parameter, flat ? "" : grid[0].point[1].parameter, {}, {}};
  std::vector<std::pair<int, int>> places;
  for (const FilterResult& filter : grid) {
    places.emplace_back(position_in(map.rows, flat ? "" : filter.point[1].value),
                        position_in(map.columns, filter.point[0].value));
  }
  map.values.assign(map.rows.size() * map.columns.size(), not_a_number<double>);
  std::vector<double> least(map.values.size(), infinity<double>);
  for (std::size_t i = 0; i < grid.size(); ++i) {
    const std::size_t cell = places[i].first * map.columns.size() + places[i].second;
    if (!(cost(grid[i]) < least[cell])) continue;
    least[cell] = cost(grid[i]);
    map.values[cell] = value(grid[i]);
  }
  map.marked = static_cast<int>(std::min_element(least.begin(), least.end()) - least.begin());
  return to_html(map);
}

bool same_axes(const FilterResult& a, const FilterResult& b) {
  return std::equal(
      a.point.begin(), a.point.end(), b.point.begin(), b.point.end(),
      [](const Coordinate& x, const Coordinate& y) { return x.parameter == y.parameter; });
}

bool same_point(const FilterResult& a, const FilterResult& b) {
  return std::equal(a.point.begin(), a.point.end(), b.point.begin(),
                    [](const Coordinate& x, const Coordinate& y) { return x.value == y.value; });
}

void add_sweeps(Page& page, const StudyResult& result) {
  const std::vector<std::string> states = common_states(result);
  const auto error = [&](const FilterResult& filter) { return inaccuracy(filter, states); };
  const double least_error = error(result.filters[result.most_accurate]);
  for (auto first = result.filters.begin(); first != result.filters.end();) {
    const auto end = std::find_if(first + 1, result.filters.end(), [&](const FilterResult& other) {
      return !same_axes(*first, other) || same_point(*first, other);
    });
    const std::span<const FilterResult> grid(std::exchange(first, end), end);
    if (grid[0].point.empty()) continue;
    page.heading(fmt::format("Sweep from {}", grid[0].name));
    if (grid[0].point.size() > 2)
      page.paragraph("Each cell shows the best filter along the other axes.");
    const auto over_expected = [](Banded Scores::* statistic) {
      return [=](const FilterResult& filter) {
        return (filter.overall.*statistic).mean / (filter.overall.*statistic).expected;
      };
    };
    page.figures(
        {heat_map("NEES over expected (red: overconfident)", grid, inconsistency,
                  over_expected(&Scores::nees)),
         heat_map("NIS over expected", grid, inconsistency, over_expected(&Scores::nis)),
         heat_map("RMSE over the best filter's", grid, error,
                  [&](const FilterResult& filter) { return error(filter) / least_error; })});
  }
}

/// The most consistent, the most accurate, and then the others by their consistency.
std::vector<std::size_t> best_first(const StudyResult& result) {
  std::vector<std::size_t> order(result.filters.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t i) {
    const double cost = inconsistency(result.filters[i]);
    return std::tuple(i != result.most_consistent, i != result.most_accurate,
                      std::isnan(cost) ? infinity<double> : cost);
  });
  return order;
}

}  // namespace

std::string report(const Study& study, const StudyResult& result) {
  const StudySpec spec = specify<double>(study);
  if (result.filters.size() != spec.filters.size() || result.steps != spec.steps)
    refuse("the result is not this study's");
  Page page("kfbank study");
  const std::vector<std::size_t> order = best_first(result);
  const FilterResult& best = result.filters[order[0]];
  page.finding(fmt::format("{}{} is {}: {}.", order.size() > 1 ? "The best filter, " : "",
                           best.name + (order.size() > 1 ? "," : ""), to_string(best.verdict),
                           best.explanation));
  std::string lead = fmt::format("{}, seed {}.", describe_runs(result), study.seed);
  if (order.size() > 1) {
    lead += fmt::format(" Most consistent: {}. Most accurate: {}.", best.name,
                        result.filters[result.most_accurate].name);
  }
  page.paragraph(lead);
  const TextTable listed = filter_table(result);
  TextTable table{listed[0]};
  for (const std::size_t i : order) table.push_back(listed[1 + i]);
  page.table(table, 1, true);
  add_sweeps(page, result);

  std::size_t others_left = most_in_full;
  for (const std::size_t i : order) {
    const bool leads = i == result.most_consistent || i == result.most_accurate;
    const bool lone = result.filters[i].point.empty() || result.filters.size() <= most_in_full;
    if (!leads && (!lone || others_left == 0)) continue;
    others_left -= leads ? 0 : 1;
    add_filter(page, result.filters[i], spec, spec.filters[i]);
  }
  return page.html();
}

}  // namespace kfbank
