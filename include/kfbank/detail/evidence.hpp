// What an update's rows add up to, and whether the update stands. Every way of updating shares it.
#pragma once

#include "kfbank/detail/factor.hpp"
#include "kfbank/detail/state.hpp"
#include "kfbank/gate.hpp"

namespace kfbank::detail {

/// The standard form subtracts nearly equal numbers when a measurement is much sharper than the
/// prior. Below this ratio of variances fewer than three digits survive.
template <class Real>
inline constexpr ScalarOf<Real> cancellation_level = 512 * epsilon<Real>;

template <class Real>
KFBANK_FN MaskOf<Real> is_sharp(const Real& variance, const Real& prior_variance) {
  return variance < prior_variance * Real(cancellation_level<Real>);
}

// A measurement without noise can explain all of a state's variance, as in an ARMA model. The
// standard form is then left with a rounding error of the variance `before`. That does no harm if
// the process noise is of such a size anyway: `reach` is about the variance that it builds up in
// the state, or 0 if that is not known.

/// Whether the variance `after` is such a rounding error, of either sign. One that stems from a
/// wider variance of an earlier step is larger, and counts if it is nothing beside the process
/// noise.
template <class Real>
KFBANK_FN MaskOf<Real> has_vanished(const Real& after, const Real& before, const Real& reach) {
  const Real inherited = kfbank::min(before * Real(32 * rounding_level<Real>), reach * Real(1e-6));
  return (after <= before * Real(2 * rounding_level<Real>) || after <= inherited) &&
         after >= (before + reach) * Real(-indefinite_level<Real>);
}

/// What is left can be far below the reach, so only this share of that counts.
inline constexpr double share_of_reach = 1.0 / 16;

/// Whether the error is large beside both what is left and what the process noise will add.
template <class Real>
KFBANK_FN MaskOf<Real> has_cancelled(const Real& after, const Real& before, const Real& reach) {
  return is_sharp(kfbank::abs(after) + reach * Real(share_of_reach), before);
}

/// The same for a row that fixes a combination of states, where the loss shows in no one variance.
/// `scale` and `reach` are sums over the row.
template <class Real>
KFBANK_FN MaskOf<Real> swamps_noise(const Real& scale, const Real& reach) {
  return reach > Real(0) && is_sharp(reach * Real(share_of_reach), scale);
}

/// A row's residual, given the rows before it. Over its standard deviation it is standard normal,
/// and independent of the others, if the filter is right.
template <class Real>
struct RowResidual {
  MaskOf<Real> present;
  Real value;
  Real inverse_variance;

  KFBANK_FN Real whitened() const {
    return kfbank::select(present, value * kfbank::sqrt(inverse_variance),
                          Real(not_a_number<Real>));
  }
};

template <class Real>
KFBANK_FN void note_unconverged(Flags<Real>& status, const Flags<Real>& faults) {
  status.raise(
      faults.has(Status::unconverged) && !status.has(Status::inactive | Status::prediction_failed),
      Status::unconverged);
}

/// In its arguments, r is a row's noise, s the variance of its residual, and `scale` the size of
/// the terms in h P hᵀ, and so of its rounding error.
template <class Real>
class Evidence {
 public:
  using Mask = MaskOf<Real>;

  Mask singular{false};
  Mask imprecise{false};

  KFBANK_FN explicit Evidence(const LogLikelihood<Real>& before)
      : determinants_{before.significand} {}

  /// Where the row is missing, s is 1 and the residual 0.
  KFBANK_FN RowResidual<Real> add(RowResidual<Real> row, const Real& r, const Real& s) {
    singular = singular || s <= Real(smallest_normal<Real>) || (row.present && r < Real(0));
    negative_noise_ = negative_noise_ || r < Real(0);
    nis_ += row.value * (row.value * row.inverse_variance);
    count_ += only_where(row.present, Real(1));
    determinants_.multiply(s);
    checksum_ += s;
    return row;
  }

  /// For a sharp row in the standard form. Returns where it has no noise at all.
  KFBANK_FN Mask note_sharp(const Mask& sharp, const Real& r, const Real& s, const Real& scale) {
    const Mask exact = sharp && r == Real(0);
    imprecise = imprecise || (sharp && r > Real(0));
    singular = singular || (exact && s <= scale * Real(cancellation_level<Real>));
    return exact;
  }

  /// For a row in the square-root form, whose rounding errors are those of standard deviations.
  /// Without noise, an s made of them alone means that the answer was known already.
  KFBANK_FN void note_factored(const Mask& present, const Real& r, const Real& s,
                               const Real& scale) {
    const Mask cancelled = present && is_sharp(s, scale * Real(cancellation_level<Real>));
    singular = singular || (cancelled && r == Real(0));
    imprecise = imprecise || (cancelled && r != Real(0));
  }

  /// Multiplies det S by 2^exponent.
  KFBANK_FN void scale_determinant(const Real& exponent) { determinants_.exponent += exponent; }

  /// Accepts the update where it is sound and passes the gate, and calls `undo(where)` if it has
  /// changed other lanes. `checksum` is not finite if the new estimate is not, and `faults` are
  /// those met while linearising the m rows. Returns the NIS, or NaN if there is none.
  template <class Undo>
  KFBANK_FN Real settle(LogLikelihood<Real>& likelihood, Flags<Real>& flags, const Real& checksum,
                        const Flags<Real>& faults, const Gate<UniformOf<Real>>& gate, int m,
                        const Undo& undo) const {
    Real nis = nis_;
    const Mask awake = !flags.has(Status::inactive | Status::prediction_failed);
    const Mask faulty = faults.has(Status::failed);
    const Mask finite = is_finite(checksum + (checksum_ + nis));
    const Mask sound = finite && !singular && !faulty;
    const Mask outlier = exceeds(gate, m);
    const Mask ordinary = awake && sound && !outlier;
    const Mask measured = count_ > Real(0);
    const Mask offered = measured || faults.has(Status::bad_input | Status::not_finite);

    LogLikelihood<Real> total = likelihood.plus(nis, count_, determinants_);
    total.sum = kfbank::select(ordinary && measured, total.sum, likelihood.sum);
    total.excess = kfbank::select(ordinary && measured, total.excess, likelihood.excess);
    Flags<Real> status = flags;
    status.clear(Status::missed | Status::gated | Status::update_failed | Status::restarted);
    status.raise(!offered, Status::missed);
    nis = kfbank::select(awake && offered && sound, nis, Real(not_a_number<Real>));

    if (any(!ordinary || imprecise || negative_noise_)) {
      // Missing rows have changed nothing, and need no undoing.
      const Mask undone = !ordinary && (measured || !finite);
      if (any(undone)) undo(undone);
      total.significand = kfbank::select(ordinary, total.significand, likelihood.significand);

      const Mask tried = awake && offered;
      status.raise(tried && sound && outlier, Status::gated);
      status.raise(offered && !(awake && sound), Status::update_failed);
      status.raise(tried && faulty, faults);
      status.raise(tried && !faulty && singular, Status::not_positive_definite);
      status.raise(tried && !faulty && !singular && !finite, Status::not_finite);
      status.raise(tried && !faulty && imprecise && !(sound && outlier), Status::imprecise);
      status.word = kfbank::select(awake || !flags.has(Status::inactive), status.word, flags.word);
    }
    likelihood = total;
    flags = status;
    return nis;
  }

 private:
  KFBANK_FN Mask exceeds(const Gate<UniformOf<Real>>& gate, int m) const {
    Mask outlier(false);
    if (gate.enabled) {
      for (int k = 0; k < m; ++k) {
        outlier = outlier || (count_ == Real(k + 1) && nis_ > Real(gate.limit[k]));
      }
    }
    return outlier;
  }

  WideProduct<Real> determinants_;
  Mask negative_noise_{false};  ///< In any row, present or not, which is the cheaper test.
  Real nis_ = Real(0);
  Real count_ = Real(0);
  Real checksum_ = Real(0);  ///< Not finite if any s was not.
};

}  // namespace kfbank::detail
