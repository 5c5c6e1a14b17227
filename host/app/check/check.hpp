// `kfbank check`: every family of kernel against the reference, and the speed of a few.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "kfbank/kfbank.hpp"

namespace kfbank::detail {

struct Trial {
  std::string name;
  bool is_single;
  /// All that a small job gives on a back end.
  std::function<std::vector<double>(Backend)> run;
};

std::vector<Trial> bank_trials();
std::vector<Trial> other_trials();

struct TrialResult {
  std::string name;
  bool is_single;
  double error;  ///< The largest, over 1 plus the reference's value.
  double tolerance;
  std::string fault;  ///< If it threw.

  bool passed() const { return fault.empty() && error <= tolerance; }
};

/// The back end has been resolved.
std::vector<TrialResult> compare_with_reference(Backend backend);

struct StepTime {
  std::string name;
  double nanoseconds;  ///< For a step of one filter.
  double bytes;        ///< That such a step must move.
};

struct Timings {
  double bytes_a_second = 0;  ///< Of a copy, read and written.
  std::vector<StepTime> steps;
};

/// False on a simulated GPU.
bool can_be_timed(Backend backend);
Timings time_steps(Backend backend);

/// Numbers from -1 to 1 that look random, and are the same on every machine.
std::vector<double> wobble(Index count, int seed);
Gaussian diagonal_gaussian(const std::vector<double>& mean, double variance);

}  // namespace kfbank::detail
