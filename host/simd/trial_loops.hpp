// A study's inner loops that need no model. Compiled with the kernels' instruction set.
#pragma once

#include "kfbank/detail/trial/launch.hpp"

namespace kfbank::detail {

template <class T>
void draw_tiles(const TrialLaunch<T>& truth);

template <class T>
void sum_tiles(const TrialLaunch<T>& filter);

}  // namespace kfbank::detail
