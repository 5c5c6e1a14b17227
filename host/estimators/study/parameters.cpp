#include "host/estimators/study/parameters.hpp"

#include <cmath>
#include <set>

#include "host/support/text.hpp"
#include "kfbank/study.hpp"

namespace kfbank::detail {
namespace {

int model_named(const std::string& name, std::size_t sensors) {
  if (name.starts_with("motion.")) return 0;
  if (name.starts_with("sensor.") && sensors == 1) return 1;
  for (std::size_t k = 0; k < sensors; ++k) {
    if (name.starts_with(fmt::format("sensor[{}].", k))) return static_cast<int>(1 + k);
  }
  refuse(
      R"(a parameter is called {}; expected "motion." or {} and its name)", quote(name),
      sensors == 1 ? R"("sensor.")" : fmt::format(R"("sensor[0]." to "sensor[{}].")", sensors - 1));
}

DrawnLaw law_of(const Drawn& given, double nominal) {
  const auto refuse_law = [&](std::string_view expected) {
    refuse("the draw of {}: expected {}", quote(given.parameter), expected);
  };
  if (given.sigma.has_value() == given.range.has_value()) refuse_law("either a sigma or a range");
  const auto scaled = [&](double x) {
    if (given.log && !(x > 0)) refuse_law("values above 0, since log is set");
    return given.log ? std::log(x) : x;
  };
  DrawnLaw law{{given.range.has_value(), given.log}, 0, given.sigma.value_or(0)};
  law.centre = scaled(given.range ? given.range->first : nominal);
  if (given.range) law.width = scaled(given.range->second) - law.centre;
  if (!(law.width >= 0 && std::isfinite(law.width + law.centre)))
    refuse_law("a finite sigma of 0 or more, or a finite range that rises");
  return law;
}

}  // namespace

ParameterPlace find_parameter(const std::string& name, const Motion& motion,
                              std::span<const Sensor> sensors) {
  const int model = model_named(name, sensors.size());
  const Sensor* sensor = model > 0 ? &sensors[model - 1] : nullptr;
  const ModelType& type = model > 0 ? sensor->type() : motion.type();
  const std::string key = name.substr(name.find('.') + 1);
  const int position = type.parameters.find(key);
  // A config's `sigma` is a sensor's leading parameters.
  if (position < 0 && key == "sigma" && model > 0 && !type.from_formulas &&
      type.parameters[0].deviation)
    return {model, 0, sensor->size(), false};
  if (position < 0 || position == type.time)
    refuse("{} has no parameter {}; {}", type.name, quote(key),
           suggest(key, to_strings(type.parameters)));
  if (model > 0 && sensor->columns() != 0) {
    const int size_of_H = sensor->size() * sensor->columns();
    return {model, position * size_of_H,
            position == 0 ? size_of_H : sensor->size() * sensor->size(), true};
  }
  const Name& shape = type.parameters[position];
  return {model, type.parameters.offset(position), shape.size(),
          type.anonymous || shape.columns > 1};
}

DrawnParameters specify_draws(const std::vector<Drawn>& drawn, const System& truth) {
  std::vector<double> values(truth.motion.values().begin(), truth.motion.values().end());
  std::vector<int> first_of_model{0};
  for (const Sensor& sensor : truth.sensors) {
    first_of_model.push_back(static_cast<int>(values.size()));
    values.insert(values.end(), sensor.values().begin(), sensor.values().end());
  }
  DrawnParameters result;
  std::set<int> taken;
  for (const Drawn& given : drawn) {
    const ParameterPlace place = find_parameter(given.parameter, truth.motion, truth.sensors);
    for (int k = 0; k < place.count; ++k) {
      const int value = first_of_model[place.model] + place.first + k;
      if (!taken.insert(value).second) refuse("{} is drawn twice", quote(given.parameter));
      if (k == 0 || !place.is_matrix)
        result.laws.push_back(law_of(given, place.is_matrix ? 1 : values[value]));
      result.values.push_back({value, static_cast<int>(result.laws.size()) - 1, place.is_matrix});
    }
  }
  return result;
}

}  // namespace kfbank::detail
