// The rows of a Dataset that are not in its file.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/app/filter/dataset.hpp"
#include "host/app/filter/intervals.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {

/// It has no readings, controls of 0, and its source's column values.
Index Dataset::add_row(long double ticks, Added origin) {
  const Index row = rows();
  times_.push_back(ticks);
  added_.push_back(origin);
  for (Rows& z : z_) z.add_row(not_a_number<double>);
  control_.add_row(0);
  column_values_.add_row(0);
  std::ranges::copy(column_values_[origin.source], column_values_[row].begin());
  return row;
}

EarlierRow Dataset::keep(Index row) const {
  EarlierRow kept{times_[row], {}};
  const auto append = [&](const Rows& rows) {
    kept.values.insert(kept.values.end(), rows[row].begin(), rows[row].end());
  };
  std::ranges::for_each(z_, append);
  append(control_);
  append(column_values_);
  return kept;
}

Index Dataset::add_earlier(const EarlierRow& earlier, Index source) {
  const Index row = add_row(earlier.ticks, {source, 0});
  auto next = earlier.values.begin();
  const auto fill = [&](Rows& rows) {
    for (double& value : rows[row]) value = *next++;
  };
  std::ranges::for_each(z_, fill);
  fill(control_);
  fill(column_values_);
  return row;
}

/// One for all series, since they share their model. A large file is sampled.
std::optional<double> Dataset::find_step() const {
  constexpr Index sample_size = 100'000;
  const Index stride = 1 + rows() / sample_size;
  std::vector<double> intervals;
  Index count = 0;
  for (const Series& series : series_) {
    for (std::size_t k = 1; k < series.size(); ++k) {
      const double gap = interval(series[k - 1], series[k]);
      if (gap > 0 && count++ % stride == 0) intervals.push_back(gap);
    }
  }
  return intervals.empty() ? std::nullopt : std::optional(usual_step(std::move(intervals)));
}

void Dataset::warn_of_uneven_times(double step) {
  for (const Series& series : series_) {
    const auto before = std::ranges::adjacent_find(
        series, [&](Index from, Index to) { return steps_in(interval(from, to), step) != 1; });
    if (before == series.end()) continue;
    warnings_.push_back(fmt::format(
        "the motion model moves once a row, but the times are uneven: {} is {:.3g} usual steps "
        "after the row before; set data.fill_gaps = true to count absent rows as missing, or false "
        "if each row is one step",
        table_.describe(source(before[1])), interval(before[0], before[1]) / step));
    return;
  }
}

void Dataset::fill_gaps(double step, bool moves_once_a_row) {
  const Index most_rows = std::max<Index>(10'000'000, 10 * rows());
  for (Series& series : series_) {
    Series filled{series[0]};
    for (const Index row : std::span(series).subspan(1)) {
      const Index before = filled.back();
      const std::optional<Index> steps = steps_in(interval(before, row), step);
      if (!steps || rows() + *steps > most_rows) {
        refuse(
            "{}: is {:.6g} steps of {:.6g} s after its series' row before; fill_gaps expects {} "
            "(dt sets the step)",
            table_.place(source(row)), interval(before, row) / step, step,
            steps ? fmt::format("at most {} rows in all", most_rows) : "a whole number");
      }
      for (Index k = 1; k < *steps; ++k) {
        const long double ticks = times_[before] + (times_[row] - times_[before]) * k / *steps;
        filled.push_back(add_row(ticks, {source(row), 0}));
        // With a model that goes by dt, a row's control holds for all the time before it.
        if (!moves_once_a_row) std::ranges::copy(control_[row], control_[filled.back()].begin());
      }
      filled.push_back(row);
    }
    series = std::move(filled);
  }
  if (!lists_all_ || rows() == rows_of_file()) return;
  listed_.resize(rows_of_file());
  std::iota(listed_.begin(), listed_.end(), 0);
  lists_all_ = false;
}

/// They are `dt` apart if the config gives it, and else go on as the series has gone.
std::vector<long double> Dataset::forecast_times(const Series& series,
                                                 const FilterConfig& config) const {
  std::vector<long double> times;
  for (const Index row : series) {
    if (row < rows_of_file()) times.push_back(times_[row]);
  }
  std::vector<long double> next;
  if (has_dates() && !config.data.dt)
    next = next_by_calendar(times, zone(series.back()), config.forecast);
  // Where the days between have been filled in, each step is a day.
  if (!next.empty() && !(config.data.fill_gaps == true && step_ < 2 * 86400)) return next;

  std::vector<long double> gaps;
  for (std::size_t k = 1; k < series.size(); ++k) {
    const long double gap = times_[series[k]] - times_[series[k - 1]];
    if (gap > 0) gaps.push_back(gap);
  }
  std::ranges::sort(gaps);
  const long double dt = config.data.dt || gaps.empty()
                             ? config.data.dt.value_or(step_.value_or(1)) / tick_
                             : gaps[gaps.size() / 2];
  next.clear();
  for (Index step = 1; step <= config.forecast; ++step)
    next.push_back(times.back() + static_cast<long double>(step) * dt);
  return next;
}

void Dataset::add_forecasts(const FilterConfig& config) {
  for (Series& series : series_) {
    const Index last = series.back();
    Index ahead = 0;
    for (const long double ticks : forecast_times(series, config)) {
      series.push_back(add_row(ticks, {last, ++ahead}));
      if (!lists_all_) listed_.push_back(series.back());
    }
  }
}

}  // namespace kfbank::detail
