// A plain particle filter for landmark localization: the yardstick for the EKF and the UKF.
#pragma once

#include "kfbank/localizer.hpp"

namespace kfbank {

/// Many runs, each with its own particles. A particle is a filter with no covariance, so all move
/// and are weighed on the back end; the host draws the noise and picks the survivors.
template <class T>
class ParticleBank {
 public:
  /// Each run starts with draws of `pose`.
  ParticleBank(const VelocityMotion<>& motion, const Gaussian& pose, Index runs, Index particles,
               std::uint64_t seed = 0, const Options& options = {});
  ParticleBank(ParticleBank&& other) noexcept;
  ParticleBank& operator=(ParticleBank&& other) noexcept;
  ~ParticleBank();

  /// A speed and a turn rate for each run.
  void move(double dt, std::span<const double> controls);
  /// A reading for each run; NaN is missing. A run resamples when its weights have thinned to half.
  void update(const Sensor& sensor, std::span<const double> z);
  /// Each run's weighted mean and covariance.
  std::vector<Gaussian> poses() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

extern template class ParticleBank<float>;
extern template class ParticleBank<double>;

}  // namespace kfbank
