// The algebra of small Gaussians, for your own kernels and loops. Header only, with no Eigen.
// `Real` is float or double. Nothing throws: a result that does not exist is NaN.
#pragma once

#include "kfbank/detail/correct.hpp"
#include "kfbank/detail/inverse.hpp"
#include "kfbank/detail/linearise.hpp"

namespace kfbank {

template <class Real, int N>
struct Normal {
  Vector<Real, N> mean;
  Symmetric<Real, N> covariance;
};

/// A density proportional to exp(ηᵀx − ½ xᵀΛx). Zeros stand for no knowledge.
template <class Real, int N>
struct Canonical {
  Vector<Real, N> information_vector;  ///< η = Λ·mean
  Symmetric<Real, N> information;      ///< Λ, the inverse of the covariance
};

/// The product of two densities is `normal` times exp(log_scale).
template <class Real, int N>
struct ScaledNormal {
  Normal<Real, N> normal;
  Real log_scale;
};

/// The distribution of g(x), and the covariance of x with it.
template <class Real, int In, int Out>
struct Transformed {
  Normal<Real, Out> normal;
  Matrix<Real, In, Out> cross;
};

namespace detail {

template <class Real, int N>
KFBANK_FN Normal<Real, N> valid_or_nan(bool valid, Normal<Real, N> normal) {
  if (valid) return normal;
  for (Real& entry : normal.mean.entries) entry = not_a_number<Real>;
  for (Real& entry : normal.covariance.entries) entry = not_a_number<Real>;
  return normal;
}

/// (A⁻¹ v, A⁻¹): the way from moments to the canonical form, and back.
template <class Real, int N>
KFBANK_FN Normal<Real, N> inverted(const Vector<Real, N>& v, const Symmetric<Real, N>& A) {
  Normal<Real, N> result{{}, A};
  const bool regular = invert(result.covariance, N);
  for (int i = 0; i < N; ++i) {
    for (int j = 0; j < N; ++j) result.mean[i] += result.covariance(i, j) * v[j];
  }
  return valid_or_nan(regular, result);
}

/// The Kalman update of x by a reading z of its entries `Entries`, with noise R.
template <int... Entries, class Real, int N, int M = sizeof...(Entries)>
KFBANK_FN ScaledNormal<Real, N> observe_entries(const Normal<Real, N>& x, const Vector<Real, M>& z,
                                                Symmetric<Real, M> R) {
  constexpr int entries[] = {Entries...};
  State<Real, N> state{{x.mean, x.covariance}, {}, {}};
  bool valid = factorise(state.estimate.spread, N) && factorise(R, M);
  invert_unit_lower(R, M);
  Correction<Form::square_root, Real, N> update(state);
  for (int i = 0; i < M; ++i) {
    Row<Real, Entries...> h;
    Real y = 0;
    for (int j = 0; j <= i; ++j) {
      h.coefficient[j] = j == i ? Real(1) : R(i, j);
      y += h.coefficient[j] * (z[j] - x.mean[entries[j]]);
    }
    valid = valid && is_finite(y);
    update.add(h, y, R(i, i));
  }
  update.finish(state, {}, 0, {}, M);

  Normal<Real, N> result{state.estimate.mean, {}};
  for (int i = 0; i < N; ++i) {
    for (int j = 0; j <= i; ++j) {
      result.covariance(i, j) = covariance_entry(state.estimate.spread, Form::square_root, i, j);
    }
  }
  valid = valid && !state.status.has(Status::failed);
  return {valid_or_nan(valid, result),
          valid ? static_cast<Real>(state.log_likelihood.total()) : not_a_number<Real>};
}

template <class Real, int N, int... All>
KFBANK_FN ScaledNormal<Real, N> observe_all(const Normal<Real, N>& x, const Normal<Real, N>& z,
                                            std::integer_sequence<int, All...> /*entries*/) {
  return observe_entries<All...>(x, z.mean, z.covariance);
}

}  // namespace detail

/// The distribution of A x + b.
template <class Real, int N, int M>
KFBANK_FN Normal<Real, M> affine(const Normal<Real, N>& x, const Matrix<Real, M, N>& A,
                                 const Vector<Real, M>& b = {}) {
  Normal<Real, M> result{b, {}};
  for (int i = 0; i < M; ++i) {
    for (int k = 0; k < N; ++k) {
      result.mean[i] += A(i, k) * x.mean[k];
      Real spread = 0;
      for (int l = 0; l < N; ++l) spread += A(i, l) * x.covariance(l, k);
      for (int j = 0; j <= i; ++j) result.covariance(i, j) += spread * A(j, k);
    }
  }
  return result;
}

/// The sum of the two covariances must be regular.
template <class Real, int N>
KFBANK_FN ScaledNormal<Real, N> product(const Normal<Real, N>& a, const Normal<Real, N>& b) {
  return detail::observe_all(a, b, std::make_integer_sequence<int, N>{});
}

template <class Real, int N>
KFBANK_FN Canonical<Real, N> product(Canonical<Real, N> a, const Canonical<Real, N>& b) {
  for (int i = 0; i < N; ++i) a.information_vector[i] += b.information_vector[i];
  for (int k = 0; k < Symmetric<Real, N>::size; ++k) {
    a.information.entries[k] += b.information.entries[k];
  }
  return a;
}

/// The distribution of some entries: marginal<0, 2>(x).
template <int... Entries, class Real, int N>
KFBANK_FN Normal<Real, sizeof...(Entries)> marginal(const Normal<Real, N>& x) {
  static_assert(((Entries >= 0 && Entries < N) && ...), "an entry is out of range");
  auto part = detail::marginal<Real>(x.mean, x.covariance, Form::standard,
                                     Vector<int, sizeof...(Entries)>{Entries...});
  return {part.mean, part.spread};
}

/// The distribution once some entries are known: conditional<0, 2>(x, {1.5, -3}). Those keep their
/// places, with no variance.
template <int... Entries, class Real, int N>
KFBANK_FN Normal<Real, N> conditional(
    const Normal<Real, N>& x,
    const std::type_identity_t<Vector<Real, sizeof...(Entries)>>& values) {
  static_assert(((Entries >= 0 && Entries < N) && ...), "an entry is out of range");
  return detail::observe_entries<Entries...>(x, values, Symmetric<Real, sizeof...(Entries)>{})
      .normal;
}

template <class Real, int N>
KFBANK_FN Real log_density(const Normal<Real, N>& x,
                           const std::type_identity_t<Vector<Real, N>>& at) {
  return product(Normal<Real, N>{at, {}}, x).log_scale;
}

template <class Real, int N>
KFBANK_FN Real density(const Normal<Real, N>& x, const std::type_identity_t<Vector<Real, N>>& at) {
  return kfbank::exp(log_density(x, at));
}

template <class Real, int N>
KFBANK_FN Canonical<Real, N> to_canonical(const Normal<Real, N>& x) {
  Normal<Real, N> inverse = detail::inverted(x.mean, x.covariance);
  return {inverse.mean, inverse.covariance};
}

template <class Real, int N>
KFBANK_FN Normal<Real, N> to_moments(const Canonical<Real, N>& x) {
  return detail::inverted(x.information_vector, x.information);
}

/// `g` maps a Vector of N to one of Out. Bit i of `angles` says that its output i wraps.
template <int Out, class Real, int N, class Function>
KFBANK_FN Transformed<Real, N, Out> unscented(const Normal<Real, N>& x, const Function& g,
                                              const SigmaPoints& points = {}, unsigned angles = 0) {
  Symmetric<Real, N> factors = x.covariance;
  const bool valid = detail::factorise(factors, N);
  auto fit = detail::unscented_transform<Out, false>(g, x.mean, factors,
                                                     detail::SigmaWeights<Real>(points, N), angles);
  detail::wrap_angles(fit.mean, angles);
  Transformed<Real, N, Out> result{{fit.mean, fit.curvature}, {}};
  for (int i = 0; i < Out; ++i) {
    for (int k = 0; k < N; ++k) {
      const Real response = fit.response(i, k);
      for (int j = 0; j <= i; ++j) result.normal.covariance(i, j) += response * fit.response(j, k);
      for (int j = k; j < N; ++j) {
        result.cross(j, i) +=
            detail::UnitLower<Real, N>{factors}(j, k) * fit.deviation[k] * response;
      }
    }
  }
  result.normal = detail::valid_or_nan(valid, result.normal);
  return result;
}

}  // namespace kfbank
