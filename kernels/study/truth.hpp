// One step of the simulated world, from the same model text that the filters run.
#pragma once

#include "kernels/study/random.hpp"
#include "kfbank/detail/factor.hpp"
#include "kfbank/detail/state.hpp"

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
struct SensorFaults {
  T detection_probability = 1;
  T outlier_probability = 0;
  T outlier_scale = 1;
};

/// A draw of the noise of g at x, with `count` entries, from `draws[first]` on.
template <int Size, class Function, class Real, int In, class Draws>
KFBANK_FN Vector<Real, Size> draw_noise(const Function& g, const Vector<Real, In>& x, int count,
                                        const Draws& draws, int first) {
  Symmetric<Real, Size> root = g.noise(x);
  take_root(root, count);
  Vector<Real, Size> noise;
  for (int i = 0; i < count; ++i) noise[i] = coloured(root, i, draws, first);
  return noise;
}

/// x ← f(x) + w, or f(x, w), for n states.
template <class Function, class Real, int N, class Draws>
KFBANK_FN void move_truth(Vector<Real, N>& x, int n, const Function& f, const Draws& draws,
                          EntrySet angles) {
  if constexpr (Function::noises > 0) {
    x = f(x, draw_noise<Function::noises>(f, x, f.noise_count(), draws, 0));
  } else {
    const Vector<Real, N> w = draw_noise<N>(f, x, n, draws, 0);
    x = f(x);
    for (int i = 0; i < n; ++i) x[i] += w[i];
  }
  wrap_angles(x, angles);
}

/// z = h(inputs) + v, or h(inputs, v), for m components. v is `scale` times its usual size.
template <int M, class Function, class Real, int K, class Draws>
KFBANK_FN Vector<Real, M> observe_truth(const Vector<Real, K>& inputs, int m, const Function& h,
                                        const Real& scale, const Draws& draws, int first_draw) {
  Vector<Real, M> z;
  if constexpr (Function::noises > 0) {
    auto v = draw_noise<Function::noises>(h, inputs, h.noise_count(), draws, first_draw);
    for (Real& entry : v.entries) entry *= scale;
    z = h(inputs, v);
  } else {
    const Vector<Real, M> v = draw_noise<M>(h, inputs, m, draws, first_draw);
    z = h(inputs);
    for (int i = 0; i < m; ++i) z[i] += scale * v[i];
  }
  wrap_angles(z, h.angles);
  return z;
}

}  // namespace kfbank::detail
