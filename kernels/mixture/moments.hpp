// The Gaussian with the mean and covariance of a weighted sum of Gaussians:
//
//   x = Σ wₖ xₖ,   P = Σ wₖ (Pₖ + (xₖ − x)(xₖ − x)ᵀ)
#pragma once

#include "kfbank/detail/model_traits.hpp"

namespace kfbank::detail {

/// `parts` has weight(k), mean(k, i) and covariance(k, i, j), and its weights add up to 1. On entry
/// `mean` is a point near the parts, since angles are averaged as offsets from it.
template <class Parts, class Mean, class Triangle>
KFBANK_FN void match_moments(const Parts& parts, int count, int n, EntrySet angles, Mean& mean,
                             Triangle& P) {
  using Real = std::remove_cvref_t<decltype(mean[0])>;
  const auto offset = [&](int k, int i) {
    const Real difference = parts.mean(k, i) - mean[i];
    return contains(angles, i) ? wrap_angle(difference) : difference;
  };
  for (int i = 0; i < n; ++i) {
    Real centre = mean[i];
    for (int k = 0; k < count; ++k) centre += parts.weight(k) * offset(k, i);
    mean[i] = contains(angles, i) ? wrap_angle(centre) : centre;
  }
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j <= i; ++j) {
      Real sum = Real(0);
      for (int k = 0; k < count; ++k) {
        sum += parts.weight(k) * (parts.covariance(k, i, j) + offset(k, i) * offset(k, j));
      }
      P(i, j) = sum;
    }
  }
}

}  // namespace kfbank::detail
