// One filter on one run, step by step, for a report's charts.
#pragma once

#include "host/estimators/study/spec.hpp"

namespace kfbank::detail {

/// By scored state, then step.
struct SampleRun {
  std::vector<std::vector<double>> error;
  std::vector<std::vector<double>> sigma;
  /// By component, then step: the entry of K that moves the state it tells most about.
  std::vector<std::vector<double>> gain;
  std::vector<int> gain_state;
};

SampleRun sample_run(const StudySpec& study, const FilterSpec& filter, Index run);

}  // namespace kfbank::detail
