// Everything one filter remembers, and the bookkeeping that predictions and updates share.
#pragma once

#include "kfbank/detail/model_traits.hpp"
#include "kfbank/status.hpp"

namespace kfbank::detail {

/// Status flags in the low bits of a Real, so that they load, store and blend with the rest of a
/// filter at any SIMD width.
template <class Real>
struct Flags {
  using Code = Encoding<ScalarOf<Real>>;
  using Mask = MaskOf<Real>;

  Real word = Real(0);

  static KFBANK_FN Real encode(Status flags) {
    return Real(Code::number(static_cast<typename Code::Bits>(flags)));
  }
  KFBANK_FN Status decode() const { return static_cast<Status>(Code::bits(word)); }

  KFBANK_FN Mask has(Status flags) const {
    // Set into the fraction of 1.0, a flag can be tested by a floating-point comparison.
    return Math<Real>::bit_or(Math<Real>::bit_and(word, encode(flags)), Real(1)) != Real(1);
  }
  KFBANK_FN void raise(const Mask& where, Status flags) {
    word = Math<Real>::bit_or(word, only_where(where, encode(flags)));
  }
  KFBANK_FN void raise(const Mask& where, const Flags& other) {
    word = Math<Real>::bit_or(word, only_where(where, other.word));
  }
  KFBANK_FN void clear(Status flags) {
    const auto others = static_cast<Status>(~static_cast<std::uint32_t>(flags));
    word = Math<Real>::bit_and(word, encode(others));
  }
};

/// Kahan's summation: a float log-likelihood stays right over millions of steps.
template <class Real>
struct CompensatedSum {
  Real sum = Real(0);
  Real excess = Real(0);

  KFBANK_FN void add(const Real& term) {
    const Real corrected = term - excess;
    const Real next = sum + corrected;
    excess = (next - sum) - corrected;
    sum = next;
  }
  KFBANK_FN double total() const { return static_cast<double>(sum) - static_cast<double>(excess); }
};

template <class Real, int N>
struct Estimate {
  Vector<Real, N> mean;
  Symmetric<Real, N> spread;  ///< P in the standard form; its factors in the square-root form.
};

template <class Real, int N>
struct State {
  Estimate<Real, N> estimate;
  CompensatedSum<Real> log_likelihood;
  Flags<Real> status;
};

template <class Real, int N>
KFBANK_FN void wrap_angles(Vector<Real, N>& x, EntrySet angles) {
  KFBANK_UNROLL
  for (int i = 0; i < N; ++i) {
    if (contains(angles, i)) x[i] = wrap_angle(x[i]);
  }
}

/// One NaN or infinity anywhere spoils the sum of all entries, so one test covers them.
template <class Real, int N>
KFBANK_FN MaskOf<Real> all_finite(const Estimate<Real, N>& estimate) {
  Real total = Real(0);
  KFBANK_UNROLL
  for (int i = 0; i < N; ++i) {
    Real row = estimate.mean[i];
    KFBANK_UNROLL
    for (int j = 0; j <= i; ++j) row += estimate.spread(i, j);
    total += row;
  }
  return is_finite(total);
}

template <class Real, int N>
KFBANK_FN MaskOf<Real> has_negative_diagonal(const Symmetric<Real, N>& matrix) {
  MaskOf<Real> negative = matrix(0, 0) < Real(0);
  KFBANK_UNROLL
  for (int i = 1; i < N; ++i) negative = negative || matrix(i, i) < Real(0);
  return negative;
}

/// Puts `old` back into the lanes of `next` where a step is not to take effect.
template <class Real, int N>
KFBANK_FN void restore(const MaskOf<Real>& where, const Estimate<Real, N>& old,
                       Estimate<Real, N>& next) {
  KFBANK_UNROLL
  for (int i = 0; i < N; ++i) {
    next.mean[i] = kfbank::select(where, old.mean[i], next.mean[i]);
    KFBANK_UNROLL
    for (int j = 0; j <= i; ++j) {
      next.spread(i, j) = kfbank::select(where, old.spread(i, j), next.spread(i, j));
    }
  }
}

}  // namespace kfbank::detail
