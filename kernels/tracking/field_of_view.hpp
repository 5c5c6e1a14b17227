// The box of measurements in which a sensor sees.
#pragma once

#include "kfbank/detail/model_traits.hpp"

namespace kfbank::detail {

struct FieldOfView {
  Vector<double, max_measurements> least;
  Vector<double, max_measurements> greatest;

  /// That independent normal components all lie inside. A deviation may be 0. Where a filter has
  /// failed it is 1.
  template <class Centre, class Deviation>
  KFBANK_FN double chance(int m, EntrySet angles, const Centre& centre,
                          const Deviation& deviation) const {
    double product = 1;
    for (int k = 0; k < m; ++k) {
      double z = centre[k];
      if (contains(angles, k)) {
        if (greatest[k] - least[k] >= whole_turn) continue;
        const double middle = (least[k] + greatest[k]) / 2;
        z = middle + wrap_angle(z - middle);
      }
      product *= below((greatest[k] - z) / deviation[k]) - below((least[k] - z) / deviation[k]);
    }
    return product >= 0 ? product : 1;
  }

 private:
  /// Low enough for a turn that is written with few digits.
  static constexpr double whole_turn = 6.27;

  /// The logistic function that is within 0.01 of the normal distribution's.
  KFBANK_FN static double below(double x) {
    if (kfbank::abs(x) > 20) return x > 0 ? 1 : 0;
    return 1 / (1 + kfbank::exp(-1.702 * x));
  }
};

}  // namespace kfbank::detail
