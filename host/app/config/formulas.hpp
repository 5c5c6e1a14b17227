// Tables with model = "formula".
#pragma once

#include "host/app/config/models.hpp"

namespace kfbank::detail {

bool is_formula(const Setting& table);

MotionConfig formula_motion(const Setting& table);
SensorConfig formula_sensor(const Setting& table, const Motion& motion);

/// overridden() for formulas: `parameters` and `let` merge by name.
Setting with_formulas(Setting base, const Setting& own);

/// Where a model's table gives a parameter its value: under its own key, or else for formulas in
/// `parameters`. Null if it does not.
const Setting* find_parameter(const Setting& table, std::string_view name);
void put_parameter(Setting& table, const Setting& value);

}  // namespace kfbank::detail
