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

/// A product of positive numbers as significand · 2^exponent, which cannot overflow.
template <class Real>
struct WideProduct {
  Real significand = Real(1);
  Real exponent = Real(0);

  KFBANK_FN void multiply(const Real& factor) {
    const Real product = significand * factor;
    significand = Math<Real>::significand(product);
    exponent += Math<Real>::exponent(product);
  }
};

/// The sum of −½ (NIS + m log 2π + log det S) over a filter's updates.
///
/// No step takes a logarithm: the determinants' powers of two go into the sum, and the rest stays
/// behind as a product between 1 and 2. The sum is Kahan's, so float holds over millions of steps.
template <class Real>
struct LogLikelihood {
  Real sum = Real(0);
  Real excess = Real(0);
  Real significand = Real(1);

  /// `determinants` is this significand times det S.
  KFBANK_FN LogLikelihood plus(const Real& nis, const Real& m,
                               const WideProduct<Real>& determinants) const {
    constexpr double log_two = 0.693147180559945309417;
    constexpr double log_two_pi = 1.8378770664093454836;
    const Real term =
        nis * Real(-0.5) + (m * Real(-log_two_pi / 2) + determinants.exponent * Real(-log_two / 2));
    const Real corrected = term - excess;
    const Real next = sum + corrected;
    return {next, (next - sum) - corrected, determinants.significand};
  }
  KFBANK_FN double total() const {
    return static_cast<double>(sum) - static_cast<double>(excess) -
           static_cast<double>(kfbank::log(significand)) / 2;
  }
};

template <class Real, int N>
struct Estimate {
  Vector<Real, N> mean;
  Symmetric<Real, N> spread;  ///< P in the standard form; its factors in the square-root form.
};

template <class Real, int N>
struct State {
  Estimate<Real, N> estimate;
  LogLikelihood<Real> log_likelihood;
  Flags<Real> status;
};

template <class Real, int N>
KFBANK_FN void wrap_angles(Vector<Real, N>& x, EntrySet angles) {
  KFBANK_UNROLL
  for (int i = 0; i < N; ++i) {
    if (contains(angles, i)) x[i] = wrap_angle(x[i]);
  }
}

// One NaN or infinity spoils a sum, so one test of a sum covers all its terms. The entries that a
// step computes off the diagonal of P are bounded by those on it, and need no test of their own.

template <class Real, int N>
KFBANK_FN Real mean_and_diagonal_sum(const Estimate<Real, N>& estimate) {
  Real means = estimate.mean[0];
  Real variances = estimate.spread(0, 0);
  KFBANK_UNROLL
  for (int i = 1; i < N; ++i) {
    means += estimate.mean[i];
    variances += estimate.spread(i, i);
  }
  return means + variances;
}

template <class Real, int N>
KFBANK_FN Real off_diagonal_sum(const Symmetric<Real, N>& matrix) {
  Real total = Real(0);
  KFBANK_UNROLL
  for (int i = 1; i < N; ++i) {
    KFBANK_UNROLL
    for (int j = 0; j < i; ++j) total += matrix(i, j);
  }
  return total;
}

template <class Real, int N>
KFBANK_FN Real least_variance(const Symmetric<Real, N>& matrix) {
  Real least = is_known_zero(matrix(0, 0)) ? Real(infinity<Real>) : matrix(0, 0);
  KFBANK_UNROLL
  for (int i = 1; i < N; ++i) {
    if (!is_known_zero(matrix(i, i))) least = kfbank::min(least, matrix(i, i));
  }
  return least;
}

template <class Real, int N>
KFBANK_FN MaskOf<Real> has_negative_diagonal(const Symmetric<Real, N>& matrix) {
  return least_variance(matrix) < Real(0);
}

/// Makes state i exactly known: what has no variance can covary with nothing.
template <class Real, int N>
KFBANK_FN void clear_state(const MaskOf<Real>& where, int i, Symmetric<Real, N>& P) {
  KFBANK_UNROLL
  for (int j = 0; j < N; ++j) P(i, j) = only_where(!where, P(i, j));
}

/// Puts `old` back into the lanes of `next` where a step is not to take effect.
template <class Real, int N>
KFBANK_FN void restore(const MaskOf<Real>& where, const Estimate<Real, N>& old,
                       Estimate<Real, N>& next) {
  KFBANK_UNROLL
  for (int i = 0; i < N; ++i) next.mean[i] = kfbank::select(where, old.mean[i], next.mean[i]);
  KFBANK_UNROLL_TRIANGLE
  for (int k = 0; k < Symmetric<Real, N>::size; ++k) {
    next.spread.entries[k] = kfbank::select(where, old.spread.entries[k], next.spread.entries[k]);
  }
}

template <class Real, int N>
struct Restore {
  const Estimate<Real, N>& old;
  Estimate<Real, N>& next;

  KFBANK_FN void operator()(const MaskOf<Real>& where) const { restore(where, old, next); }
};

}  // namespace kfbank::detail
