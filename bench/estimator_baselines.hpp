// Eigen loops for the smoother, an IMM and a large model. Arrays are laid out as a bank's, and each
// filter starts as N(0, I).
#pragma once

#include <span>

namespace bench {

/// Filter and RTS smoother at 4/2. Fills the smoothed means and variances.
void smooth_with_eigen(int filters, int steps, std::span<const float> z, std::span<float> means,
                       std::span<float> variances);

/// An IMM of two constant-velocity models at 4/2, the second with more noise.
inline constexpr float agile_noise = 100;
inline constexpr float imm_stay = 0.95F;
/// Returns the total log-likelihood.
double imm_with_eigen(int filters, int steps, std::span<const float> z);

inline constexpr int large_states = 16;
inline constexpr int large_components = 4;

/// Dense, and by rows.
struct LargeModel {
  float F[large_states * large_states];
  float Q[large_states * large_states];
  float H[large_components * large_states];
  float R[large_components * large_components];
};

/// Returns the total log-likelihood.
double filter_large_with_eigen(const LargeModel& model, int filters, int steps,
                               std::span<const float> z);

}  // namespace bench
