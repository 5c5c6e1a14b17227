// EKF-SLAM with point landmarks, for one robot or for many runs at once.
#pragma once

#include "kfbank/localizer.hpp"
#include "kfbank/status.hpp"

namespace kfbank {

struct SlamOptions {
  /// Takes Jacobians at each variable's first estimate, so that the filter cannot come to believe
  /// that it has seen which way the whole map points.
  bool first_estimates = true;
  double gate = 0.999;         ///< The share of true sightings that pass.
  Index max_landmarks = 2000;  ///< In one run. Beyond it, new ones are passed over.

  // For sightings without identities.
  double new_landmark = 50;  ///< A sighting is of a new landmark if its least NIS is above this.
  int confirmation = 3;      ///< A landmark with fewer sightings is tentative.
  int patience = 10;         ///< A tentative one is dropped after this many scans without it.

  Backend backend = Backend::automatic;
  int threads = 0;
  CUstream_st* stream = nullptr;
};

struct MappedLandmark {
  Index id = 0;  ///< As sighted; without identities, a number in order of appearance.
  Gaussian position;
  Index sightings = 0;
};

/// What became of one run's sightings.
struct SlamCounts {
  Index updates = 0;
  Index added = 0;
  Index rejected = 0;          ///< By the gate, for ambiguity, or because the map was full.
  Status status = Status::ok;  ///< The causes of any steps that failed, and so changed nothing.
};

/// Each run's state is its pose and its landmarks, and grows as it finds them. An update costs
/// O(n²), by one CUDA block or one CPU thread. Bad arguments throw InputError and change nothing.
template <class T>
class SlamBank {
 public:
  /// Each run starts at the origin, with no uncertainty and no landmarks.
  SlamBank(const VelocityMotion<>& motion, const LandmarkSensor<>& sensor, Index runs,
           const SlamOptions& options = {});
  SlamBank(SlamBank&& other) noexcept;
  SlamBank& operator=(SlamBank&& other) noexcept;
  ~SlamBank();

  Index size() const;
  Backend backend() const;

  void reset(const Gaussian& pose);
  /// A speed and a turn rate for each run.
  void move(double dt, std::span<const double> controls);
  /// One scan: the same number of sightings for each run, one run after another. Either all
  /// sightings that a bank is given have identities, or none has.
  void sight(std::span<const Sighting> sightings);

  std::vector<Gaussian> poses() const;
  /// Without the tentative ones.
  std::vector<MappedLandmark> map(Index run) const;
  /// The pose, then every landmark held.
  Gaussian state(Index run) const;
  SlamCounts counts(Index run) const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

extern template class SlamBank<float>;
extern template class SlamBank<double>;

}  // namespace kfbank
