// Launches of a study's kernels that need no model. None of them waits.
#pragma once

#include "kernels/study/launch.hpp"

namespace kfbank::detail {

template <class T>
struct StudyKernels {
  static void draw(const StudyLaunch<T>& truth);
  static void start_filter(const StudyLaunch<T>& filter);
  static void sum_terms(const StudyLaunch<T>& filter);
  static void end_runs(const StudyLaunch<T>& filter);
};

}  // namespace kfbank::detail
