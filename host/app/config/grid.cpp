#include "host/app/config/grid.hpp"

#include <algorithm>
#include <cmath>

#include "host/app/config/formulas.hpp"
#include "host/app/config/study_sensors.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

using Kind = Setting::Kind;

constexpr std::size_t most_points = 10'000;

int depth(const Setting& setting) {
  return setting.kind == Kind::list ? 1 + (setting.items.empty() ? 0 : depth(setting.items[0])) : 0;
}

/// What says how to read a setting: the config, and the table of the model that it is part of.
struct Surroundings {
  const Setting& root;
  const Setting* model = nullptr;

  /// Those of the item at `position` in `parent`.
  Surroundings of_item(const Setting& parent, std::size_t position) const {
    const Setting& item = parent.items[position];
    if (item.kind != Kind::table) return *this;
    if (item.find("model") != nullptr && (!is_formula(item) || item.find("parameters") != nullptr))
      return {root, &item};
    const Setting& sensors = *root.find("sensor");
    const bool are_several = sensors.kind == Kind::list;
    if (item.key == "motion" || parent.key == "motion")
      return {root, model != nullptr ? model : root.find("motion")};
    if (item.key == "sensor") return {root, are_several ? sensors.items.data() : &sensors};
    if (parent.key != "sensor") return *this;
    if (parent.kind == Kind::list)
      return {root, are_several ? &sensors.items[std::min(position, sensors.items.size() - 1)]
                                : &sensors};
    const Setting* named = sensor_named(sensors, item.key);
    return {root, named != nullptr ? named : model};
  }
};

/// How many lists deep one value of this key can be.
int depth_of_one_value(const Setting& setting, const Surroundings& around) {
  const auto among = [&](std::initializer_list<const char*> keys) {
    return std::find(keys.begin(), keys.end(), setting.key) != keys.end();
  };
  if (setting.path.ends_with("imm.motion")) return 1;
  if (setting.key == "sensor") return around.root.find("sensor")->each().size() > 1 ? 1 : 0;
  if (around.model != nullptr && is_formula(*around.model)) {
    const Setting* parameters = around.model->find("parameters");
    const Setting* declared = parameters == nullptr ? nullptr : parameters->find(setting.key);
    if (declared != nullptr) return depth(*declared);
    if (setting.path.find(".parameters.") != std::string::npos) return 2;
    if (among({"transition", "derivative", "measure"})) return 1;
  }
  if (among({"F", "Q", "B", "H", "R", "covariance", "transition", "noise"})) return 2;
  if (setting.key == "alpha") return setting.path.ends_with("ukf.alpha") ? 0 : 1;
  return among({"sigma", "position", "mean", "columns", "control", "states", "angles", "floor",
                "probabilities", "derivative", "measure"})
             ? 1
             : 0;
}

bool is_range(const Setting& setting) {
  return setting.kind == Kind::table &&
         (setting.find("from") != nullptr || setting.find("to") != nullptr);
}

std::vector<Setting> values_of_range(const Setting& range) {
  range.allow_only({"from", "to", "count", "log"});
  const Setting& first = range.at("from", "the range's first value");
  const double from = first.number();
  const double to = range.at("to", "the range's last value").number();
  const auto count = range.at("count", "the number of values").integer(2, most_points);
  const bool log = range.find("log") != nullptr && range.find("log")->boolean();
  if (log && !(from > 0 && to > 0))
    refuse("{}: {} runs from {} to {}; with log = true both must be above 0", range.place,
           range.path, from, to);

  std::vector<Setting> values(count, first);
  for (int k = 0; k < count; ++k) {
    const double share = k / static_cast<double>(count - 1);
    values[k].value = log ? from * std::pow(to / from, share) : std::lerp(from, to, share);
  }
  // The labels get the fewest digits that tell them apart.
  const auto alike = [](const Setting& a, const Setting& b) { return a.written == b.written; };
  for (int digits = 3; digits <= 17; ++digits) {
    for (Setting& value : values) value.written = fmt::format("{:.{}g}", value.value, digits);
    if (std::adjacent_find(values.begin(), values.end(), alike) == values.end()) break;
  }
  return values;
}

/// The first axis at or under `setting`, with its values; null if there is none.
Setting* find_axis(Setting& setting, const Surroundings& around, std::vector<Setting>& values) {
  if (is_range(setting)) {
    values = values_of_range(setting);
    return &setting;
  }
  if (!setting.key.empty() && depth(setting) > depth_of_one_value(setting, around)) {
    values = setting.each();
    return &setting;
  }
  for (std::size_t k = 0; k < setting.items.size(); ++k) {
    if (Setting* axis = find_axis(setting.items[k], around.of_item(setting, k), values))
      return axis;
  }
  return nullptr;
}

void expand(GridPoint base, const Setting& root, std::size_t prefix, std::vector<GridPoint>& grid) {
  std::vector<Setting> values;
  Setting* axis = find_axis(base.table, {root}, values);
  if (axis == nullptr) {
    if (grid.size() == most_points)
      refuse("{}: the sweep has over {} filters; split it", base.table.place, most_points);
    grid.push_back(std::move(base));
    return;
  }
  const Setting replaced = *axis;
  const bool own = replaced.path.starts_with(base.table.path + ".");
  base.point.push_back({replaced.path.substr(own ? prefix : 0), ""});
  for (const Setting& value : values) {
    *axis = value;
    axis->key = replaced.key;
    axis->path = replaced.path;
    base.point.back().value = value.written;
    expand(base, root, prefix, grid);
  }
}

}  // namespace

std::vector<GridPoint> expand_grid(const Setting& table, const Setting& root) {
  std::vector<GridPoint> grid;
  expand({table, {}}, root, table.path.size() + 1, grid);
  return grid;
}

}  // namespace kfbank::detail
