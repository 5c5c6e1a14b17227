// Launches of a study's kernels that need no model. None of them waits.
#pragma once

#include "kernels/study/launch.hpp"

namespace kfbank::detail {

template <class T>
struct TrialKernels {
  static void draw(const TrialLaunch<T>& truth);
  static void start_truth(const TrialLaunch<T>& truth);
  static void start_filter(const TrialLaunch<T>& filter);
  static void sum_terms(const TrialLaunch<T>& filter);
  static void end_runs(const TrialLaunch<T>& filter);
};

}  // namespace kfbank::detail
