#include "host/estimators/tracking/reports.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "host/support/archive.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

void check_length(std::string_view name, std::size_t length, Index count) {
  if (length == 0 || std::cmp_equal(length, count)) return;
  refuse("{} has {}; expected none or {}, one for each detection", name,
         counted(static_cast<Index>(length), "number"), count);
}

void give_each_its_values(Reports& reports, Index count) {
  while (std::ssize(reports.own_values) < count * std::ssize(reports.values))
    reports.own_values.insert(reports.own_values.end(), reports.values.begin(),
                              reports.values.end());
}

void take_values(Reports& reports, ValueRange range, std::span<const double> given) {
  if (std::ssize(given) == range.size) std::ranges::copy(given, &reports.values[range.offset]);
  if (std::ssize(given) != range.size) give_each_its_values(reports, reports.size());
  for (Index k = 0; k < reports.size() && !reports.own_values.empty(); ++k) {
    std::copy_n(&given[k * range.size % given.size()], range.size,
                &reports.own_values[k * reports.values.size() + range.offset]);
  }
}

void take_parameter(Reports& reports, const Sensor& sensor, const DetectionParameter& given) {
  const Names& names = sensor.type().parameters;
  const int position = names.find(given.name);
  if (position < 0) {
    refuse("{} has no parameter {}; {}", sensor.type().name, quote(given.name),
           suggest(given.name, to_strings(names)));
  }
  const ValueRange range = ranges_of(sensor)[position];
  const Index length = std::ssize(given.values);
  if (length != range.size && length != reports.size() * range.size) {
    refuse("{} has {}; expected {}, or that many for each detection", given.name,
           counted(length, "number"), range.size);
  }
  for (const double value : given.values) {
    if (!std::isfinite(value) || (names[position].deviation && value < 0))
      refuse("{} holds {}; expected finite numbers, and no deviation below 0", given.name, value);
  }
  take_values(reports, range, given.values);
}

}  // namespace

std::vector<ValueRange> ranges_of(const Sensor& sensor) {
  const int m = sensor.size();
  if (sensor.columns() != 0) return {{0, m * sensor.columns()}, {m * sensor.columns(), m * m}};
  const Names& names = sensor.type().parameters;
  std::vector<ValueRange> ranges;
  ranges.reserve(names.size());
  for (int k = 0; k < names.size(); ++k) ranges.push_back({names.offset(k), names[k].size()});
  return ranges;
}

void Reports::add(const Reports& other, Index k) {
  const std::span<const double> own = other.values_of(k);
  if (size() == 0) values.assign(own.begin(), own.end());
  if (!own_values.empty() || !std::ranges::equal(own, values)) {
    give_each_its_values(*this, size());
    own_values.insert(own_values.end(), own.begin(), own.end());
  }
  z.insert(z.end(), other.z_of(k).begin(), other.z_of(k).end());
  times.push_back(other.times[k]);
  evidence.push_back(other.evidence[k]);
  classes.push_back(other.classes[k]);
  numbers.push_back(other.numbers[k]);
  rows.push_back(other.rows[k]);
}

EntrySet Reports::varying(const Sensor& model) const {
  if (own_values.empty()) return 0;
  const std::vector<ValueRange> ranges = ranges_of(model);
  EntrySet set = 0;
  for (std::size_t position = 0; position < ranges.size(); ++position) {
    const auto part = [&](Index k) {
      return values_of(k).subspan(ranges[position].offset, ranges[position].size);
    };
    for (Index k = 1; k < size(); ++k)
      set |= std::ranges::equal(part(k), part(0)) ? 0 : 1U << position;
  }
  return set;
}

void Reports::save(ArchiveWriter& archive) const {
  archive.whole(sensor);
  for (const auto* list : {&values, &own_values, &z, &times}) archive.list(*list);
  archive.list(evidence);
  archive.list(classes);
  archive.list(numbers);
  archive.list(rows);
}

Reports Reports::load(ArchiveReader& archive, const std::vector<TrackedSensor>& sensors,
                      Index given) {
  Reports reports{static_cast<int>(archive.whole(0, std::ssize(sensors) - 1))};
  const Sensor& sensor = sensors[reports.sensor].sensor;
  reports.m = sensor.size();
  for (auto* list : {&reports.values, &reports.own_values, &reports.z, &reports.times}) {
    *list = archive.list<double>();
    archive.require(std::ranges::all_of(*list, [](double value) { return std::isfinite(value); }));
  }
  reports.evidence = archive.list<Gain>();
  reports.classes = archive.list<int>();
  reports.numbers = archive.list<Index>();
  reports.rows = archive.list<Place>();
  archive.expect_same("the number of a sensor's values", std::ssize(reports.values),
                      std::ssize(sensor.values()));
  const std::size_t count = reports.times.size();
  archive.require(
      reports.z.size() == count * reports.m && reports.evidence.size() == count &&
      reports.classes.size() == count && reports.numbers.size() == count &&
      reports.rows.size() == count &&
      (reports.own_values.empty() || reports.own_values.size() == count * reports.values.size()));
  for (std::size_t k = 0; k < count; ++k) {
    archive.require(reports.numbers[k] >= 0 && reports.numbers[k] < given &&
                    std::abs(to_logarithm(reports.evidence[k])) <= largest_gain);
  }
  return reports;
}

Reports annotated_reports(const Sensor& sensor, Index count, double time,
                          const Annotations& given) {
  check_length("evidence", given.evidence.size(), count);
  check_length("times", given.times.size(), count);
  check_length("classes", given.classes.size(), count);
  Reports reports{0, sensor.size(), {sensor.values().begin(), sensor.values().end()}};
  reports.times.assign(given.times.begin(), given.times.end());
  reports.times.resize(count, time);
  reports.classes.assign(given.classes.begin(), given.classes.end());
  reports.classes.resize(count, no_class);
  reports.evidence.resize(count);
  for (Index k = 0; k < count; ++k) {
    if (!(reports.times[k] <= time && std::isfinite(reports.times[k])))
      refuse("times[{}] is {}; expected a finite time no later than the call's, {}", k,
             reports.times[k], time);
    if (reports.classes[k] < no_class)
      refuse("classes[{}] is {}; expected -1 or more", k, reports.classes[k]);
    if (given.evidence.empty()) continue;
    if (std::isnan(given.evidence[k])) refuse("evidence[{}] is NaN; expected a number", k);
    reports.evidence[k] = to_gain(given.evidence[k]);
  }

  if (const int position = sensor.type().time; position >= 0)
    take_values(reports, ranges_of(sensor)[position],
                given.times.empty() ? std::span(&time, 1) : given.times);
  for (const DetectionParameter& parameter : given.parameters)
    take_parameter(reports, sensor, parameter);
  if (std::popcount(reports.varying(sensor)) > most_parameter_arrays)
    refuse("at most {} of a sensor's parameters can differ between detections",
           most_parameter_arrays);
  return reports;
}

}  // namespace kfbank::detail
