// A prediction written down as a linear model,  x' = x⁻ + F (x − mean) + w,  for the
// smoothers and the information form. For the UKF, F is its linear fit and Q includes the rest.
#pragma once

#include "kernels/filter/launch.hpp"
#include "kfbank/detail/predict.hpp"

namespace kfbank::detail {

/// In the workspace a linear prediction lies as a measurement of n rows would.
template <class Real, int Stride>
struct StoredLinearPrediction {
  using Fields = Slot<Real, Stride>;

  Real& fault_word;
  Fields mean;  ///< x⁻
  TriangleIn<Fields> Q;
  MatrixIn<Fields> F;

  KFBANK_FN StoredLinearPrediction(Fields fields, int n)
      : fault_word(fields[0]),
        mean(fields.from(1)),
        Q{mean.from(n)},
        F{mean.from(n + triangle_size(n)), n} {}

  KFBANK_FN void store_faults(const MaskOf<Real>& timely, const MaskOf<Real>& finite,
                              const MaskOf<Real>& definite) const {
    Flags<Real> faults;
    faults.raise(!timely, Status::bad_input);
    faults.raise(!finite, Status::not_finite);
    faults.raise(!definite, Status::not_positive_definite);
    fault_word = faults.word;
  }
  KFBANK_FN MaskOf<Real> has(Status fault) const { return Flags<Real>{fault_word}.has(fault); }
};

KFBANK_FN constexpr int linear_prediction_fields(int n) { return measurement_fields(n, n); }

}  // namespace kfbank::detail
