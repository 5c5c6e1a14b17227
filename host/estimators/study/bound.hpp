// The posterior Cramér-Rao bound of a study's truth (Tichavský, Muravchik and Nehorai, 1998).
//
// Their recursion for the information is written here for its inverse P, so that P and Q may be
// singular. With W = Q⁻¹, and bars for means over the true runs, Q̃ = W̄⁻¹ and F̃ = Q̃ (W F)‾:
//
//   P ← (P⁻¹ + ((F − F̃)ᵀ W (F − F̃))‾)⁻¹,   P ← F̃ P F̃ᵀ + Q̃,   P ← (P⁻¹ + (Hᵀ R⁻¹ H)‾)⁻¹.
//
// For a linear model the first part does nothing, and the others are the Kalman filter's.
#pragma once

#include <functional>

#include "host/estimators/study/spec.hpp"

namespace kfbank::detail {

/// The least mean squared error of each true state, by step; NaN from where the truth fails. It is
/// worked out on the CPU, in double. `pulse` is called now and then, and may throw.
std::vector<double> cramer_rao_bound(const StudySpec& spec, const std::function<void()>& pulse);

}  // namespace kfbank::detail
