// The vocabulary that all configs share: [motion], [sensor], [prior], and the method.
#pragma once

#include <string>
#include <vector>

#include "host/app/config/setting.hpp"
#include "host/support/precision.hpp"
#include "kfbank/any_model.hpp"
#include "kfbank/gaussian.hpp"
#include "kfbank/options.hpp"

namespace kfbank::detail {

struct MotionConfig {
  Motion model;
  std::vector<std::string> control_columns;
};

struct SensorConfig {
  Sensor model;
  std::vector<std::string> columns;  ///< One for each component.
};

/// A list of rows. A lone number is a 1 × 1 matrix, and a flat list one row.
MatrixX read_matrix(const Setting& setting);

/// A model's table with another's keys over it.
Setting overridden(const Setting& base, const Setting& own);

MotionConfig read_motion(const Setting& table);
SensorConfig read_sensor(const Setting& table, const Motion& motion, Method method);
Gaussian read_prior(const Setting& table, const Motion& motion, Precision precision,
                    Form form = Form::standard);

/// The top-level keys that read_options() reads.
inline const std::vector<std::string> option_keys{"method", "form", "gate", "ukf", "iekf"};
Options read_options(const Setting& root, const Motion& motion, Precision precision);

}  // namespace kfbank::detail
