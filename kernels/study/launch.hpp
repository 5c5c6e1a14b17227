// What a study's kernels take, beside a bank's Launch, and the parts that need no model.
#pragma once

#include "kernels/filter/launch.hpp"
#include "kernels/study/score.hpp"
#include "kernels/study/truth.hpp"

namespace kfbank::detail {

/// A batch of runs, whose Launch describes a filter and all its sensors' components. Pointers are
/// to the back end's memory, and per-run arrays are in tiles.
template <class T>
struct StudyLaunch : Launch<T> {
  std::uint64_t seed = 0;
  std::uint32_t first_run = 0;
  std::uint32_t step = 0;
  SensorFaults<T> sensor_faults;
  int sensors = 1;
  Field<const T> schedule;

  T* words = nullptr;
  int word_count = 0;
  T* truth = nullptr;
  int true_fields = 0;

  const T* start = nullptr;  ///< A filter's fields.
  T* tally = nullptr;
  T* terms = nullptr;
  int term_count = 0;
  double* step_sums = nullptr;  ///< This step's row; for whole runs, the first step's.
  double* run_sums = nullptr;
  RunKey* worst = nullptr;

  // In host memory.
  const T* true_values = nullptr;  ///< Of the motion model, and then of each sensor.
  /// For each state its mean and its row of the covariance's root, and then for each drawn number
  /// its centre and width.
  const T* true_start = nullptr;
  const T* bound = nullptr;  ///< See InformationTerms.

  KFBANK_FN int tally_size() const {
    return Tally{{this->states, this->measurements, sensors}}.size();
  }
};

// One run at a time, in tiles. Runs beyond the batch's count pad its last tile, and count for
// nothing.

template <int Width, class T>
KFBANK_FN void start_stored_filter(const StudyLaunch<T>& launch, Index run) {
  const auto filter = slot_of<Width>(launch.tiles, state_fields(launch.states), run);
  for (int k = 0; k < state_fields(launch.states); ++k) filter[k] = launch.start[k];
  const auto tally = slot_of<Width>(launch.tally, launch.tally_size(), run);
  for (int k = 0; k < launch.tally_size(); ++k) tally[k] = 0;
  tally[Tally::alive] = run < launch.count ? 1 : 0;
}

template <int Width, class T>
KFBANK_FN RunEnd end_stored_run(const StudyLaunch<T>& launch, Index run) {
  const Flags<T> status{slot_of<Width>(launch.tiles, state_fields(launch.states), run)[0]};
  return end_run(slot_of<Width>(launch.tally, launch.tally_size(), run), status.decode(),
                 launch.first_run + static_cast<std::uint32_t>(run));
}

}  // namespace kfbank::detail
