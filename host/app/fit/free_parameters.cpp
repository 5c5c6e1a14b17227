#include "host/app/fit/free_parameters.hpp"

#include <algorithm>
#include <cmath>

#include "host/app/config/formulas.hpp"
#include "host/app/filter/lanes.hpp"
#include "host/estimators/fit/maximise.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

using Kind = Setting::Kind;

bool is_noise(const std::string& key) {
  return key == "Q" || key == "R" || key.starts_with("sigma") || key == "alpha" || key == "floor" ||
         key == "noise_time" || key[0] == 'q';
}

/// Its place among an IMM's models; negative for any other.
Index place_in_imm(const Setting& root, std::size_t model) {
  return static_cast<Index>(model) - 1 - std::ssize(root.find("sensor")->each());
}

Setting table_of(const Setting& root, std::size_t model) {
  if (model == 0) return *root.find("motion");
  if (place_in_imm(root, model) < 0) return root.find("sensor")->each()[model - 1];
  const Setting own = root.find("imm")->find("motion")->each()[place_in_imm(root, model)];
  return root.find("motion") != nullptr ? overridden(*root.find("motion"), own) : own;
}

/// A sensor's `sigma` is its leading parameters, whatever the model calls them.
std::vector<std::size_t> positions_of_key(const FilterConfig& config, std::size_t model,
                                          const std::string& key) {
  if (key != "sigma" || model_of(config, model).type().from_formulas)
    return positions_of(config, model, model_of(config, model).type().parameters.find(key));
  std::vector<std::size_t> positions(config.sensors[model - 1].model.size());
  for (std::size_t k = 0; k < positions.size(); ++k)
    positions[k] = positions_of(config, model, 0)[0] + k;
  return positions;
}

/// The numbers of a value, by rows.
template <class Given>
std::vector<Given*> leaves_of(Given& given) {
  if (given.kind != Kind::list) return {&given};
  std::vector<Given*> leaves;
  for (Given& item : given.items) std::ranges::copy(leaves_of(item), std::back_inserter(leaves));
  return leaves;
}

bool has_rows(const Setting& given) {
  return given.kind == Kind::list && given.items[0].kind == Kind::list;
}

/// A key as a whole. Formulas have a noise where only their `noise` reads it, and it is positive.
FreeParameter describe_key(const Setting& table, const Setting& given, const FilterConfig& config,
                           std::size_t model) {
  const ModelType& type = model_of(config, model).type();
  FreeParameter whole{table.path + "." + given.key,
                      model,
                      given.key,
                      positions_of_key(config, model, given.key),
                      0,
                      -1};
  whole.stem = whole.name;
  const auto side = static_cast<int>(std::lround(std::sqrt(whole.positions.size())));
  bool noise = is_noise(given.key);
  bool is_covariance = given.key == "Q" || given.key == "R";
  if (type.from_formulas) {
    const int position = type.parameters.find(given.key);
    const Name& name = type.parameters[position];
    noise = name.deviation ||
            (contains(type.noise_parameters, position) && whole.get(config.values()) >= 0);
    is_covariance = noise && name.columns > 1 && name.rows == name.columns;
  }
  whole.side = is_covariance ? side : 0;
  whole.is_signed = !noise;
  whole.in_matrix = has_rows(given) || given.key == "H";
  return whole;
}

/// Adds those of its entries that are numbers, and not columns of the data.
void add_entries(FreeParameter each, const Setting& given, std::vector<FreeParameter>& all) {
  const std::vector<const Setting*> leaves = leaves_of(given);
  if (given.kind != Kind::list || each.positions.size() == 1) {
    if (leaves[0]->kind == Kind::number) all.push_back(each);
    return;
  }
  const bool by_rows = has_rows(given);
  const int count = each.side > 0 ? each.side : static_cast<int>(leaves.size());
  const auto columns = static_cast<int>(given.items[0].items.size());
  for (each.entry = 0; each.entry < count; ++each.entry) {
    each.name = by_rows && each.side == 0 ? fmt::format("{}[{}][{}]", each.stem,
                                                        each.entry / columns, each.entry % columns)
                                          : fmt::format("{}[{}]", each.stem, each.entry);
    if (leaves[by_rows ? each.entry * (each.side + 1) : each.entry]->kind == Kind::number)
      all.push_back(each);
  }
}

std::vector<FreeParameter> all_free_parameters(const Setting& root, const FilterConfig& config) {
  std::vector<FreeParameter> all;
  for (std::size_t model = config.imm ? 1 : 0; model < config.models(); ++model) {
    const Setting table = table_of(root, model);
    std::vector<std::string> keys = to_strings(model_of(config, model).type().parameters);
    std::erase(keys, "squared_sum");
    if (!is_formula(table) && std::ranges::count(keys, "sigma") == 0)
      keys.insert(keys.begin(), "sigma");
    for (const std::string& key : keys) {
      if (const Setting* given = find_parameter(table, key))
        add_entries(describe_key(table, *given, config, model), *given, all);
    }
  }
  return all;
}

/// The key's value, in the shape that the config gave it.
Setting filled(Setting given, const FreeParameter& free_parameter, const Values& values) {
  const std::size_t stride = has_rows(given) ? 1 : free_parameter.side + 1;
  const std::vector<Setting*> leaves = leaves_of(given);
  for (std::size_t k = 0; k < leaves.size(); ++k)
    leaves[k]->value = values[free_parameter.positions[k * stride]];
  return given;
}

/// sensor.gnss.sigma becomes sensor[0].sigma, and likewise for the models of an IMM.
std::vector<std::string> with_models_by_place(std::vector<std::string> names, const Setting& root) {
  const auto rename = [&](const std::string& kind, const Setting& tables) {
    for (const Setting& table : tables.each()) {
      if (table.find("name") == nullptr) continue;
      const std::string by_name = kind + "." + table.find("name")->written + ".";
      for (std::string& name : names) {
        if (name.starts_with(by_name)) name.replace(0, by_name.size(), table.path + ".");
      }
    }
  };
  rename("sensor", *root.find("sensor"));
  if (const Setting* imm = root.find("imm")) rename("imm.motion", *imm->find("motion"));
  return names;
}

void write_in_imm(const FreeParameter& free_parameter, const Values& values, const Setting& root,
                  Setting& target) {
  Setting imm = *target.find("imm");
  Setting tables = *imm.find("motion");
  const Index place = place_in_imm(root, free_parameter.model);
  const Setting base = table_of(root, free_parameter.model);
  Setting& table = tables.kind == Kind::list ? tables.items[place] : tables;
  const Setting value = filled(*find_parameter(base, free_parameter.key), free_parameter, values);
  put_parameter(table, value);
  imm.put(tables);
  target.put(imm);
}

}  // namespace

double FreeParameter::get(const Values& values) const {
  return values[positions[static_cast<std::size_t>(std::max(entry, 0)) * (side + 1)]];
}

std::vector<std::size_t> FreeParameter::replaced() const {
  if (entry < 0) return positions;
  return {positions[static_cast<std::size_t>(entry) * (side + 1)]};
}

std::vector<std::size_t> FreeParameter::scaled() const {
  std::vector<std::size_t> covariances;
  for (int k = 0; entry >= 0 && k < side; ++k) {
    if (k != entry)
      covariances.insert(covariances.end(),
                         {positions[entry * side + k], positions[k * side + entry]});
  }
  return covariances;
}

Values turned(Values values, const std::vector<FreeParameter>& free_parameters,
              std::span<const double> settings) {
  for (std::size_t k = 0; k < free_parameters.size(); ++k) {
    const FreeParameter& each = free_parameters[k];
    const double old = each.get(values);
    for (const std::size_t position : each.scaled())
      values[position] *= old > 0 ? std::sqrt(settings[k] / old) : 0;
    for (const std::size_t position : each.replaced()) values[position] = settings[k];
  }
  return values;
}

std::vector<FreeParameter> find_free_parameters(const std::vector<std::string>& given,
                                                const Setting& root, const FilterConfig& config) {
  const std::vector<std::string> names = with_models_by_place(given, root);
  const std::vector<FreeParameter> all = all_free_parameters(root, config);
  const Values values = config.values();
  std::vector<std::string> known;
  for (const FreeParameter& free_parameter : all) {
    if (known.empty() || known.back() != free_parameter.stem) known.push_back(free_parameter.stem);
  }
  if (names.empty()) {
    refuse("{}: nothing is named to fit; give --parameters or fit.parameters, from: {}", root.place,
           join(known));
  }

  const auto stands_for = [](const std::string& name, const FreeParameter& free_parameter) {
    return free_parameter.name == name || free_parameter.stem == name;
  };
  const auto can_turn = [&](const FreeParameter& free_parameter) {
    if (!free_parameter.is_signed) return free_parameter.get(values) > 0;
    return !free_parameter.in_matrix || free_parameter.get(values) != 0 ||
           std::ranges::count(names, free_parameter.name) > 0;
  };
  for (const std::string& name : names) {
    const auto named = [&](const FreeParameter& free_parameter) {
      return stands_for(name, free_parameter);
    };
    if (std::ranges::none_of(all, named)) {
      refuse("{}: there is no parameter {}; {}", root.place, quote(name), suggest(name, known));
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
    if (place_in_imm(root, free_parameter.model) >= 0) {
      write_in_imm(free_parameter, values, root, target);
      continue;
    }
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
    const Setting* shape = find_parameter(table, free_parameter.key);
    const Setting base = table_of(root, free_parameter.model);
    const bool keeps_shape = shape != nullptr && shape->kind == Kind::list;
    put_parameter(table, filled(keeps_shape ? *shape : *find_parameter(base, free_parameter.key),
                                free_parameter, values));
    target.put(tables);
  }
}

}  // namespace kfbank::detail
