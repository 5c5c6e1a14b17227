// A study in textbook Eigen code, one run at a time. It shares the random numbers and the layout of
// the sums with the other back ends, and none of their simulation or scoring.
#pragma once

#include "host/estimators/study/spec.hpp"

namespace kfbank::detail {

/// A row for the start and for each step.
struct SimulatedRun {
  std::vector<double> truth;
  std::vector<double> z;
};

SimulatedRun simulate_run(const StudySpec& spec, Index run);

void add_reference_run(const StudySpec& spec, Index run, std::vector<Totals>& totals);

}  // namespace kfbank::detail
