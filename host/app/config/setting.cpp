#include "host/app/config/setting.hpp"

#include <algorithm>
#include <cmath>

#include "host/support/text.hpp"

namespace kfbank::detail {

const Setting* Setting::find(std::string_view name) const {
  if (kind != Kind::table) refuse_value("a table of settings");
  const auto found = std::find_if(items.begin(), items.end(),
                                  [&](const Setting& item) { return item.key == name; });
  return found == items.end() ? nullptr : &*found;
}

const Setting& Setting::at(std::string_view name, std::string_view expected) const {
  if (const Setting* found = find(name)) return *found;
  refuse("{}: {}{}{} is missing; expected {}", place, path, path.empty() ? "" : ".", name,
         expected);
}

void Setting::allow_only(const std::vector<std::string>& keys) const {
  if (kind != Kind::table) refuse_value("a table of settings");
  for (const Setting& item : items) {
    if (std::find(keys.begin(), keys.end(), item.key) == keys.end()) {
      refuse("{}: unknown key {}; {}", item.place, quote(item.path), suggest(item.key, keys));
    }
  }
}

void Setting::put(const Setting& item) {
  const auto old = std::find_if(items.begin(), items.end(),
                                [&](const Setting& each) { return each.key == item.key; });
  (old == items.end() ? items.emplace_back() : *old) = item;
}

double Setting::number() const {
  if (kind != Kind::number || !std::isfinite(value)) refuse_value("a finite number");
  return value;
}

double Setting::non_negative() const {
  if (number() < 0) refuse_value("a number, 0 or more");
  return value;
}

std::int64_t Setting::integer(std::int64_t least, std::int64_t most) const {
  const bool within = value >= static_cast<double>(least) && value <= static_cast<double>(most);
  if (kind != Kind::number || !within || value != std::floor(value)) {
    refuse_value(fmt::format("a whole number from {} to {}", least, most));
  }
  return static_cast<std::int64_t>(value);
}

bool Setting::boolean() const {
  if (kind != Kind::boolean) refuse_value("true or false");
  return value != 0;
}

const std::string& Setting::text() const {
  if (kind != Kind::text || written.empty()) refuse_value("a name in quotes");
  return written;
}

std::size_t Setting::choice(const std::vector<std::string>& choices) const {
  const auto found = std::find(choices.begin(), choices.end(), written);
  if (kind != Kind::text || found == choices.end()) {
    const std::string hint = suggest(written, choices);
    refuse_value("one of: " + join(choices) + (hint.ends_with('?') ? "; " + hint : ""));
  }
  return static_cast<std::size_t>(found - choices.begin());
}

std::vector<Setting> Setting::each() const {
  if (kind == Kind::list && items.empty()) refuse_value("a list that is not empty");
  return kind == Kind::list ? items : std::vector{*this};
}

std::vector<double> Setting::numbers() const {
  std::vector<double> result;
  for (const Setting& item : each()) result.push_back(item.number());
  return result;
}

std::vector<std::string> Setting::texts() const {
  std::vector<std::string> result;
  for (const Setting& item : each()) result.push_back(item.text());
  return result;
}

void Setting::refuse_value(std::string_view expected) const {
  std::string shown = quote(written);
  if (kind != Kind::text)
    shown = kind == Kind::table ? "a table" : shown.substr(1, shown.size() - 2);
  refuse("{}: {} is {}; expected {}", place, path, shown, expected);
}

}  // namespace kfbank::detail
