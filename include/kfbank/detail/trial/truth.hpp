// One step of the simulated world, from the same model text that the filters run.
#pragma once

#include "kfbank/detail/factor.hpp"
#include "kfbank/detail/state.hpp"
#include "kfbank/detail/trial/random.hpp"

namespace kfbank::detail {

/// Replaces a covariance by its Cholesky factor, which may be singular; or by NaN if it has none.
template <class Triangle>
KFBANK_FN void take_root(Triangle& A, int n) {
  using Real = std::remove_cvref_t<decltype(A(0, 0))>;
  const auto valid = factorise(A, n);
  KFBANK_UNROLL
  for (int j = 0; j < n; ++j) {
    A(j, j) = kfbank::select(valid, kfbank::sqrt(A(j, j)), Real(not_a_number<Real>));
    KFBANK_UNROLL
    for (int i = j + 1; i < n; ++i) A(i, j) *= A(j, j);
  }
}

/// Entry i of root · w, where w starts at draws[first].
template <class Root, class Draws>
KFBANK_FN auto coloured(const Root& root, int i, const Draws& draws, int first) {
  auto sum = root(i, 0) * draws[first];
  KFBANK_UNROLL
  for (int j = 1; j <= i; ++j) sum += root(i, j) * draws[first + j];
  return sum;
}

/// What goes wrong with the true sensor.
template <class T>
struct Mishaps {
  T detection_probability = 1;
  T outlier_probability = 0;
  T outlier_scale = 1;

  /// By how much this step's noise is multiplied.
  template <class Draws>
  KFBANK_FN auto scale(const Draws& draws, const DrawLayout& layout) const {
    using Real = std::remove_cvref_t<decltype(draws[0])>;
    return kfbank::select(draws[layout.outlier()] <= Real(outlier_probability), Real(outlier_scale),
                          Real(1));
  }

  /// A component of z, from its exact value and its ordinary noise.
  template <class Real, class Draws>
  KFBANK_FN Real reading(const Real& exact, const Real& noise, bool is_angle, const Draws& draws,
                         const DrawLayout& layout) const {
    Real z = exact + scale(draws, layout) * noise;
    if (is_angle) z = wrap_angle(z);
    return kfbank::select(draws[layout.detection()] <= Real(detection_probability), z,
                          Real(not_a_number<Real>));
  }
};

/// The root of a model's noise. It is taken once unless it depends on the state or the control.
template <class Real, int N>
class NoiseRoot {
 public:
  template <class Function, class Point>
  KFBANK_FN const Symmetric<Real, N>& at(const Function& g, const Point& x) {
    if (Function::noise_varies || !known_) {
      root_ = lower_triangle<Real, N>(g.noise(x));
      take_root(root_, N);
      known_ = true;
    }
    return root_;
  }

 private:
  Symmetric<Real, N> root_;
  bool known_ = false;
};

/// The noise of a function that takes its own.
template <int Noises, class Real, class Draws>
KFBANK_FN Vector<Real, Noises> draw_noise(const Symmetric<Real, Noises>& root, const Draws& draws,
                                          int first, const Real& scale) {
  Vector<Real, Noises> noise;
  KFBANK_UNROLL
  for (int i = 0; i < Noises; ++i) noise[i] = scale * coloured(root, i, draws, first);
  return noise;
}

/// x ← f(x) + w, or f(x, w)
template <class Model, class Real, int N, int W, class Draws>
KFBANK_FN void move_truth(Vector<Real, N>& x, const Transition<Model>& f, NoiseRoot<Real, W>& noise,
                          const Draws& draws, EntrySet angles) {
  const Symmetric<Real, W>& root = noise.at(f, x);
  if constexpr (Transition<Model>::noises > 0) {
    x = f(x, draw_noise(root, draws, 0, Real(1)));
  } else {
    x = f(x);
    KFBANK_UNROLL
    for (int i = 0; i < N; ++i) x[i] += coloured(root, i, draws, 0);
  }
  wrap_angles(x, angles);
}

/// z = h(inputs) + v, or h(inputs, v)
template <class Model, class Real, int K, int V, class Draws, int M = SensorTraits<Model>::size>
KFBANK_FN Vector<Real, M> observe_truth(const Vector<Real, K>& inputs, const Observation<Model>& h,
                                        NoiseRoot<Real, V>& noise,
                                        const Mishaps<ScalarOf<Real>>& mishaps, const Draws& draws,
                                        const DrawLayout& layout) {
  constexpr bool additive = Observation<Model>::noises == 0;
  const Symmetric<Real, V>& root = noise.at(h, inputs);
  Vector<Real, M> z;
  if constexpr (additive) {
    z = h(inputs);
  } else {
    z = h(inputs, draw_noise(root, draws, layout.states, mishaps.scale(draws, layout)));
  }
  KFBANK_UNROLL
  for (int i = 0; i < M; ++i) {
    z[i] = mishaps.reading(z[i], additive ? coloured(root, i, draws, layout.states) : Real(0),
                           contains(SensorTraits<Model>::angles, i), draws, layout);
  }
  return z;
}

}  // namespace kfbank::detail
