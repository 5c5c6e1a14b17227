// A compiled model with its type erased. The bank knows models only in this form.
#pragma once

#include <functional>

#include "kfbank/detail/dual.hpp"
#include "kfbank/detail/model_traits.hpp"
#include "kfbank/detail/traced.hpp"

namespace kfbank::detail {

/// A model's own code on traced numbers. Sensors ignore u and dt.
template <class T>
struct ModelTrace {
  using Real = Traced<T>;
  using Sloped = Dual<Real, 1>;

  /// f(x, u, w, dt) or h(x, w), and its derivative along the slopes of x and w.
  std::function<void(const Real* parameters, const Sloped* x, const Real* u, const Real& dt,
                     const Sloped* w, Sloped* image)>
      function;
  /// The packed triangle of the noise's covariance.
  std::function<void(const Real* parameters, const Real* x, const Real* u, const Real& dt,
                     Real* covariance)>
      noise;
  /// Where dt is too long for the model's integration. It may be empty.
  std::function<TracedMask(const Real* parameters, const Real* x, const Real* u, const Real& dt)>
      is_imprecise;
};

/// A model's function, its Jacobian and its noise covariance at one point. Matrices are by rows,
/// and only as many numbers are set as they have.
struct Evaluation {  // NOLINT(cppcoreguidelines-pro-type-member-init)
  double value[max_states];
  double jacobian[max_states * max_states];
  double noise[max_states * max_states];
  bool imprecise = false;
};

struct ModelType {
  std::string_view name;
  Names inputs;   ///< The states it reads.
  Names outputs;  ///< The states it moves, or the components it measures.
  Names controls;
  Names parameters;
  EntrySet angles = 0;  ///< Among the outputs.
  bool linear = false;
  bool anonymous = false;
  bool noise_varies = false;  ///< Q or R depends on the state.
  /// For a model whose function takes its noise w: the value at this w, the Jacobian by w, and the
  /// covariance of w. Without a w it is `evaluate`.
  std::function<Evaluation(const double* parameters, const double* x, const double* u, double dt,
                           const double* w)>
      evaluate_with_noise;
  int noises = 0;
  /// Its parameters are the matrices of a linear model, which the library traces by itself.
  bool matrices = false;
  bool from_formulas = false;
  bool may_be_stiff = false;      ///< A long dt can make its integration imprecise.
  int time = -1;                  ///< The parameter that each call sets to its time, if any.
  EntrySet noise_parameters = 0;  ///< Of formulas: those that only the noise reads.
  ModelTrace<float> in_float;
  ModelTrace<double> in_double;

  /// At w = 0, with the noise to first order. Sensors ignore u and dt.
  Evaluation evaluate(const double* values, const double* x, const double* u, double dt) const {
    return evaluate_with_noise(values, x, u, dt, nullptr);
  }

  template <class T>
  const ModelTrace<T>& trace() const {
    if constexpr (is_single<T>) {
      return in_float;
    } else {
      return in_double;
    }
  }
};

/// Named for the linker's message to someone who has left that CMake call out.
template <class Model>
const ModelType& compiled_by_kfbank_add_models();

}  // namespace kfbank::detail
