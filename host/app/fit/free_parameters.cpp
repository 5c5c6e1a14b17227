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

std::vector<FreeParameter> all_free_parameters(const Setting& root, const FilterConfig& config) {
  std::vector<FreeParameter> free_parameters;
  for (std::size_t model = 0; model <= config.sensors.size(); ++model) {
    for (const Setting& item : table_of(root, model).items) {
      if (!is_noise(item.key)) continue;
      FreeParameter free_parameter{
          item.path, model, item.key, positions_of_key(config, model, item.key), 0, -1};
      const auto count = static_cast<int>(free_parameter.positions.size());
      if (item.key == "Q" || item.key == "R")
        free_parameter.side = static_cast<int>(std::lround(std::sqrt(count)));
      if (item.kind == Kind::number || count == 1) {
        free_parameters.push_back(free_parameter);
        continue;
      }
      for (free_parameter.entry = 0;
           free_parameter.entry < (free_parameter.side > 0 ? free_parameter.side : count);
           ++free_parameter.entry) {
        free_parameter.name = fmt::format("{}[{}]", item.path, free_parameter.entry);
        free_parameters.push_back(free_parameter);
      }
    }
  }
  return free_parameters;
}

Setting number(double value) { return {Kind::number, "", "", "", "", value, {}}; }

/// The key's value, in the shape that the config gave it.
Setting filled(Setting given, const FreeParameter& free_parameter, const Values& values) {
  const auto at = [&](std::size_t k) { return values[free_parameter.positions[k]]; };
  const std::size_t side = free_parameter.side;
  if (given.kind == Kind::number) given.value = at(0);
  for (std::size_t i = 0; i < given.items.size(); ++i) {
    Setting& row = given.items[i];
    if (row.kind == Kind::number) row = number(at(i * (side + 1)));
    for (std::size_t j = 0; j < row.items.size(); ++j) row.items[j] = number(at(i * side + j));
  }
  return given;
}

}  // namespace

double FreeParameter::get(const Values& values) const {
  return values[positions[static_cast<std::size_t>(std::max(entry, 0)) * (side + 1)]];
}

void FreeParameter::set(Values& values, double value) const {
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

std::vector<FreeParameter> find_free_parameters(const std::vector<std::string>& names,
                                                const Setting& root, const FilterConfig& config) {
  const std::vector<FreeParameter> all = all_free_parameters(root, config);
  const Values values = config.values();
  std::vector<std::string> known;
  for (const FreeParameter& free_parameter : all) {
    const std::string stem = free_parameter.entry < 0
                                 ? free_parameter.name
                                 : free_parameter.name.substr(0, free_parameter.name.rfind('['));
    if (known.empty() || known.back() != stem) known.push_back(stem);
  }
  if (names.empty()) {
    refuse("{}: nothing is named to fit; give --parameters or fit.parameters, from: {}", root.place,
           join(known));
  }

  const auto stands_for = [](const std::string& name, const FreeParameter& free_parameter) {
    return free_parameter.name == name ||
           (free_parameter.entry >= 0 &&
            free_parameter.name == fmt::format("{}[{}]", name, free_parameter.entry));
  };
  const auto can_turn = [&](const FreeParameter& free_parameter) {
    return free_parameter.get(values) > 0;
  };
  for (const std::string& name : names) {
    const auto named = [&](const FreeParameter& free_parameter) {
      return stands_for(name, free_parameter);
    };
    if (std::ranges::none_of(all, named)) {
      refuse("{}: there is no noise parameter {}; {}", root.place, quote(name),
             suggest(name, known));
    }
    if (std::ranges::none_of(all, [&](const FreeParameter& free_parameter) {
          return named(free_parameter) && can_turn(free_parameter);
        })) {
      refuse("{}: {} is 0; expected a first guess above 0", root.place, name);
    }
  }
  std::vector<FreeParameter> free_parameters;
  std::ranges::copy_if(
      all, std::back_inserter(free_parameters), [&](const FreeParameter& free_parameter) {
        return can_turn(free_parameter) && std::ranges::any_of(names, [&](const std::string& name) {
                 return stands_for(name, free_parameter);
               });
      });
  if (std::ssize(free_parameters) > most_unknowns) {
    refuse("{} numbers are named to fit; expected at most {}", free_parameters.size(),
           most_unknowns);
  }
  return free_parameters;
}

void write_free_parameters(const std::vector<FreeParameter>& free_parameters, const Values& values,
                           const Setting& root, Setting& target) {
  for (const FreeParameter& free_parameter : free_parameters) {
    const std::string kind = free_parameter.model == 0 ? "motion" : "sensor";
    Setting tables = *root.find(kind);
    if (const Setting* own = target.find(kind)) {
      tables = *own;
    } else if (tables.kind == Kind::list) {
      for (Setting& table : tables.items) table.items.clear();
    } else {
      tables.items.clear();
    }
    Setting& table = tables.kind == Kind::list ? tables.items[free_parameter.model - 1] : tables;
    const Setting* shape = table.find(free_parameter.key);
    const Setting base = table_of(root, free_parameter.model);
    const bool keeps_shape = shape != nullptr && shape->kind == Kind::list;
    table.put(
        filled(keeps_shape ? *shape : *base.find(free_parameter.key), free_parameter, values));
    target.put(tables);
  }
}

}  // namespace kfbank::detail
