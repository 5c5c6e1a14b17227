// Formulas as model types.
#include "kfbank/models/formula.hpp"

#include <map>
#include <mutex>

#include "host/compiler/discretise.hpp"
#include "host/compiler/formula_model.hpp"
#include "host/support/text.hpp"

namespace kfbank {
namespace detail {
namespace {

/// It owns the text of its names.
class FormulaType : public ModelType {
 public:
  FormulaType(FormulaModel given, std::string_view kind) : model_(std::move(given)) {
    name = kind;
    from_formulas = true;
    for (const std::string& text : model_.inputs) inputs.add(named(text));
    for (const std::string& text : model_.outputs) outputs.add(named(text));
    for (const std::string& text : model_.controls) controls.add(named(text));
    angles = model_.angles;
    describe_parameters();
    may_be_stiff = model_.stiffness.reads(model_.dt());
    linear = model_.value.is_affine_in(inputs.size());
    for (int k = 0; k < model_.dt(); ++k)
      noise_varies = noise_varies || model_.noise.reads(k) || model_.jacobian.reads(k);
    evaluate_with_noise = [this](const double* values, const double* x, const double* u, double dt,
                                 const double* /*w*/) { return evaluate_at(values, x, u, dt); };
    in_float = traced<float>();
    in_double = traced<double>();
  }
  FormulaType(const FormulaType&) = delete;
  FormulaType& operator=(const FormulaType&) = delete;
  ~FormulaType() = default;

 private:
  static Name named(const std::string& text) {
    Name result;
    result.text = text;
    return result;
  }

  void describe_parameters() {
    int next = model_.first_value();
    for (const auto& [text, values, columns] : model_.parameters) {
      Name parameter = named(text);
      parameter.rows = static_cast<int>(values.size()) / columns;
      parameter.columns = columns;
      parameter.deviation = text.starts_with("sigma");
      bool only_noise = true;
      for (int k = 0; k < parameter.size(); ++k, ++next)
        only_noise = only_noise && !model_.value.reads(next);
      noise_parameters |= only_noise ? 1U << static_cast<unsigned>(parameters.size()) : 0U;
      parameters.add(parameter);
    }
    if (!model_.reads(model_.time())) return;
    time = parameters.size();
    parameters.add("t");
  }

  template <class Real>
  std::vector<Real> gather(const Real* values, const Real* x, const Real* u, const Real& dt) const {
    std::vector<Real> all(x, x + inputs.size());
    all.insert(all.end(), u, u + controls.size());
    all.push_back(dt);
    all.insert(all.end(), values, values + parameters.offset(parameters.size()));
    return all;
  }

  Evaluation evaluate_at(const double* values, const double* x, const double* u, double dt) const {
    const std::vector<double> all = gather(values, x, u, dt);
    Evaluation result;
    std::ranges::copy(model_.value(std::span(all)), result.value);
    std::ranges::copy(model_.jacobian(std::span(all)), result.jacobian);
    std::ranges::copy(model_.noise(std::span(all)), result.noise);
    result.imprecise = model_.stiffness(std::span(all))[0] > greatest_stiffness;
    return result;
  }

  /// The Jacobian is formed, and then applied: a trace finds its entries again for each direction.
  template <class Real>
  void apply(const Real* values, const Dual<Real, 1>* x, const Real* u, const Real& dt,
             Dual<Real, 1>* image) const {
    const int n = inputs.size();
    std::vector<Real> point;
    bool sloped = false;
    for (int j = 0; j < n; ++j) {
      point.push_back(x[j].value);
      sloped = sloped || !is_known_zero(x[j].slope[0]);
    }
    const std::vector<Real> all = gather(values, point.data(), u, dt);
    std::ranges::copy(model_.value(std::span(all)), image);
    if (!sloped) return;
    const std::vector<Real> J = model_.jacobian(std::span(all));
    for (int i = 0; i < outputs.size(); ++i) {
      // A sum that starts with its plain terms needs no operation for the first of them.
      for (const bool plain : {true, false}) {
        for (int j = 0; j < n; ++j) {
          const Real& slope = J[i * n + j];
          if ((slope.node() == one_node) == plain) image[i].slope[0] += slope * x[j].slope[0];
        }
      }
    }
  }

  template <class T>
  ModelTrace<T> traced() const {
    using Real = Traced<T>;
    using Sloped = Dual<Real, 1>;
    ModelTrace<T> result;
    result.function = [this](const Real* values, const Sloped* x, const Real* u, const Real& dt,
                             const Sloped* /*w*/,
                             Sloped* image) { apply(values, x, u, dt, image); };
    result.noise = [this](const Real* values, const Real* x, const Real* u, const Real& dt,
                          Real* packed) {
      const std::vector<Real> all = gather(values, x, u, dt);
      const std::vector<Real> whole = model_.noise(std::span(all));
      for (int i = 0; i < outputs.size(); ++i)
        std::copy_n(&whole[i * outputs.size()], i + 1, packed + triangle_size(i));
    };
    result.is_imprecise = [this](const Real* values, const Real* x, const Real* u, const Real& dt) {
      const std::vector<Real> all = gather(values, x, u, dt);
      return model_.stiffness(std::span(all))[0] > Real(greatest_stiffness);
    };
    return result;
  }

  FormulaModel model_;
};

/// All of the formulas but their parameters' values.
template <class Formulas>
std::vector<std::vector<std::string>> text_of(const Formulas& formulas) {
  std::vector<std::string> names;
  for (const auto& [name, values, columns] : formulas.parameters)
    names.insert(names.end(), {name, std::to_string(values.size()), std::to_string(columns)});
  std::vector<std::string> let;
  for (const auto& [name, formula] : formulas.let) let.insert(let.end(), {name, formula});
  if constexpr (std::is_same_v<Formulas, MotionFormulas>) {
    return {names,
            let,
            formulas.states,
            formulas.angles,
            formulas.noise,
            formulas.controls,
            formulas.transition,
            formulas.derivative,
            {std::to_string(formulas.substeps)}};
  } else {
    return {
        names,           let, formulas.states, formulas.angles, formulas.noise, formulas.outputs,
        formulas.measure};
  }
}

/// Equal formulas have one type, and so share their kernels. Like those, it lasts for ever.
template <class Formulas>
const ModelType& formula_type(const Formulas& formulas, std::string_view kind) {
  static std::mutex mutex;
  static auto& all = *new std::map<std::vector<std::vector<std::string>>, FormulaType>;
  const std::scoped_lock lock(mutex);
  auto text = text_of(formulas);
  const auto known = all.find(text);
  if (known != all.end()) return known->second;
  return all.try_emplace(std::move(text), read_formulas(formulas), kind).first->second;
}

std::vector<double> formula_values(const std::vector<Parameter>& parameters,
                                   const ModelType& type) {
  std::vector<double> values;
  for (const Parameter& each : parameters)
    values.insert(values.end(), each.values.begin(), each.values.end());
  if (type.time >= 0) values.push_back(0);
  return values;
}

}  // namespace
}  // namespace detail

FormulaMotion::FormulaMotion(const MotionFormulas& formulas)
    : FormulaMotion(detail::formula_type(formulas, "FormulaMotion"), formulas.parameters) {}

FormulaMotion::FormulaMotion(const detail::ModelType& type,
                             const std::vector<Parameter>& parameters)
    : Motion(type, detail::formula_values(parameters, type), type.angles, type.controls.size(),
             {}) {}

FormulaSensor::FormulaSensor(const SensorFormulas& formulas)
    : FormulaSensor(detail::formula_type(formulas, "FormulaSensor"), formulas.parameters) {}

FormulaSensor::FormulaSensor(const detail::ModelType& type,
                             const std::vector<Parameter>& parameters)
    : Sensor(type, detail::formula_values(parameters, type), type.angles, type.outputs.size(), 0) {}

}  // namespace kfbank
