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

  /// A component of z, from its exact value and its ordinary noise.
  template <class Real, class Draws>
  KFBANK_FN Real reading(const Real& exact, const Real& noise, bool is_angle, const Draws& draws,
                         const DrawLayout& layout) const {
    Real scale = kfbank::select(draws[layout.outlier()] <= Real(outlier_probability),
                                Real(outlier_scale), Real(1));
    Real z = is_angle ? wrap_angle(exact + scale * noise) : exact + scale * noise;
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

/// x ← f(x) + w
template <class Model, class Real, int N, class Draws>
KFBANK_FN void move_truth(Vector<Real, N>& x, const Transition<Model>& f, NoiseRoot<Real, N>& noise,
                          const Draws& draws, EntrySet angles) {
  const Symmetric<Real, N>& root = noise.at(f, x);
  x = f(x);
  KFBANK_UNROLL
  for (int i = 0; i < N; ++i) x[i] += coloured(root, i, draws, 0);
  wrap_angles(x, angles);
}

/// z = h(inputs) + v
template <class Model, class Real, int K, int M, class Draws>
KFBANK_FN Vector<Real, M> observe_truth(const Vector<Real, K>& inputs, const Observation<Model>& h,
                                        NoiseRoot<Real, M>& noise,
                                        const Mishaps<ScalarOf<Real>>& mishaps, const Draws& draws,
                                        const DrawLayout& layout) {
  const Symmetric<Real, M>& root = noise.at(h, inputs);
  Vector<Real, M> z = h(inputs);
  KFBANK_UNROLL
  for (int i = 0; i < M; ++i) {
    z[i] = mishaps.reading(z[i], coloured(root, i, draws, layout.states),
                           contains(SensorTraits<Model>::angles, i), draws, layout);
  }
  return z;
}

}  // namespace kfbank::detail
