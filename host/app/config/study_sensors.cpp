#include "host/app/config/study_sensors.hpp"

#include <algorithm>

#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

std::span<const Setting> sensor_tables(const Setting& sensors) {
  return sensors.kind == Setting::Kind::list ? std::span(sensors.items) : std::span(&sensors, 1);
}

Drawn read_law(const std::string& parameter, const Setting& table) {
  table.allow_only({"sigma", "from", "to", "log"});
  Drawn drawn{parameter};
  if (const Setting* sigma = table.find("sigma")) drawn.sigma = sigma->non_negative();
  if (table.find("from") != nullptr || table.find("to") != nullptr)
    drawn.range = {table.at("from", "the least value").number(),
                   table.at("to", "the greatest value").number()};
  if (const Setting* log = table.find("log")) drawn.log = log->boolean();
  return drawn;
}

}  // namespace

Setting without_schedule(Setting sensor) {
  std::erase_if(sensor.items,
                [](const Setting& item) { return item.key == "name" || item.key == "every"; });
  return sensor;
}

Index read_every(const Setting& sensor) {
  const Setting* every = sensor.find("every");
  return every == nullptr ? 1 : every->integer(1, max_study_steps);
}

const Setting* sensor_named(const Setting& sensors, std::string_view name) {
  const Setting* found = nullptr;
  for (const Setting& sensor : sensor_tables(sensors)) {
    if (sensor.find("name") == nullptr || sensor.find("name")->text() != name) continue;
    if (found != nullptr) refuse("{}: two sensors are called {}", sensor.place, quote(name));
    found = &sensor;
  }
  return found;
}

std::vector<Setting> for_each_sensor(const Setting& sensors, const Setting& own) {
  const std::span<const Setting> tables = sensor_tables(sensors);
  if (own.kind == Setting::Kind::list) {
    if (own.items.size() != tables.size())
      own.refuse_value(counted(std::ssize(tables), "table") +
                       ", one for each of the truth's sensors");
    return own.items;
  }
  if (own.kind != Setting::Kind::table) own.refuse_value("a table of settings");
  const auto is_named = [&](const Setting& item) {
    return sensor_named(sensors, item.key) != nullptr;
  };
  if (tables.size() == 1 && std::ranges::none_of(own.items, is_named)) return {own};

  Setting nothing = own;
  nothing.items.clear();
  std::vector<Setting> each(tables.size(), nothing);
  std::vector<std::string> names;
  for (const Setting& sensor : tables) {
    if (const Setting* name = sensor.find("name")) names.push_back(name->text());
  }
  for (const Setting& item : own.items) {
    if (!is_named(item)) {
      refuse("{}: in {}, there is no sensor called {}; {}", item.place, item.path, quote(item.key),
             names.empty() ? "give each [[sensor]] a `name`, and put that first"
                           : suggest(item.key, names));
    }
    each[sensor_named(sensors, item.key) - tables.data()] = item;
  }
  return each;
}

std::vector<Drawn> read_draws(const Setting& table, const Setting& sensors) {
  std::vector<Drawn> drawn;
  const auto read_model = [&](const std::string& model, const Setting& laws) {
    if (laws.kind != Setting::Kind::table) laws.refuse_value("a table of parameters");
    for (const Setting& law : laws.items) drawn.push_back(read_law(model + "." + law.key, law));
  };
  if (table.kind != Setting::Kind::table) table.refuse_value("a table of parameters");
  for (const Setting& item : table.items) {
    if (item.key == "motion") {
      read_model("motion", item);
    } else if (item.key == "sensor") {
      const std::vector<Setting> each = for_each_sensor(sensors, item);
      for (std::size_t k = 0; k < each.size(); ++k)
        read_model(fmt::format("sensor[{}]", k), each[k]);
    } else {
      drawn.push_back(read_law(item.key, item));
    }
  }
  return drawn;
}

}  // namespace kfbank::detail
