#include "host/compiler/formula_model.hpp"

#include <algorithm>
#include <cmath>
#include <ranges>
#include <set>

#include "host/compiler/discretise.hpp"
#include "host/compiler/parser.hpp"
#include "host/support/text.hpp"
#include "kfbank/detail/factor.hpp"

namespace kfbank::detail {
namespace {

using Texts = std::vector<std::string>;

constexpr int most_substeps = 100;
constexpr int most_named_values = 100'000;
constexpr int most_formula_operations = 100'000;

void check_amount(std::string_view key, std::size_t count, int least, int most) {
  if (std::cmp_less(count, least) || std::cmp_greater(count, most))
    refuse("{} has {} entries; expected {} to {}", key, count, least, most);
}

void check_names_differ(std::string_view kinds, const Texts& names) {
  std::set<std::string_view> seen;
  for (const std::string& name : names) {
    if (name.empty() || name.find('`') != std::string::npos)
      refuse("a name is {}; expected some text without a backquote", quote(name));
    if (!seen.insert(name).second) refuse("the name {} stands twice among {}", quote(name), kinds);
  }
}

EntrySet angles_among(const Texts& angles, const Texts& names) {
  EntrySet set = 0;
  for (const std::string& angle : angles) {
    const auto found = std::ranges::find(names, angle);
    if (found == names.end()) refuse("angles holds {}; {}", quote(angle), suggest(angle, names));
    set |= 1U << static_cast<unsigned>(found - names.begin());
  }
  return set;
}

void check_parameters(const std::vector<Parameter>& parameters) {
  check_amount("parameters", parameters.size(), 0, Names::capacity - 1);  // One more is the time.
  std::size_t count = 0;
  for (const auto& [name, values, columns] : parameters) {
    if (values.empty() || columns < 1 || std::ssize(values) % columns != 0) {
      refuse("the parameter {} has {} in rows of {}; expected whole rows", quote(name),
             counted(std::ssize(values), "number"), columns);
    }
    count += values.size();
  }
  if (count > max_parameter_values)
    refuse("the parameters hold {} numbers; expected at most {}", count, max_parameter_values);
}

void check_definite(const Symbols& constants, std::size_t n) {
  Symmetric<double, max_states> factors;
  for (std::size_t k = 0; k < n * n; ++k)
    factors(static_cast<int>(k / n), static_cast<int>(k % n)) = constants[k].value();
  if (!factorise(factors, static_cast<int>(n)))
    refuse("noise is not positive semi-definite: its covariances are too large for its variances");
}

/// Parses the formulas of a model whose names are known.
class ModelParser {
 public:
  ModelParser(FormulaModel& model, const std::vector<NamedValue>& let) : model_(model) {
    check_parameters(model.parameters);
    check_amount("let", let.size(), 0, most_named_values);
    for (int k = 0; k <= model.time(); ++k) inputs.push_back(owner.input(k));
    Texts names = model.inputs;
    names.insert(names.end(), model.controls.begin(), model.controls.end());
    for (std::size_t k = 0; k < names.size(); ++k) scope.declare(names[k], {{inputs[k]}});

    auto next = inputs.begin() + model.first_value();
    for (const auto& [name, values, columns] : model.parameters) {
      scope.declare(names.emplace_back(name), {{next, next + std::ssize(values)}, columns});
      next += std::ssize(values);
    }
    for (const auto& [name, formula] : let) scope.define(names.emplace_back(name), formula);
    check_names_differ("the states, controls, parameters and named values", names);
    offer("pi", pi);
    offer("inf", infinity<double>);
  }

  /// The model's own names come first.
  void offer(const std::string& name, const Symbol& value) {
    if (!scope.has(name)) scope.declare(name, {{value}});
  }

  Symbols vector(std::string_view key, const Texts& formulas) {
    if (formulas.size() != model_.outputs.size()) {
      refuse("{} has {}; expected one each for {}", key, counted(std::ssize(formulas), "formula"),
             join(model_.outputs));
    }
    Symbols values;
    for (const std::string& text : formulas)
      values.push_back(scope.parse({fmt::format("{}[{}]", key, values.size()), text}));
    return values;
  }

  Symbols covariance(const Texts& formulas) {
    const std::size_t n = model_.outputs.size();
    if (formulas.size() != n && formulas.size() != n * n) {
      refuse("noise has {}; expected {}, one each for {}, or {} rows of that many",
             counted(std::ssize(formulas), "formula"), n, join(model_.outputs), n);
    }
    const bool diagonal = formulas.size() == n;
    Symbols matrix(n * n);
    for (std::size_t k = 0; k < formulas.size(); ++k) {
      const Formula formula{
          diagonal ? fmt::format("noise[{}]", k) : fmt::format("noise[{}][{}]", k / n, k % n),
          formulas[k]};
      const std::size_t place = diagonal ? k * (n + 1) : k;
      matrix[place] = scope.parse(formula);
      if (place % (n + 1) == 0 && matrix[place].value() < 0)
        formula.refuse_at(0, "a variance cannot be negative");
    }
    if (!diagonal) mirror(matrix, n);
    if (std::ranges::all_of(matrix, &Symbol::is_constant)) check_definite(matrix, n);
    return matrix;
  }

  void finish(StepSymbols step) {
    scope.check_unused_values();
    const Routine bare(owner, step.value);
    // An input that is not finite must fail its filter, though a condition or a 0 would hide it.
    Symbol alarm;
    for (int k = model_.first_control(); k <= model_.time(); ++k) {
      const bool hidden = bare.tests(k) || (k < model_.dt() && !bare.reads(k));
      if (hidden && k != model_.dt()) alarm += inputs[k] - inputs[k];
    }
    for (Symbol& value : step.value) value += alarm;

    model_.value = {owner, step.value};
    model_.jacobian = {owner, step.jacobian};
    model_.noise = {owner, step.noise};
    model_.stiffness = {owner, std::array{step.stiffness}};
    const int size = std::max({model_.value.size(), model_.jacobian.size(), model_.noise.size()});
    if (size > most_formula_operations) {
      refuse("the formulas are too large: a step takes {} operations; expected at most {}", size,
             most_formula_operations);
    }
  }

  void finish(const Symbols& value, const Symbols& noise) {
    finish({value, jacobian({owner, value}, inputs, model_.first_control()), noise});
  }

  Expressions owner;
  Symbols inputs;
  Scope scope;

 private:
  /// Two texts can mean the same, so they are compared at a point with nothing special about it.
  void mirror(Symbols& matrix, std::size_t n) {
    std::vector<double> point;
    while (point.size() < inputs.size()) point.push_back(0.3 + 1 / (1.7 + std::ssize(point)));
    const std::vector<double> at = Routine(owner, matrix)(std::span<const double>(point));
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t j = 0; j < i; ++j) {
        const double lower = at[i * n + j];
        const double scale =
            std::abs(lower) + std::sqrt(std::abs(at[i * (n + 1)] * at[j * (n + 1)]));
        // A matrix that is a parameter is symmetric by its values, which are not known here.
        if (std::abs(lower - at[j * n + i]) > 1e-9 * scale && !reads_a_matrix(matrix[i * n + j]))
          refuse("noise is not symmetric: noise[{0}][{1}] differs from noise[{1}][{0}]", i, j);
        matrix[j * n + i] = matrix[i * n + j];
      }
    }
  }

  bool reads_a_matrix(const Symbol& entry) {
    const Routine routine(owner, std::array{entry});
    int next = model_.first_value();
    for (const Parameter& parameter : model_.parameters) {
      for (std::size_t k = 0; k < parameter.values.size(); ++k, ++next) {
        if (parameter.columns > 1 && routine.reads(next)) return true;
      }
    }
    return false;
  }

  FormulaModel& model_;
};

/// The names that mean nothing else, in the order of their first use.
Texts states_read_by(const SensorFormulas& formulas) {
  std::set<std::string_view> own;
  for (const Parameter& parameter : formulas.parameters) own.insert(parameter.name);
  for (const NamedValue& value : formulas.let) own.insert(value.name);
  own.insert({"pi", "inf", "t", "dt"});
  Texts states;
  const auto scan = [&](const std::string& label, const std::string& text) {
    for (const Token& name : names_in({label, text})) {
      if (own.insert(name.text).second) states.emplace_back(name.text);
    }
  };
  for (const auto& [name, formula] : formulas.let) scan("let." + printable(name), formula);
  for (const std::string& text : formulas.measure) scan("measure", text);
  for (const std::string& text : formulas.noise) scan("noise", text);
  return states;
}

/// A UKF then lays sigma points over the others alone.
FormulaModel without_unread_states(const FormulaModel& sensor) {
  FormulaModel narrow = sensor;
  narrow.inputs.clear();
  Expressions owner;
  Symbols inputs;
  int kept = 0;
  for (int k = 0; k <= sensor.time(); ++k) {
    const bool is_state = k < sensor.first_control();
    if (is_state && sensor.reads(k)) narrow.inputs.push_back(sensor.inputs[k]);
    inputs.push_back(is_state && !sensor.reads(k) ? Symbol(0) : owner.input(kept++));
  }
  narrow.value = {owner, sensor.value(std::span<const Symbol>(inputs))};
  narrow.noise = {owner, sensor.noise(std::span<const Symbol>(inputs))};
  std::erase_if(inputs, [](const Symbol& input) { return input.is_constant(); });
  narrow.jacobian = {owner, jacobian(narrow.value, inputs, narrow.first_control())};
  return narrow;
}

}  // namespace

int FormulaModel::time() const {
  std::size_t count = 0;
  for (const Parameter& parameter : parameters) count += parameter.values.size();
  return first_value() + static_cast<int>(count);
}

FormulaModel read_formulas(const MotionFormulas& formulas) {
  check_amount("states", formulas.states.size(), 1, max_states);
  check_amount("controls", formulas.controls.size(), 0, max_controls);
  const bool continuous = !formulas.derivative.empty();
  if (continuous == !formulas.transition.empty()) {
    refuse("it has {}; expected one of them",
           continuous ? "both a transition and a derivative" : "no transition and no derivative");
  }
  if (formulas.substeps < 1 || formulas.substeps > (continuous ? most_substeps : 1)) {
    refuse("substeps is {}; expected 1 to {} with a derivative, and none with a transition",
           formulas.substeps, most_substeps);
  }
  FormulaModel model{formulas.states, formulas.states, formulas.controls, formulas.parameters,
                     angles_among(formulas.angles, formulas.states)};
  ModelParser parser(model, formulas.let);
  const Symbol dt = parser.inputs[model.dt()];
  // The time that a step is given is that of its end.
  const Symbol start_time = parser.inputs[model.time()] - dt;
  if (!continuous) {
    parser.offer("dt", dt);
    parser.offer("t", start_time);
    const Symbols value = parser.vector("transition", formulas.transition);
    parser.finish(value, parser.covariance(formulas.noise));
    return model;
  }

  parser.offer("t", parser.inputs[model.time()]);
  parser.scope.explain("dt", "a derivative and its noise are rates, and only a transition has dt");
  const Dynamics dynamics{{parser.owner, parser.vector("derivative", formulas.derivative)},
                          {parser.owner, parser.covariance(formulas.noise)},
                          model.first_control(),
                          model.time()};
  Symbols start = parser.inputs;
  start[model.time()] = start_time;
  parser.finish(discretise(parser.owner, dynamics, start, dt, formulas.substeps));
  return model;
}

FormulaModel read_formulas(const SensorFormulas& formulas) {
  check_amount("measure", formulas.measure.size(), 1, max_measurements);
  FormulaModel model{formulas.states.empty() ? states_read_by(formulas) : formulas.states,
                     formulas.outputs,
                     {},
                     formulas.parameters};
  check_amount("states", model.inputs.size(), 0, max_states);
  for (std::size_t k = 0; formulas.outputs.empty() && k < formulas.measure.size(); ++k)
    model.outputs.push_back(fmt::format("z{}", k));
  check_names_differ("the outputs", model.outputs);

  ModelParser parser(model, formulas.let);
  parser.offer("t", parser.inputs[model.time()]);
  parser.scope.explain("dt", "only a transition has it");
  const Symbols value = parser.vector("measure", formulas.measure);
  model.angles = angles_among(formulas.angles, model.outputs);
  parser.finish(value, parser.covariance(formulas.noise));
  if (std::ranges::none_of(std::views::iota(0, model.first_control()),
                           [&](int k) { return model.value.reads(k); })) {
    refuse("measure depends on no state; expected formulas in some of: {}", join(model.inputs));
  }
  return without_unread_states(model);
}

}  // namespace kfbank::detail
