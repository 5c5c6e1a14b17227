#include "host/app/io/dates.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <chrono>
#include <cmath>
#include <span>

#include "host/app/io/cells.hpp"
#include "host/app/io/scanning.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr std::string_view letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
constexpr std::string_view narrow_space = "\xE2\x80\xAF";  // Newer systems put it before "PM".
constexpr std::array<std::string_view, 12> month_names{
    "january", "february", "march",     "april",   "may",      "june",
    "july",    "august",   "september", "october", "november", "december"};
constexpr std::array<std::string_view, 7> weekday_names{
    "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"};

/// Counted from 1; 0 if `word` is not the first three or more letters of a name.
int find_name(std::string_view word, std::span<const std::string_view> names) {
  if (word.size() < 3) return 0;
  const std::string lower = lower_case(word);
  const auto found =
      std::ranges::find_if(names, [&](std::string_view name) { return name.starts_with(lower); });
  return found == names.end() ? 0 : static_cast<int>(found - names.begin()) + 1;
}

/// Takes as many digits as there are, up to `most`. -1 if there are fewer than `least`.
int take_number(std::string_view& text, std::size_t least, std::size_t most) {
  std::size_t count = 0;
  int value = 0;
  for (; count < std::min(most, text.size()) && text[count] >= '0' && text[count] <= '9'; ++count)
    value = 10 * value + (text[count] - '0');
  text.remove_prefix(count);
  return count < least ? -1 : value;
}

/// Z, UTC or GMT, an offset, both or neither, as seconds ahead of UTC.
std::optional<double> take_zone(std::string_view& text) {
  if (take(text, "Z")) return 0;
  if (!take(text, "UTC")) take(text, "GMT");
  const bool behind = take(text, "-");
  if (!behind && !take(text, "+")) return 0;
  const int hours = take_number(text, 1, 2);
  const int minutes = take(text, ":") ? take_number(text, 2, 2) : take_number(text, 0, 2);
  if (hours < 0 || hours > 14 || minutes < 0 || minutes > 59) return std::nullopt;
  return (behind ? -1 : 1) * (3600.0 * hours + 60.0 * minutes);
}

/// The hour from 0 to 24, by the "AM" or "PM" that may follow; -1 if there is no such hour.
int take_half_day(std::string_view& text, int hour) {
  const std::string word = lower_case(text.substr(0, 2));
  if (word != "am" && word != "pm") return hour <= 24 ? hour : -1;
  text = trim(text.substr(2));
  if (hour < 1 || hour > 12) return -1;
  return hour % 12 + (word == "pm" ? 12 : 0);
}

/// 14:00, 2:00:05.5 PM or 140005, and a zone, on the first day of 1970.
std::optional<Date> take_clock(std::string_view& text) {
  int hour = take_number(text, 1, 2);
  const bool colons = take(text, ":");
  const int minute = take_number(text, 2, 2);
  double second = !colons || take(text, ":") ? take_number(text, colons ? 2 : 0, 2) : 0;
  if (take(text, ".") || take(text, ","))
    second += parse_number("0." + std::string(take_run(text, digits)), '.').value_or(0);
  take(text, narrow_space);
  text = trim(text);
  hour = take_half_day(text, hour);
  const std::optional<double> zone = take_zone(text);
  if (hour < 0 || minute < 0 || minute > 59 || second < 0 || second >= 61 || !zone)
    return std::nullopt;
  return Date{3600.0 * hour + 60.0 * minute + second - *zone, false, true, *zone};
}

/// Where the time of day starts; the text's size if it has none.
std::size_t find_clock(std::string_view text) {
  constexpr std::size_t compact_day = 8;
  if (text.find_first_not_of(digits) == compact_day && text[compact_day] == 'T')
    return compact_day + 1;
  const std::size_t colon = text.find(':');
  if (colon == std::string_view::npos || colon == 0) return text.size();
  return text.find_last_not_of(digits, colon - 1) + 1;
}

/// The numbers of a day as they are written, and its month if that is a name.
struct DayFields {
  std::array<int, 3> numbers{};
  std::array<bool, 3> is_year{};  ///< It has four digits.
  int count = 0;
  int named_month = 0;
  bool name_leads = false;

  bool add(std::string_view run) {
    constexpr std::size_t compact_day = 8;
    if (run.size() == compact_day)
      return add(run.substr(0, 4)) && add(run.substr(4, 2)) && add(run.substr(6));
    if (count == 3 || run.size() == 3 || run.size() > 4) return false;
    is_year.at(count) = run.size() == 4;
    numbers.at(count++) = take_number(run, 1, 4);
    return true;
  }

  bool add_word(std::string_view word) {
    constexpr std::array<std::string_view, 7> fillers{"T", "at", "of", "st", "nd", "rd", "th"};
    if (std::ranges::count(fillers, word) > 0 || find_name(word, weekday_names) > 0) return true;
    if (named_month > 0) return false;
    named_month = find_name(word, month_names);
    name_leads = count == 0;
    return named_month > 0;
  }

  bool read(std::string_view text) {
    while (take_run(text, " -/.,"), !text.empty()) {
      const std::string_view run = take_run(text, digits);
      if (!(run.empty() ? add_word(take_run(text, letters)) : add(run))) return false;
    }
    return true;
  }
};

struct Day {
  int year;
  int month;
  int day;
  bool short_year = false;
};

std::optional<Day> with_named_month(const DayFields& fields, DateOrder order) {
  const auto [first, second, third] = fields.numbers;
  if (fields.count == 1 && fields.is_year[0]) return Day{first, fields.named_month, 1};
  if (fields.count != 2) return std::nullopt;
  if (fields.is_year[0] || (order == DateOrder::ymd && !fields.is_year[1] && !fields.name_leads))
    return Day{first, fields.named_month, second, !fields.is_year[0]};
  return Day{second, fields.named_month, first, !fields.is_year[1]};
}

std::optional<Day> arrange(const DayFields& fields, DateOrder order) {
  if (fields.named_month > 0) return with_named_month(fields, order);
  const auto [first, second, third] = fields.numbers;
  if (fields.count == 2 && fields.is_year[0]) return Day{first, second, 1};
  if (fields.count == 2 && fields.is_year[1]) return Day{second, first, 1};
  if (fields.count != 3 || fields.is_year[1]) return std::nullopt;
  if (fields.is_year[0]) return Day{first, second, third};
  if (order == DateOrder::dmy) return Day{third, second, first, !fields.is_year[2]};
  if (order == DateOrder::mdy) return Day{third, first, second, !fields.is_year[2]};
  return Day{first, second, third, true};
}

std::optional<double> midnight_of(Day day) {
  if (day.month > 12 || day.day > 31) return std::nullopt;
  if (day.short_year) day.year += day.year < 69 ? 2000 : 1900;
  const std::chrono::year_month_day date = std::chrono::year(day.year) / day.month / day.day;
  if (!date.ok()) return std::nullopt;
  return 86400.0 * static_cast<double>(std::chrono::sys_days(date).time_since_epoch().count());
}

/// Writes another moment into the places of a sample's fields.
class Imitation {
 public:
  Imitation(std::string_view sample, DateOrder order, double local_seconds)
      : clock_start_(find_clock(sample)) {
    using namespace std::chrono;  // NOLINT(google-build-using-namespace)
    const sys_time<microseconds> moment(microseconds(std::llround(local_seconds * 1e6)));
    date_ = floor<days>(moment);
    clock_ = hh_mm_ss(moment - floor<days>(moment));

    std::string_view after_clock = sample.substr(clock_start_);
    if (!after_clock.empty()) take_clock(after_clock);
    const std::string_view clock =
        sample.substr(clock_start_, sample.size() - clock_start_ - after_clock.size());
    find_places(sample.substr(0, clock_start_), after_clock, order);
    write_day(sample.substr(0, clock_start_));
    write_clock(clock);
    write_day(after_clock);
  }

  const std::string& text() const { return text_; }

 private:
  void find_places(std::string_view before, std::string_view after, DateOrder order) {
    DayFields fields;
    fields.read(before);
    fields.read(after);
    fields.numbers = {first_place, first_place + 1, first_place + 2};
    places_ = arrange(fields, order).value_or(Day{0, 0, 0});
    while (!before.empty()) {
      if (take_run(before, digits).size() == 1) pads_ = false;
      before.remove_prefix(std::min(before.find_first_of(digits), before.size()));
    }
  }

  int day() const { return static_cast<int>(static_cast<unsigned>(date_.day())); }
  int month() const { return static_cast<int>(static_cast<unsigned>(date_.month())); }

  void write_number(std::size_t width) {
    const int year = static_cast<int>(date_.year());
    const int place = next_place_++;
    if (place == places_.year) {
      text_ += fmt::format("{:0{}}", width == 2 ? year % 100 : year, width);
    } else {
      text_ += fmt::format("{:0{}}", place == places_.month ? month() : day(), pads_ ? 2 : 1);
    }
  }

  void write_word(std::string_view word) {
    constexpr std::array<std::string_view, 4> ordinals{"th", "st", "nd", "rd"};
    const int weekday = static_cast<int>(std::chrono::weekday(date_).iso_encoding());
    std::string name(word);
    if (find_name(word, month_names) > 0) name = month_names.at(month() - 1);
    if (find_name(word, weekday_names) > 0) name = weekday_names.at(weekday - 1);
    if (std::ranges::count(ordinals, word) > 0)
      name = ordinals.at(day() % 10 <= 3 && day() / 10 != 1 ? day() % 10 : 0);
    if (word.size() == 3) name.resize(3);
    for (std::size_t k = 0; k < name.size(); ++k) {
      const bool is_capital = word[std::min(k, word.size() - 1)] <= 'Z';
      text_ += is_capital ? static_cast<char>(std::toupper(name[k])) : name[k];
    }
  }

  void write_day(std::string_view text) {
    while (text_ += take_run(text, " -/.,"), !text.empty()) {
      const std::size_t width = take_run(text, digits).size();
      if (width == 0) write_word(take_run(text, letters));
      if (width == 8) write_number(4), write_number(2), write_number(2);
      if (width > 0 && width < 8) write_number(width);
    }
  }

  void write_clock(std::string_view text) {
    if (text.empty()) return;
    const std::size_t half =
        lower_case(text).find(lower_case(text).find("am") != std::string::npos ? "am" : "pm");
    const bool has_half = half != std::string::npos;
    const auto hour = clock_.hours().count();
    const auto put = [&](auto value, std::size_t width) {
      if (take_number(text, 1, 2) >= 0) text_ += fmt::format("{:0{}}", value, width);
      if (take(text, ":")) text_ += ':';
    };
    const bool pads_hour = text.starts_with('0') || (!has_half && text.find(':') != 1);
    const std::size_t half_from_end = text.size() - half;
    put(has_half ? (hour + 11) % 12 + 1 : hour, pads_hour ? 2 : 1);
    put(clock_.minutes().count(), 2);
    put(clock_.seconds().count(), 2);
    if (text.starts_with('.') || text.starts_with(',')) {
      text_ += text[0];
      text.remove_prefix(1);
      std::string fraction = fmt::format("{:06}", clock_.subseconds().count());
      fraction.resize(take_run(text, digits).size(), '0');
      text_ += fraction;
    }
    text_ += text;
    if (!has_half) return;
    char& letter = text_[text_.size() - half_from_end];
    letter = (letter <= 'Z' ? "AP" : "ap")[hour / 12];
  }

  static constexpr int first_place = 100;

  std::size_t clock_start_;
  std::chrono::year_month_day date_{};
  std::chrono::hh_mm_ss<std::chrono::microseconds> clock_;
  Day places_{0, 0, 0};  ///< Which of the sample's numbers each field is, from `first_place` on.
  int next_place_ = first_place;
  bool pads_ = true;
  std::string text_;
};

}  // namespace

std::optional<Date> parse_date(std::string_view cell, DateOrder order) {
  const std::size_t clock_start = find_clock(cell);
  std::string_view rest = cell.substr(clock_start);
  const std::optional<Date> clock = rest.empty() ? Date{} : take_clock(rest);
  if (!clock || cell.empty() || cell.starts_with('-')) return std::nullopt;
  if (clock_start == 0) return rest.empty() ? clock : std::nullopt;

  // The year may follow the clock, as in "Mon Jul 12 14:00:05 2021".
  DayFields fields;
  if (!fields.read(cell.substr(0, clock_start)) || !fields.read(rest)) return std::nullopt;
  const std::optional<Day> day = arrange(fields, order);
  const std::optional<double> midnight = day ? midnight_of(*day) : std::nullopt;
  if (!day || !midnight) return std::nullopt;
  return Date{*midnight + clock->seconds, day->short_year, false, clock->zone};
}

std::string format_date(double seconds) {
  using namespace std::chrono;  // NOLINT(google-build-using-namespace)
  const sys_time<milliseconds> moment(milliseconds(std::llround(seconds * 1000)));
  const year_month_day date(floor<days>(moment));
  const hh_mm_ss clock(moment - floor<days>(moment));
  const auto fraction = clock.subseconds().count();
  return fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}{}Z", static_cast<int>(date.year()),
                     static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()),
                     clock.hours().count(), clock.minutes().count(), clock.seconds().count(),
                     fraction == 0 ? "" : fmt::format(".{:03}", fraction));
}

std::string format_date_like(std::string_view sample, DateOrder order, double seconds) {
  constexpr double year_10000 = 2.534e11;
  const std::optional<Date> known = parse_date(sample, order);
  if (!known || std::abs(seconds) > year_10000) return format_date(seconds);
  const std::string text = Imitation(sample, order, seconds + known->zone).text();
  const std::optional<Date> read = parse_date(text, order);
  return read && std::abs(read->seconds - seconds) < 5e-4 ? text : format_date(seconds);
}

}  // namespace kfbank::detail
