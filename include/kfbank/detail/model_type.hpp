// A compiled model with its type erased. The bank knows models only in this form.
#pragma once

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
  void (*function)(const Real* parameters, const Sloped* x, const Real* u, const Real& dt,
                   const Sloped* w, Sloped* image) = nullptr;
  /// The packed triangle of the noise's covariance.
  void (*noise)(const Real* parameters, const Real* x, const Real* u, const Real& dt,
                Real* covariance) = nullptr;
};

/// A model's function, its Jacobian and its noise covariance at one point. Matrices are by rows.
struct Evaluation {
  double value[max_states];
  double jacobian[max_measurements * max_linear_states];
  double noise[max_states * max_states];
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
  /// Sensors ignore u and dt.
  Evaluation (*evaluate)(const double* parameters, const double* x, const double* u,
                         double dt) = nullptr;
  /// For a model whose function takes its noise w: the value at this w, the Jacobian by w, and the
  /// covariance of w. `evaluate` then gives the value at w = 0, and the noise to first order.
  Evaluation (*evaluate_with_noise)(const double* parameters, const double* x, const double* u,
                                    double dt, const double* w) = nullptr;
  int noises = 0;
  /// Its parameters are the matrices of a linear model, which the library traces by itself.
  bool matrices = false;
  /// The size of such a model if it has no type of its own, and so no functions here.
  int large_states = 0;
  ModelTrace<float> in_float;
  ModelTrace<double> in_double;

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
