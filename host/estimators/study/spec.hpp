// A study with its defaults filled in and its checks passed, in plain types, and what running it
// gives.
#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <vector>

#include "host/estimators/mixture/spec.hpp"
#include "kernels/filter/transfer.hpp"
#include "kernels/study/sums.hpp"
#include "kernels/study/truth.hpp"
#include "kfbank/any_model.hpp"
#include "kfbank/options.hpp"

namespace kfbank {
struct Study;
}

namespace kfbank::detail {

/// The models and start of the truth, or of a filter.
struct System {
  Motion motion;
  Sensor sensor;
  Vector<int, max_states> entries;  ///< The state entry behind each of the sensor's inputs.
  std::vector<double> mean;
  std::vector<double> covariance;
};

struct FilterSpec {
  System system;
  Options options;
  std::vector<int> true_entry;  ///< For each state, the truth's; -1 if it has none.
  /// For an IMM. `system` then has its common states, and a start over the states of all models.
  std::optional<MixtureSpec> imm{};

  StepSums sums() const { return {system.motion.size(), system.sensor.size()}; }
};

struct StudySpec {
  System truth;
  SensorFaults<double> sensor_faults;
  std::vector<FilterSpec> filters;
  Index runs;
  Index steps;
  double dt;
  std::uint64_t seed;
  std::vector<double> control;  ///< A row for each step.

  DrawLayout layout() const {
    const int sensor_noises = truth.sensor.type().noises;
    return {std::max(truth.motion.size(), truth.motion.type().noises),
            sensor_noises > 0 ? sensor_noises : truth.sensor.size()};
  }
};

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
