// Fills the tables of kernels.hpp. Included, after a back end's teams, only by files that compile
// them.
#pragma once

#include <utility>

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

template <class Teams, class T, Form form, int N = 0>
inline constexpr typename SmootherKernels<T>::Rts rts{kernel<Teams, T, Reverse<form, N>>,
                                                      kernel<Teams, T, RtsStepBack<form, N>>};

template <class Teams, class T, int... Smaller>
constexpr SmootherKernels<T> list_smoothers(std::integer_sequence<int, Smaller...> /*sizes*/) {
  return {{rts<Teams, T, Form::standard, Smaller + 1>...},
          {rts<Teams, T, Form::standard>, rts<Teams, T, Form::square_root>},
          kernel<Teams, T, OpenEpisode>,
          kernel<Teams, T, NoteStep>,
          kernel<Teams, T, StepBack>};
}

template <class Teams, class T>
const SmootherKernels<T>& smoother_kernels() {
  static constexpr SmootherKernels<T> table =
      list_smoothers<Teams, T>(std::make_integer_sequence<int, fixed_smoother_states>{});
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
