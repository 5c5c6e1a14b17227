// What a back end does for a SlamBank. Every argument has been checked by then.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "kernels/robots/matching.hpp"
#include "kernels/robots/slam.hpp"
#include "kfbank/options.hpp"

namespace kfbank::detail {

struct SlamSetup {
  VelocityMotion<> motion;
  LandmarkSensor<> sensor;
  Index runs;
  int max_landmarks;
  Options options;
  SlamRules rules;
};

struct SlamState {
  std::vector<LandmarkNote> notes;
  std::vector<double> mean;
  std::vector<double> covariance;
};

class SlamEngine {
 public:
  SlamEngine() = default;
  SlamEngine(const SlamEngine&) = delete;
  SlamEngine& operator=(const SlamEngine&) = delete;
  virtual ~SlamEngine() = default;

  virtual void reset(const Pose& pose) = 0;
  virtual void move(double dt, const std::vector<double>& controls) = 0;
  virtual void sight(const std::vector<Seen>& sightings, Index scan) = 0;
  virtual std::vector<SlamHead> heads() = 0;
  virtual SlamState state(Index run) = 0;
};

// Both keep a reference to the setup.
template <class T>
std::unique_ptr<SlamEngine> make_group_slam(const SlamSetup& setup);
std::unique_ptr<SlamEngine> make_reference_slam(const SlamSetup& setup);

}  // namespace kfbank::detail
