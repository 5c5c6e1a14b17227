#include <cmath>

#include "host/estimators/study/parameters.hpp"
#include "host/support/text.hpp"
#include "kfbank/study.hpp"

namespace kfbank {
namespace {

using detail::refuse;

Candidate moved_along(Candidate filter, const Truth& truth, const Axis& axis, double value) {
  if (!std::isfinite(value))
    refuse("the axis {} holds {}; expected finite numbers", axis.parameter, value);
  const std::string name = axis.parameter.substr(axis.parameter.find('.') + 1);
  if (filter.imm && axis.parameter.starts_with("motion."))
    refuse("the axis {} cannot sweep an IMM, which has several models", axis.parameter);
  Motion motion = filter.motion.value_or(truth.motion);
  std::vector<Sensor> sensors = detail::sensors_of(filter, truth);
  const auto [which, first, count, is_matrix] =
      detail::find_parameter(axis.parameter, motion, sensors);
  detail::AnyModel& model =
      which == 0 ? static_cast<detail::AnyModel&>(motion) : sensors[which - 1];
  for (double& entry : editable_values(model).subspan(first, count))
    entry = is_matrix ? entry * value : value;
  detail::check_values(model);
  if (which == 0) filter.motion = motion;
  if (which == 1) filter.sensor = sensors[0];
  if (which > 1) filter.more_sensors.assign(sensors.begin() + 1, sensors.end());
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
