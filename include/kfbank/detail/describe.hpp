// Makes a model's ModelType. Included only by the files that kfbank_add_models() writes.
#pragma once

#include <algorithm>

#include "kfbank/detail/model_type.hpp"
#include "kfbank/detail/noise.hpp"

namespace kfbank::detail {

/// The type's name as written in the CMake call.
template <class Model>
inline constexpr std::string_view model_name{};

template <int N, class T>
Vector<T, N> vector_from(const T* values) {
  Vector<T, N> result;
  for (int i = 0; i < N; ++i) result[i] = values[i];
  return result;
}

template <int Out, int In, int Noises>
Evaluation flatten(const Tangent<double, Out, In>& tangent,
                   const Symmetric<double, Noises>& noise) {
  Evaluation result;
  for (int i = 0; i < Out; ++i) {
    result.value[i] = tangent.value[i];
    for (int j = 0; j < In; ++j) result.jacobian[i * In + j] = tangent.product(i, j);
  }
  for (int k = 0; k < Noises * Noises; ++k) result.noise[k] = noise(k / Noises, k % Noises);
  return result;
}

template <int Out, int In, class Function>
Evaluation evaluate_at(const Function& g, const double* point, [[maybe_unused]] const double* w) {
  const Vector<double, In> x = vector_from<In>(point);
  if constexpr (constexpr int noises = Function::noises; noises > 0) {
    if (w != nullptr) {
      return flatten(
          differentiate<Out>(OfNoise<Function, double, In>{g, x}, vector_from<noises>(w)),
          lower_triangle<double, noises>(g.noise(x)));
    }
  }
  return flatten(differentiate<Out>(g, x), added_noise<Out, false>(g, x));
}

template <class Model>
Evaluation evaluate_with_noise(const double* parameters, const double* x,
                               [[maybe_unused]] const double* u, [[maybe_unused]] double dt,
                               const double* w) {
  const Model model = Parameters<Model>::make(parameters);
  if constexpr (MotionModel<Model>) {
    using Traits = MotionTraits<Model>;
    const auto control = vector_from<Traits::controls>(u);
    return evaluate_at<Traits::size, Traits::size>(Transition<Model>{model, control, dt}, x, w);
  } else {
    using Traits = SensorTraits<Model>;
    return evaluate_at<Traits::size, Traits::inputs>(Observation<Model>{model}, x, w);
  }
}

/// Calls use(g), where g is the model's Transition or Observation, and x a vector of its inputs.
template <class Model, class Real, class Input, class Use>
void with_function(const Real* parameters, const Input* x, [[maybe_unused]] const Real* u,
                   [[maybe_unused]] const Real& dt, const Use& use) {
  const Model model = Parameters<Model>::make(parameters);
  if constexpr (MotionModel<Model>) {
    const auto control = vector_from<MotionTraits<Model>::controls>(u);
    use(Transition<Model>{model, control, dt}, vector_from<MotionTraits<Model>::size>(x));
  } else {
    use(Observation<Model>{model}, vector_from<SensorTraits<Model>::inputs>(x));
  }
}

template <class Model, class T>
ModelTrace<T> trace_of() {
  using Real = Traced<T>;
  using Sloped = Dual<Real, 1>;
  using Recording = With<Model, Real>;
  const auto function = [](const Real* parameters, const Sloped* x, const Real* u, const Real& dt,
                           const Sloped* w, Sloped* image) {
    with_function<Recording>(parameters, x, u, dt, [&]<class G>(const G& g, const auto& inputs) {
      if constexpr (G::noises > 0) {
        std::ranges::copy(g(inputs, vector_from<G::noises>(w)).entries, image);
      } else {
        std::ranges::copy(g(inputs).entries, image);
      }
    });
  };
  const auto noise = [](const Real* parameters, const Real* x, const Real* u, const Real& dt,
                        Real* covariance) {
    with_function<Recording>(parameters, x, u, dt, [&]<class G>(const G& g, const auto& inputs) {
      std::ranges::copy(lower_triangle<Real, G::noise_size>(g.noise(inputs)).entries, covariance);
    });
  };
  return {function, noise, {}};
}

template <class Model>
ModelType describe() {
  static_assert(
      MotionModel<Model> || SensorModel<Model>,
      "a model is trivially copyable and names its `states`, or its `inputs` and `outputs`");
  ModelType type;
  type.name = model_name<Model>;
  if constexpr (MotionModel<Model>) {
    type.inputs = type.outputs = Model::states;
    type.angles = MotionTraits<Model>::angles;
    type.noise_varies = Transition<Model>::noise_varies;
  } else {
    type.inputs = Model::inputs;
    type.outputs = Model::outputs;
    type.angles = SensorTraits<Model>::angles;
    type.noise_varies = Observation<Model>::noise_varies;
  }
  type.controls = controls_of<Model>();
  type.parameters = parameters_of<Model>();
  type.linear = is_linear<Model>;
  type.anonymous = is_anonymous<Model>;
  type.evaluate_with_noise = &evaluate_with_noise<Model>;
  type.noises = noises_of<Model>().size();
  type.noise_varies = type.noise_varies || type.noises > 0;
  if constexpr (requires { requires Model::given_by_matrices; }) {
    type.matrices = true;
  } else {
    type.in_float = trace_of<Model, float>();
    type.in_double = trace_of<Model, double>();
  }
  return type;
}

template <class Model>
const ModelType& compiled_by_kfbank_add_models() {
  static const ModelType type = describe<Model>();
  return type;
}

}  // namespace kfbank::detail
