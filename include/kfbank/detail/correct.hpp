// The second half of an update: independent scalar measurements  y = h·δx + v,  v ~ N(0, r),
// taken one at a time:
//
//   s = h P hᵀ + r,   δx ← δx + P hᵀ (y − h·δx) / s,   P ← P − P hᵀ h P / s
//
// With P = 4, h = 1, r = 1 and y = 5: s = 5, δx = 4 and P = 0.8. The result equals the joint update
// with no matrix to invert; NIS is the sum of the rows' y²/s and det S the product of their s.
#pragma once

#include "kfbank/detail/evidence.hpp"

namespace kfbank::detail {

/// A row h of H, which is zero outside the state entries `Entries`.
template <class Real, int... Entries>
struct Row {
  static constexpr int size = sizeof...(Entries);
  static constexpr EntrySet support = ((1U << Entries) | ...);

  Vector<Real, size> coefficient;

  /// Where a state entry of the support stands among the coefficients.
  static KFBANK_FN constexpr int position(int entry) {
    int k = 0;
    int found = 0;
    ((found += Entries == entry ? k : 0, ++k), ...);
    return found;
  }
  KFBANK_FN Real operator[](int entry) const {
    return contains(support, entry) ? coefficient[position(entry)] : Real(0);
  }
};

/// A row that may read any of N states.
template <class Real, int N>
struct FullRow {
  static constexpr int size = N;
  static constexpr EntrySet support = ~0U >> (32 - N);

  Vector<Real, N> coefficient;

  KFBANK_FN const Real& operator[](int entry) const { return coefficient[entry]; }
};

/// Whether a row reads a single state.
template <class Real, int K>
KFBANK_FN MaskOf<Real> is_direct(const Vector<Real, K>& coefficient) {
  Real count = Real(0);
  KFBANK_UNROLL
  for (int k = 0; k < K; ++k) count += only_where(coefficient[k] != Real(0), Real(1));
  return count == Real(1);
}

struct UnknownReach {
  KFBANK_FN int operator()(int /*state*/) const { return 0; }
};

/// One update in progress. It works on a copy, which finish() accepts or drops.
template <Form form, class Real, int N, class Reach = UnknownReach>
class Correction {
 public:
  using Mask = MaskOf<Real>;

  /// For `reach(i)`, see has_cancelled().
  KFBANK_FN explicit Correction(const State<Real, N>& prior, const Reach& reach = {})
      : next_(prior.estimate), evidence_(prior.log_likelihood), reach_(reach) {}

  /// Takes one scalar measurement; y is NaN where it is missing.
  template <class H>
  KFBANK_FN RowResidual<Real> add(const H& h, const Real& y, const Real& r) {
    return add(h, y, r, is_present(y));
  }
  template <class H>
  KFBANK_FN RowResidual<Real> add(const H& h, const Real& y, const Real& r, const Mask& present) {
    Gain gain;
    if constexpr (form == Form::standard) {
      gain = reduce_covariance(h, r, present);
    } else {
      gain = reduce_factors(h, kfbank::select(present, r, Real(1)), present);
    }

    Real residual = y;
    KFBANK_UNROLL
    for (int i = 0; i < N; ++i) {
      if (contains(H::support, i)) residual -= h[i] * shift_[i];
    }
    residual = only_where(present, residual);
    const Real weighted = residual * gain.inverse_s;
    KFBANK_UNROLL
    for (int i = 0; i < N; ++i) shift_[i] += gain.cross[i] * weighted;

    return evidence_.add({present, residual, gain.inverse_s}, r, gain.s);
  }

  /// δx, after the rows so far.
  KFBANK_FN const Vector<Real, N>& shift() const { return shift_; }
  KFBANK_FN Real variance(int i) const { return covariance_entry(next_.spread, form, i, i); }

  /// Applies the update to `state` where it is sound and passes the gate, and sets the status.
  /// `faults` are those met while linearising the m rows. Returns the NIS, or NaN if there is none.
  KFBANK_FN Real finish(State<Real, N>& state, const Flags<Real>& faults, EntrySet angles,
                        const Gate<UniformOf<Real>>& gate, int m) {
    KFBANK_UNROLL
    for (int i = 0; i < N; ++i) next_.mean[i] += shift_[i];
    wrap_angles(next_.mean, angles);
    Real checksum = mean_and_diagonal_sum(next_);
    if constexpr (form == Form::standard) {
      evidence_.singular = evidence_.singular || has_negative_diagonal(next_.spread);
    } else {
      checksum += off_diagonal_sum(next_.spread);
    }
    const Real nis = evidence_.settle(state.log_likelihood, state.status, checksum, faults, gate, m,
                                      Restore<Real, N>{state.estimate, next_});
    state.estimate = next_;
    return nis;
  }

 private:
  struct Gain {
    Vector<Real, N> cross;  ///< P hᵀ
    Real s = Real(1);       ///< 1 where the row is missing.
    Real inverse_s = Real(0);
  };

  template <class H>
  KFBANK_FN Gain reduce_covariance(const H& h, const Real& r, const Mask& present) {
    Symmetric<Real, N>& P = next_.spread;
    Gain gain;
    Real s = r;
    Real scale = Real(0);  // The size of the terms in h P hᵀ, and so of its rounding error.
    KFBANK_UNROLL
    for (int i = 0; i < N; ++i) {
      KFBANK_UNROLL
      for (int j = 0; j < N; ++j) {
        if (contains(H::support, j)) gain.cross[i] += h[j] * P(i, j);
      }
      if (contains(H::support, i)) {
        s += h[i] * gain.cross[i];
        scale += h[i] * h[i] * P(i, i);
      }
    }
    gain.s = kfbank::select(present, s, Real(1));
    gain.inverse_s = only_where(present, Real(1) / s);

    KFBANK_UNROLL
    for (int i = 0; i < N; ++i) {
      const Real k = gain.cross[i] * gain.inverse_s;
      KFBANK_UNROLL
      for (int j = 0; j <= i; ++j) P(i, j) -= k * gain.cross[j];
    }

    if (const Mask sharp = is_sharp(r, scale); any(sharp))
      settle_exact(evidence_.note_sharp(sharp && present, r, s, scale), h, gain, scale);
    return gain;
  }

  /// What a measurement without noise fixes has the variance 0, and not the rounding error of
  /// either sign that the subtraction leaves.
  template <class H>
  KFBANK_FN void settle_exact(const Mask& exact, const H& h, const Gain& gain, const Real& scale) {
    Symmetric<Real, N>& P = next_.spread;
    const Mask direct = exact && is_direct(h.coefficient);
    Real reach_of_row = Real(0);
    KFBANK_UNROLL
    for (int i = 0; i < N; ++i) {
      if (is_known_zero(P(i, i))) continue;
      const Real before = P(i, i) + gain.cross[i] * (gain.cross[i] * gain.inverse_s);
      const Real reach = Real(reach_(i));
      const Mask read = direct && h[i] != Real(0);
      evidence_.imprecise =
          evidence_.imprecise || (exact && !read && has_cancelled(P(i, i), before, reach));
      clear_state(read || (exact && has_vanished(P(i, i), before, reach)), i, P);
      reach_of_row += h[i] * reach * h[i];
    }
    evidence_.imprecise =
        evidence_.imprecise || (exact && !direct && swamps_noise(scale, reach_of_row));
  }

  /// Bierman's update of L and D. s is built up from non-negative terms and D is only scaled, so
  /// nothing cancels however sharp the measurement is.
  template <class H>
  KFBANK_FN Gain reduce_factors(const H& h, const Real& r, const Mask& present) {
    Symmetric<Real, N>& factors = next_.spread;
    const Real tiny = Real(smallest_normal<Real>);
    Gain gain;
    gain.s = r;
    gain.inverse_s = only_where(r > tiny, Real(1) / r);
    Real scale = Real(0);

    KFBANK_UNROLL
    for (int j = N - 1; j >= 0; --j) {
      if ((H::support >> j) == 0) continue;
      Real projection = h[j];  // Entry j of Lᵀ hᵀ.
      Real terms = kfbank::abs(projection);
      KFBANK_UNROLL
      for (int i = j + 1; i < N; ++i) {
        if (!contains(H::support, i)) continue;
        projection += h[i] * factors(i, j);
        terms += kfbank::abs(h[i] * factors(i, j));
      }
      scale += terms * factors(j, j) * terms;

      const Real f = only_where(present, projection);
      const Real v = factors(j, j) * f;
      const Real s = gain.s + f * v;
      const Real inverse_s = only_where(s > tiny, Real(1) / s);
      const Real pull = f * gain.inverse_s;
      factors(j, j) *= kfbank::select(s > gain.s && s > tiny, gain.s * inverse_s, Real(1));
      gain.cross[j] = v;
      KFBANK_UNROLL
      for (int i = j + 1; i < N; ++i) {
        const Real lower = factors(i, j);
        if ((H::support >> j) > 1) factors(i, j) -= pull * gain.cross[i];
        gain.cross[i] += lower * v;
      }
      gain.s = s;
      gain.inverse_s = inverse_s;
    }

    // A row that reads one state has no terms that could cancel.
    int states_read = 0;
    KFBANK_UNROLL
    for (int k = 0; k < H::size; ++k) states_read += is_known_zero(h.coefficient[k]) ? 0 : 1;
    if (states_read > 1) evidence_.note_factored(present, r, gain.s, scale);
    if (any(r == Real(0))) {
      const Mask direct = r == Real(0) && is_direct(h.coefficient);
      KFBANK_UNROLL
      for (int i = 0; i < N; ++i) {
        if (contains(H::support, i)) clear_state(direct && h[i] != Real(0), i, factors);
      }
    }
    return gain;
  }

  Estimate<Real, N> next_;
  Vector<Real, N> shift_;
  Evidence<Real> evidence_;
  Reach reach_;
};

}  // namespace kfbank::detail
