#include "host/app/report/date_axis.hpp"

#include <fmt/core.h>

#include <array>
#include <chrono>
#include <cmath>

namespace kfbank::detail {
namespace {

namespace chrono = std::chrono;

constexpr double seconds_in_a_day = 86400;

chrono::year_month_day date_at(double seconds) {
  return chrono::sys_days(chrono::days(std::llround(std::floor(seconds / seconds_in_a_day))));
}

const char* month_name(const chrono::year_month_day& date) {
  constexpr std::array names{"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                             "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
  return names.at(static_cast<unsigned>(date.month()) - 1);
}

std::string moment_label(double seconds, double step) {
  const auto of_day =
      std::llround(seconds - seconds_in_a_day * std::floor(seconds / seconds_in_a_day));
  const chrono::year_month_day date = date_at(seconds);
  if (of_day == 0 && step >= 3600)
    return fmt::format("{} {}", static_cast<unsigned>(date.day()), month_name(date));
  const std::string clock = fmt::format("{:02}:{:02}", of_day / 3600, of_day / 60 % 60);
  return step < 60 ? fmt::format("{}:{:02}", clock, of_day % 60) : clock;
}

std::vector<Tick> month_ticks(double low, double high, int step) {
  std::vector<Tick> ticks;
  const int first_year =
      static_cast<int>(date_at(low).year()) / std::max(step / 12, 1) * std::max(step / 12, 1);
  for (auto date = chrono::year(first_year) / 1 / 1;; date += chrono::months(step)) {
    const double seconds =
        seconds_in_a_day * static_cast<double>(chrono::sys_days(date).time_since_epoch().count());
    if (seconds > high) return ticks;
    const std::string year = std::to_string(static_cast<int>(date.year()));
    if (seconds >= low)
      ticks.push_back({seconds, step < 12 ? fmt::format("{} {}", month_name(date), year) : year});
  }
}

}  // namespace

std::vector<Tick> date_ticks(double low, double high, int most) {
  constexpr double year_10000 = 2.534e11;
  if (high - low < 2 || !(std::abs(low) < year_10000 && std::abs(high) < year_10000)) return {};
  const double rough = (high - low) / most;
  for (const double step :
       {1,    2,    5,    10,    15,    30,    60,    120,    300,    600,    900,
        1800, 3600, 7200, 10800, 21600, 43200, 86400, 172800, 345600, 604800, 1209600}) {
    if (step < rough) continue;
    std::vector<Tick> ticks;
    const double first = std::ceil(low / step) * step;
    for (int k = 0; first + k * step <= high; ++k)
      ticks.push_back({first + k * step, moment_label(first + k * step, step)});
    return ticks;
  }
  for (const int months : {1, 2, 3, 4, 6, 12, 24, 60, 120, 240, 600, 1200, 2400, 6000}) {
    if (months * 30.44 * seconds_in_a_day >= rough) return month_ticks(low, high, months);
  }
  return {};
}

std::string day_text(double seconds) {
  const chrono::year_month_day date = date_at(seconds);
  return fmt::format("{:04}-{:02}-{:02}", static_cast<int>(date.year()),
                     static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()));
}

}  // namespace kfbank::detail
