#include <cmath>

#include "host/support/text.hpp"
#include "kfbank/study.hpp"

namespace kfbank {
namespace {

using detail::refuse;

/// `columns` is Sensor::columns(), which sizes a LinearSensor's H; R is the rest.
void set_parameter(detail::AnyModel& model, int columns, int rows, const std::string& name,
                   double value) {
  const Names& parameters = model.type().parameters;
  const int position = parameters.find(name);
  if (position < 0) {
    refuse("{} has no parameter {}; {}", model.type().name, detail::quote(name),
           detail::suggest(name, detail::to_strings(parameters)));
  }
  std::span<double> entries = editable_values(model);
  if (columns != 0) {
    const auto size_of_H = static_cast<std::size_t>(rows) * columns;
    entries = position == 0 ? entries.first(size_of_H) : entries.subspan(size_of_H);
  } else {
    entries = entries.subspan(parameters.offset(position), parameters[position].size());
  }
  const bool is_matrix = columns != 0 || model.type().anonymous || parameters[position].columns > 1;
  for (double& entry : entries) entry = is_matrix ? entry * value : value;
  detail::check_values(model);
}

Candidate moved_along(Candidate filter, const Truth& truth, const Axis& axis, double value) {
  if (!std::isfinite(value))
    refuse("the axis {} holds {}; expected finite numbers", axis.parameter, value);
  const std::string name = axis.parameter.substr(axis.parameter.find('.') + 1);
  if (axis.parameter.starts_with("motion.")) {
    if (filter.imm)
      refuse("the axis {} cannot sweep an IMM, which has several models", axis.parameter);
    Motion motion = filter.motion.value_or(truth.motion);
    set_parameter(motion, 0, 0, name, value);
    filter.motion = motion;
  } else if (axis.parameter.starts_with("sensor.")) {
    Sensor sensor = filter.sensor.value_or(truth.sensor);
    set_parameter(sensor, sensor.columns(), sensor.size(), name, value);
    filter.sensor = sensor;
  } else {
    refuse("an axis is called {}; expected \"motion.\" or \"sensor.\" and a parameter",
           detail::quote(axis.parameter));
  }
  filter.point.push_back({axis.parameter, fmt::format("{:.4g}", value)});
  filter.name += fmt::format(" {}={:.4g}", name, value);
  return filter;
}

}  // namespace

std::vector<Candidate> sweep(const Truth& truth, const Candidate& base,
                             const std::vector<Axis>& axes) {
  std::vector<Candidate> grid{base};
  for (const Axis& axis : axes) {
    if (axis.values.empty()) refuse("the axis {} has no values", axis.parameter);
    std::vector<Candidate> wider;
    for (const Candidate& filter : grid) {
      for (const double value : axis.values)
        wider.push_back(moved_along(filter, truth, axis, value));
    }
    grid = std::move(wider);
  }
  return grid;
}

}  // namespace kfbank
