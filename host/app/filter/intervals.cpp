#include "host/app/filter/intervals.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>

namespace kfbank::detail {
namespace {

namespace chrono = std::chrono;
using Days = std::vector<chrono::sys_days>;

constexpr double day_length = 86400;

/// The mean of the intervals that are about one step.
double refined(std::span<const double> intervals, double step) {
  double excess = 0;
  double count = 0;
  for (const double interval : intervals) {
    if (steps_in(interval, step) != 1) continue;
    excess += interval - step;
    count += 1;
  }
  return step + excess / count;
}

/// None unless all dates have the last one's time of day, but for summer time.
Days days_of(std::span<const long double> dates, double zone) {
  constexpr double summer_time = 3600;
  constexpr double year_10000 = 2.534e11;
  if (std::abs(dates.front()) > year_10000 || std::abs(dates.back()) > year_10000) return {};
  const auto last = static_cast<int>(std::floor((dates.back() + zone) / day_length));
  Days days;
  for (const long double date : dates) {
    const auto before = static_cast<double>(dates.back() - date);
    const double whole = std::round(before / day_length);
    if (std::abs(before - whole * day_length) > summer_time) return {};
    const chrono::sys_days day{chrono::days(last - static_cast<int>(whole))};
    if (days.empty() || day != days.back()) days.push_back(day);
  }
  return days;
}

/// That day of a month, or its last if it has fewer.
chrono::sys_days day_in(chrono::year_month month, chrono::day day) {
  return month / std::min(day, (month / chrono::last).day());
}

chrono::year_month month_of(chrono::sys_days day) {
  const chrono::year_month_day date(day);
  return date.year() / date.month();
}

Days next_by_months(const Days& days, Index count) {
  const auto all_fall_on = [&](chrono::day wanted) {
    return std::ranges::all_of(days,
                               [&](auto day) { return day == day_in(month_of(day), wanted); });
  };
  chrono::day wanted(31);
  while (wanted.ok() && !all_fall_on(wanted)) --wanted;
  if (!wanted.ok()) return {};
  std::vector<chrono::months> steps;
  for (std::size_t k = 1; k < days.size(); ++k)
    steps.push_back(month_of(days[k]) - month_of(days[k - 1]));
  std::ranges::sort(steps);
  const chrono::months step = steps[(steps.size() - 1) / 2];
  if (step * count > chrono::years(20000)) return {};
  Days next;
  for (Index k = 1; k <= count; ++k)
    next.push_back(day_in(month_of(days.back()) + k * step, wanted));
  return next;
}

Days next_working_days(const Days& days, Index count) {
  const auto is_weekend = [](chrono::sys_days day) {
    return chrono::weekday(day).iso_encoding() > 5;
  };
  // It must span two weekends, and have most of the days between.
  const auto span = (days.back() - days.front()).count();
  if (span < 10 || 2 * std::ssize(days) <= span || std::ranges::any_of(days, is_weekend)) return {};
  Days next;
  for (chrono::sys_days day = days.back(); std::ssize(next) < count;) {
    day += chrono::days(1);
    if (!is_weekend(day)) next.push_back(day);
  }
  return next;
}

}  // namespace

std::optional<Index> steps_in(double interval, double step) {
  const double steps = interval / step;
  if (!(steps < 1e15) || std::abs(steps - std::round(steps)) > 0.25) return std::nullopt;
  return std::llround(steps);
}

double usual_step(std::vector<double> intervals) {
  std::ranges::sort(intervals);
  const double median = refined(intervals, intervals[(intervals.size() - 1) / 2]);
  // Where most rows are absent, the median is several steps.
  for (const double step : {median, refined(intervals, intervals[0])}) {
    const auto fits = [&](double interval) { return steps_in(interval, step).value_or(0) > 0; };
    if (step > median / 100 && std::ranges::all_of(intervals, fits)) return step;
  }
  return median;
}

std::vector<long double> next_by_calendar(std::span<const long double> dates, double zone,
                                          Index count) {
  const Days days = days_of(dates, zone);
  if (days.size() < 2) return {};
  Days next = next_by_months(days, count);
  if (next.empty()) next = next_working_days(days, count);
  std::vector<long double> times;
  for (const chrono::sys_days day : next)
    times.push_back(dates.back() + static_cast<double>((day - days.back()).count()) * day_length);
  return times;
}

}  // namespace kfbank::detail
