// What a study's kernels take, beside a bank's Launch, and the parts that need no model.
#pragma once

#include "kernels/filter/launch.hpp"
#include "kernels/study/score.hpp"
#include "kernels/study/truth.hpp"

namespace kfbank::detail {

/// A batch of runs. The Launch describes the truth's models to the stages that simulate, and a
/// filter to all others. Pointers are to the back end's memory, and per-run arrays are in tiles.
template <class T>
struct StudyLaunch : Launch<T> {
  std::uint64_t seed = 0;
  std::uint32_t first_run = 0;
  std::uint32_t step = 0;
  DrawLayout layout;
  SensorFaults<T> sensor_faults;

  T* draws = nullptr;
  T* truth = nullptr;
  int true_states = 0;
  Field<T> reading;
  const T* true_start = nullptr;  ///< The mean, then the packed root of the covariance.

  const T* start = nullptr;  ///< A filter's fields.
  T* tally = nullptr;
  T* terms = nullptr;
  double* step_sums = nullptr;  ///< This step's row; for a fused kernel, the first step's.
  double* run_sums = nullptr;
  RunKey* worst = nullptr;

  // The truth's parameters, in host memory.
  const T* true_motion = nullptr;
  const T* true_sensor = nullptr;

  KFBANK_FN StepSums sums() const { return {this->states, this->measurements}; }
};

template <class T, class Draws, class Truth>
KFBANK_FN void start_truth(const StudyLaunch<T>& launch, int n, EntrySet angles, const Draws& draws,
                           Truth& truth) {
  const TriangleIn<const T*> root{launch.true_start + n};
  for (int i = 0; i < n; ++i) {
    const T x = launch.true_start[i] + coloured(root, i, draws, 0);
    truth[i] = contains(angles, i) ? wrap_angle(x) : x;
  }
}

// One run at a time, in tiles. Runs beyond the batch's count pad its last tile, and count for
// nothing.

template <int Width, class T>
KFBANK_FN void start_stored_truth(const StudyLaunch<T>& launch, Index run) {
  const auto truth = slot_of<Width>(launch.truth, launch.states, run);
  start_truth(launch, launch.states, launch.state_angles,
              slot_of<Width>(launch.draws, launch.layout.size(), run), truth);
}

template <int Width, class T>
KFBANK_FN void start_stored_filter(const StudyLaunch<T>& launch, Index run) {
  const auto filter = slot_of<Width>(launch.tiles, state_fields(launch.states), run);
  for (int k = 0; k < state_fields(launch.states); ++k) filter[k] = launch.start[k];
  const auto tally = slot_of<Width>(launch.tally, Tally::size(launch.measurements), run);
  for (int k = 0; k < Tally::size(launch.measurements); ++k) tally[k] = 0;
  tally[Tally::alive] = run < launch.count ? 1 : 0;
}

template <int Width, class T>
KFBANK_FN RunEnd end_stored_run(const StudyLaunch<T>& launch, Index run) {
  const Flags<T> status{slot_of<Width>(launch.tiles, state_fields(launch.states), run)[0]};
  return end_run(slot_of<Width>(launch.tally, Tally::size(launch.measurements), run),
                 status.decode(), launch.measurements,
                 launch.first_run + static_cast<std::uint32_t>(run));
}

}  // namespace kfbank::detail
