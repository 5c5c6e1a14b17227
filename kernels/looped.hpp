// The kernels that belong to no model, as the host finds them.
#pragma once

#include "host/support/instruction_set.hpp"
#include "kernels/filter/launch.hpp"

namespace kfbank::detail {

template <class T>
struct LargeKernels {
  Kernel<T> predict[2];  ///< By form.
  Kernel<T> correct[2];
  Kernel<T> linear_prediction;
  Kernel<T> note_reach;
  Kernel<T> predict_information;
  Kernel<T> correct_information;
  Kernel<T> expect;
};

template <class T>
struct SmootherKernels {
  Kernel<T> reverse[2];  ///< By form.
  Kernel<T> rts_step_back[2];
  Kernel<T> open_episode;
  Kernel<T> note_step;
  Kernel<T> step_back;
};

template <class T>
struct RecoveryKernels {
  Kernel<T> start_candidates;
  Kernel<T> restart;
};

template <class T>
struct MixtureKernels {
  Kernel<T> set_weights;
  Kernel<T> switch_models;
  Kernel<T> weigh;
  Kernel<T> reduce;
  Kernel<T> combine;
};

// The back ends, as template arguments.
template <InstructionSet Set>
struct PackTeams;
struct CudaTeams;

// The build compiles each of these in a file of its own.
template <class Teams, class T>
const LargeKernels<T>& large_kernels();
template <class Teams, class T>
const SmootherKernels<T>& smoother_kernels();
template <class Teams, class T>
const RecoveryKernels<T>& recovery_kernels();
template <class Teams, class T>
const MixtureKernels<T>& mixture_kernels();

template <class T>
struct TeamKernels {
  const LargeKernels<T>& large;
  const SmootherKernels<T>& smoother;
  const RecoveryKernels<T>& recovery;
  const MixtureKernels<T>& mixture;

  template <class Teams>
  static TeamKernels of() {
    return {large_kernels<Teams, T>(), smoother_kernels<Teams, T>(), recovery_kernels<Teams, T>(),
            mixture_kernels<Teams, T>()};
  }
};

template <class T>
const TeamKernels<T>& cpu_team_kernels();

}  // namespace kfbank::detail
