// A model's formulas, checked, differentiated, and ready to run on doubles or traced numbers.
#pragma once

#include "host/compiler/expression.hpp"
#include "kfbank/models/formula.hpp"

namespace kfbank::detail {

/// The routines' inputs are the states that the model reads, its controls, dt, its parameters'
/// values and the time. Matrices are whole, by rows.
struct FormulaModel {
  std::vector<std::string> inputs;
  std::vector<std::string> outputs;
  std::vector<std::string> controls;
  std::vector<Parameter> parameters;  ///< Only their names and shapes count.
  EntrySet angles = 0;

  Routine value{};
  Routine jacobian{};
  Routine noise{};
  Routine stiffness{};  ///< See discretise.hpp.

  int first_control() const { return static_cast<int>(inputs.size()); }
  int dt() const { return first_control() + static_cast<int>(controls.size()); }
  int first_value() const { return dt() + 1; }
  int time() const;

  bool reads(int input) const { return value.reads(input) || noise.reads(input); }
};

FormulaModel read_formulas(const MotionFormulas& formulas);
FormulaModel read_formulas(const SensorFormulas& formulas);

}  // namespace kfbank::detail
