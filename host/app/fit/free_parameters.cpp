#include "host/app/fit/free_parameters.hpp"

#include <algorithm>
#include <cmath>

#include "host/app/filter/lanes.hpp"
#include "host/estimators/fit/maximise.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

using Kind = Setting::Kind;

bool is_noise(const std::string& key) {
  return key == "Q" || key == "R" || key.starts_with("sigma") || key == "alpha" || key == "floor" ||
         key[0] == 'q';
}

Setting table_of(const Setting& root, std::size_t model) {
  return model == 0 ? *root.find("motion") : root.find("sensor")->each()[model - 1];
}

/// A sensor's `sigma` is its leading parameters, whatever the model calls them.
std::vector<std::size_t> positions_of_key(const FilterConfig& config, std::size_t model,
                                          const std::string& key) {
  if (key != "sigma")
    return positions_of(config, model, model_of(config, model).type().parameters.find(key));
  std::vector<std::size_t> positions(config.sensors[model - 1].model.size());
  for (std::size_t k = 0; k < positions.size(); ++k)
    positions[k] = positions_of(config, model, 0)[0] + k;
  return positions;
}

std::vector<Knob> all_knobs(const Setting& root, const FilterConfig& config) {
  std::vector<Knob> knobs;
  for (std::size_t model = 0; model <= config.sensors.size(); ++model) {
    for (const Setting& item : table_of(root, model).items) {
      if (!is_noise(item.key)) continue;
      Knob knob{item.path, model, item.key, positions_of_key(config, model, item.key), 0, -1};
      const auto count = static_cast<int>(knob.positions.size());
      if (item.key == "Q" || item.key == "R")
        knob.side = static_cast<int>(std::lround(std::sqrt(count)));
      if (item.kind == Kind::number || count == 1) {
        knobs.push_back(knob);
        continue;
      }
      for (knob.entry = 0; knob.entry < (knob.side > 0 ? knob.side : count); ++knob.entry) {
        knob.name = fmt::format("{}[{}]", item.path, knob.entry);
        knobs.push_back(knob);
      }
    }
  }
  return knobs;
}

Setting number(double value) { return {Kind::number, "", "", "", "", value, {}}; }

/// The key's value, in the shape that the config gave it.
Setting filled(Setting given, const Knob& knob, const Values& values) {
  const auto at = [&](std::size_t k) { return values[knob.positions[k]]; };
  const std::size_t side = knob.side;
  if (given.kind == Kind::number) given.value = at(0);
  for (std::size_t i = 0; i < given.items.size(); ++i) {
    Setting& row = given.items[i];
    if (row.kind == Kind::number) row = number(at(i * (side + 1)));
    for (std::size_t j = 0; j < row.items.size(); ++j) row.items[j] = number(at(i * side + j));
  }
  return given;
}

}  // namespace

double Knob::get(const Values& values) const {
  return values[positions[static_cast<std::size_t>(std::max(entry, 0)) * (side + 1)]];
}

void Knob::set(Values& values, double value) const {
  if (entry < 0) {
    for (const std::size_t position : positions) values[position] = value;
    return;
  }
  const double scale = get(values) > 0 ? std::sqrt(value / get(values)) : 0;
  for (int k = 0; k < side; ++k) {
    values[positions[entry * side + k]] *= scale;
    values[positions[k * side + entry]] *= scale;
  }
  values[positions[static_cast<std::size_t>(entry) * (side + 1)]] = value;
}

std::vector<Knob> find_knobs(const std::vector<std::string>& names, const Setting& root,
                             const FilterConfig& config) {
  const std::vector<Knob> all = all_knobs(root, config);
  const Values values = config.values();
  std::vector<std::string> known;
  for (const Knob& knob : all) {
    const std::string stem = knob.entry < 0 ? knob.name : knob.name.substr(0, knob.name.rfind('['));
    if (known.empty() || known.back() != stem) known.push_back(stem);
  }
  if (names.empty()) {
    refuse("{}: nothing is named to fit; give --parameters or fit.parameters, from: {}", root.place,
           join(known));
  }

  const auto stands_for = [](const std::string& name, const Knob& knob) {
    return knob.name == name ||
           (knob.entry >= 0 && knob.name == fmt::format("{}[{}]", name, knob.entry));
  };
  const auto can_turn = [&](const Knob& knob) { return knob.get(values) > 0; };
  for (const std::string& name : names) {
    const auto named = [&](const Knob& knob) { return stands_for(name, knob); };
    if (std::ranges::none_of(all, named)) {
      refuse("{}: there is no noise parameter {}; {}", root.place, quote(name),
             suggest(name, known));
    }
    if (std::ranges::none_of(all,
                             [&](const Knob& knob) { return named(knob) && can_turn(knob); })) {
      refuse("{}: {} is 0; expected a first guess above 0", root.place, name);
    }
  }
  std::vector<Knob> knobs;
  std::ranges::copy_if(all, std::back_inserter(knobs), [&](const Knob& knob) {
    return can_turn(knob) && std::ranges::any_of(names, [&](const std::string& name) {
             return stands_for(name, knob);
           });
  });
  if (std::ssize(knobs) > most_unknowns) {
    refuse("{} numbers are named to fit; expected at most {}", knobs.size(), most_unknowns);
  }
  return knobs;
}

void write_knobs(const std::vector<Knob>& knobs, const Values& values, const Setting& root,
                 Setting& target) {
  for (const Knob& knob : knobs) {
    const std::string kind = knob.model == 0 ? "motion" : "sensor";
    Setting tables = *root.find(kind);
    if (const Setting* own = target.find(kind)) {
      tables = *own;
    } else if (tables.kind == Kind::list) {
      for (Setting& table : tables.items) table.items.clear();
    } else {
      tables.items.clear();
    }
    Setting& table = tables.kind == Kind::list ? tables.items[knob.model - 1] : tables;
    const Setting* shape = table.find(knob.key);
    const Setting base = table_of(root, knob.model);
    const bool keeps_shape = shape != nullptr && shape->kind == Kind::list;
    table.put(filled(keeps_shape ? *shape : *base.find(knob.key), knob, values));
    target.put(tables);
  }
}

}  // namespace kfbank::detail
