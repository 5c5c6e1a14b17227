// A study's sensors in a config: their rates, a filter's changes to them, and the truth's draws.
#pragma once

#include "host/app/config/setting.hpp"
#include "kfbank/study.hpp"

namespace kfbank::detail {

/// A [[sensor]] table without the `name` and `every` that a study may give it.
Setting without_schedule(Setting sensor);
Index read_every(const Setting& sensor);

/// The one of the truth's sensors with this `name`; null if there is none.
const Setting* sensor_named(const Setting& sensors, std::string_view name);

/// What `own` says of each of the truth's sensors. It is a table for a single sensor, a list of a
/// table for each, or a table of such by the sensors' names.
std::vector<Setting> for_each_sensor(const Setting& sensors, const Setting& own);

/// [truth.draw]
std::vector<Drawn> read_draws(const Setting& table, const Setting& sensors);

}  // namespace kfbank::detail
