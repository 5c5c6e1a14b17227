// A study with its defaults filled in and its checks passed, in plain types, and what running it
// gives.
#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <vector>

#include "host/estimators/mixture/spec.hpp"
#include "kernels/filter/transfer.hpp"
#include "kernels/study/shape.hpp"
#include "kernels/study/sums.hpp"
#include "kernels/study/truth.hpp"
#include "kfbank/any_model.hpp"
#include "kfbank/options.hpp"

namespace kfbank {
struct Study;
struct Drawn;
struct Candidate;
struct Truth;
}  // namespace kfbank

namespace kfbank::detail {

/// The models and start of the truth, or of a filter.
struct System {
  Motion motion;
  std::vector<Sensor> sensors;
  std::vector<double> mean;
  std::vector<double> covariance;

  int components() const;
};

struct FilterSpec {
  System system;
  Options options;
  std::vector<int> true_entry;  ///< For each state, the truth's; -1 if it has none.
  /// For an IMM. `system` then has its common states, and a start over the states of all models.
  std::optional<MixtureSpec> imm{};

  StepSums sums() const {
    return {system.motion.size(), system.components(), static_cast<int>(system.sensors.size())};
  }
  int controls() const { return imm ? imm->controls : system.motion.controls(); }
  Options options_on(Backend backend) const;
};

/// What all runs share at each step.
struct StepRows {
  std::vector<double> values;
  int width = 0;

  std::span<const double> row(Index step) const {
    return std::span(values).subspan(step * width, width);
  }
};

struct DrawnLaw {
  DrawnNumber kind;
  double centre;
  double width;
};

struct DrawnParameters {
  std::vector<DrawnLaw> laws;
  std::vector<DrawnValue> values;
};

struct StudySpec {
  System truth;
  SensorFaults<double> sensor_faults;
  Index runs;
  Index steps;
  double dt;
  std::uint64_t seed;
  std::vector<Index> every{};  ///< For each sensor.
  DrawnParameters drawn{};
  std::vector<FilterSpec> filters{};
  StepRows control{};
  StepRows schedule{};

  /// Steps count from 1.
  double time_of(Index step) const { return static_cast<double>(step) * dt; }
  std::vector<DrawLayout> layouts() const;
};

/// Its own, or else the truth's.
std::vector<Sensor> sensors_of(const Candidate& filter, const Truth& truth);

/// Throws InputError, naming the filter at fault, if the study cannot run in T.
template <class T>
StudySpec specify(const Study& study);

/// One filter's sums.
struct Totals {
  std::vector<double> steps;  ///< A row of StepSums for each step.
  std::array<double, RunSums::size> runs{};
  std::array<RunKey, worst_runs_kept> worst{};
};

std::vector<Totals> zero_totals(const StudySpec& spec);

}  // namespace kfbank::detail
