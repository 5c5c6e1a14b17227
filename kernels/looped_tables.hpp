// Fills the tables of kernels.hpp. Included, after a back end's teams, only by files that compile
// them.
#pragma once

#include "kernels/filter/expect.hpp"
#include "kernels/filter/information.hpp"
#include "kernels/filter/recovery.hpp"
#include "kernels/looped.hpp"
#include "kernels/mixture/mixture.hpp"
#include "kernels/smoother/forward_backward.hpp"
#include "kernels/smoother/rts.hpp"

namespace kfbank::detail {

template <class Teams, class T, class Stage>
inline constexpr Kernel<T> kernel = &Teams::template run<Stage, T>;

template <class Teams, class T>
const LargeKernels<T>& large_kernels() {
  static constexpr LargeKernels<T> table{
      {kernel<Teams, T, PredictLarge>, kernel<Teams, T, PredictLargeFactors>},
      {kernel<Teams, T, CorrectLarge>, kernel<Teams, T, CorrectLargeFactors>},
      kernel<Teams, T, LinearPredictionLarge>,
      kernel<Teams, T, NoteReach>,
      kernel<Teams, T, PredictInformation>,
      kernel<Teams, T, CorrectInformation>,
      kernel<Teams, T, Expect>};
  return table;
}

template <class Teams, class T>
const SmootherKernels<T>& smoother_kernels() {
  using enum Form;
  static constexpr SmootherKernels<T> table{
      {kernel<Teams, T, Reverse<standard>>, kernel<Teams, T, Reverse<square_root>>},
      {kernel<Teams, T, RtsStepBack<standard>>, kernel<Teams, T, RtsStepBack<square_root>>},
      kernel<Teams, T, OpenEpisode>,
      kernel<Teams, T, NoteStep>,
      kernel<Teams, T, StepBack>};
  return table;
}

template <class Teams, class T>
const RecoveryKernels<T>& recovery_kernels() {
  static constexpr RecoveryKernels<T> table{kernel<Teams, T, StartCandidates>,
                                            kernel<Teams, T, Restart>};
  return table;
}

template <class Teams, class T>
const MixtureKernels<T>& mixture_kernels() {
  static constexpr MixtureKernels<T> table{kernel<Teams, T, SetWeights>, kernel<Teams, T, Switch>,
                                           kernel<Teams, T, Weigh>, kernel<Teams, T, Reduce>,
                                           kernel<Teams, T, Combine>};
  return table;
}

}  // namespace kfbank::detail
