// What a careful Eigen user would write: an array of fixed-size filters in float, and a loop.
// Like a bank, each step skips missing measurements, keeps the log-likelihood, and checks its
// result.
#pragma once

#include <cstdint>
#include <memory>
#include <span>

namespace bench {

enum class Case : std::uint8_t { velocity_2d, velocity_3d, turn_ukf };

// The models' parameters, for both sides.
inline constexpr float dt = 0.1F;
inline constexpr float q = 0.5F;
inline constexpr float q_turn = 1e-3F;
inline constexpr float sigma = 2;
inline constexpr float sigma_bearing = 0.01F;

class Baseline {
 public:
  Baseline() = default;
  Baseline(const Baseline&) = delete;
  Baseline& operator=(const Baseline&) = delete;
  virtual ~Baseline() = default;

  virtual void reset(std::span<const float> means, std::span<const float> covariances) = 0;
  virtual void step(std::span<const float> z) = 0;
  virtual double log_likelihood() const = 0;
};

std::unique_ptr<Baseline> make_baseline(Case which);

}  // namespace bench
