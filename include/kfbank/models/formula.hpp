// Models written as formulas, which need no build step. docs/formulas.md has the language.
#pragma once

#include <string>
#include <vector>

#include "kfbank/any_model.hpp"

namespace kfbank {

/// A number, a vector, or with `columns` a matrix by rows. A new value compiles nothing.
struct Parameter {
  std::string name;
  std::vector<double> values;
  int columns = 1;

  Parameter(std::string its_name, double value) : name(std::move(its_name)), values{value} {}
  Parameter(std::string its_name, std::vector<double> entries, int its_columns = 1)
      : name(std::move(its_name)), values(std::move(entries)), columns(its_columns) {}
};

/// A value that other formulas may use by its name.
struct NamedValue {
  std::string name;
  std::string formula;
};

/// Give either `transition` or `derivative`, with a formula for each state.
struct MotionFormulas {
  std::vector<std::string> states;
  std::vector<std::string> angles{};
  std::vector<std::string> controls{};
  std::vector<Parameter> parameters{};
  std::vector<NamedValue> let{};
  std::vector<std::string> transition{};  ///< The next state. `noise` is the step's covariance.
  std::vector<std::string> derivative{};  ///< The rate of change. `noise` is a spectral density.
  std::vector<std::string> noise{};       ///< The diagonal, or all entries by rows.
  int substeps = 1;                       ///< Of the Runge-Kutta method, in each step.
};

struct SensorFormulas {
  std::vector<std::string> outputs{};  ///< The default is z0, z1, ...
  std::vector<std::string> angles{};
  std::vector<Parameter> parameters{};
  std::vector<NamedValue> let{};
  std::vector<std::string> measure{};
  std::vector<std::string> noise{};  ///< The covariance's diagonal, or all its entries by rows.
  /// The states that it may read. Without them, any name that means nothing else is one.
  std::vector<std::string> states{};
};

/// A mistake throws InputError, with the formula and the place in it.
class FormulaMotion : public Motion {
 public:
  explicit FormulaMotion(const MotionFormulas& formulas);

 private:
  FormulaMotion(const detail::ModelType& type, const std::vector<Parameter>& parameters);
};

class FormulaSensor : public Sensor {
 public:
  explicit FormulaSensor(const SensorFormulas& formulas);

 private:
  FormulaSensor(const detail::ModelType& type, const std::vector<Parameter>& parameters);
};

}  // namespace kfbank
