// Runs a study a batch at a time, on one GPU or one CPU thread.
//
// On a GPU, each filter has one kernel that simulates, filters and scores whole runs. The CPU calls
// such a kernel for each step; where it has several filters, they share one simulation.
#pragma once

#include <deque>
#include <functional>

#include "host/estimators/study/staged_filter.hpp"

namespace kfbank::detail {

template <class T>
class Batches {
 public:
  /// `device` chooses the GPU.
  Batches(const StudySpec& spec, Backend backend, int device);

  /// The most runs in a batch.
  Index capacity() const { return capacity_; }
  /// Hears the share of a long batch that is done, and may end it with false.
  using Pulse = std::function<bool(double)>;
  void run(Range runs, const Pulse& pulse);
  /// Adds the sums of all batches so far.
  void add_to(std::vector<Totals>& totals);

 private:
  struct Filter {
    const FilterSpec& spec;
    Planner<T> planner;
    PlacedModels<T> sensors{};
    StudyShape shape{};
    Kernel<T> kernel{};  ///< With the stages of that shape.
    StudyLaunch<T> launch{};
    double* step_sums = nullptr;
    std::optional<StagedFilter<T>> staged{};  ///< If the kernel only scores.
  };

  void plan_filter(Filter& filter);
  Index choose_capacity() const;
  Field<T> per_run(int components) const;
  void set_up_shared_arrays();
  void set_up_filter(Filter& filter);
  /// Gives a launch the runs and the step in hand.
  void follow_truth(StudyLaunch<T>& launch) const;
  bool run_whole(Filter& filter, Range runs, const Pulse& pulse);
  void run_step_by_step(Range runs, const Pulse& pulse);

  const StudySpec& spec_;
  Simulation<T> truth_;
  std::deque<Filter> filters_;
  Kernel<T> simulate_;     ///< For the filters that do not simulate.
  StudyLaunch<T> shared_;  ///< The arrays that filters take turns with.
  Index capacity_ = 0;
};

}  // namespace kfbank::detail
