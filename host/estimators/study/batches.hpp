// Runs a study a batch at a time, on one GPU or one CPU thread.
#pragma once

#include <deque>

#include "host/backends/study_device.hpp"
#include "host/estimators/bank/planner.hpp"
#include "host/estimators/mixture/steps.hpp"
#include "host/estimators/study/spec.hpp"

namespace kfbank::detail {

template <class T>
class Batches {
 public:
  /// `device` chooses the GPU.
  Batches(const StudySpec& spec, Backend backend, int device);

  /// The most runs in a batch.
  Index capacity() const { return capacity_; }
  void run(Range runs);
  /// Adds the sums of all batches so far.
  void add_to(std::vector<Totals>& totals);

 private:
  struct Filter {
    Planner<T> planner;
    Job<T> job{};
    StudyLaunch<T> launch{};
    Kernel<T> score{};
    Kernel<T> whole_runs{};
    double* step_sums = nullptr;

    // For an IMM, whose combined estimates go to `launch.tiles`.
    std::unique_ptr<MixtureSteps<T>> imm{};
    std::vector<StudyLaunch<T>> planes{};  ///< What starts each model's filters, and the ledger.
  };

  bool on_gpu() const { return backend_ == Backend::cuda; }
  StepData<T> arrays_of_a_step(bool is_steered) const;
  Job<T> check_step(Planner<T>& planner, const Sensor& sensor) const;
  void plan_filter(const FilterSpec& spec, Filter& filter);
  Index choose_capacity() const;

  template <class U>
  U* allocate(Index count) {
    return static_cast<U*>(device_->allocate(static_cast<std::size_t>(count) * sizeof(U)));
  }
  const T* upload(const std::vector<T>& values);
  Field<T> per_run(int components);
  void set_up_truth();
  void set_up_shared_arrays();
  void set_up_filter(const FilterSpec& spec, Filter& filter);
  void set_up_imm(const FilterSpec& spec, Filter& filter);
  void step_imm(const FilterSpec& spec, Filter& filter);
  void start_truth();
  void run_in_stages();

  const StudySpec& spec_;
  Backend backend_;
  std::unique_ptr<StudyDevice<T>> device_;
  Planner<T> true_planner_;
  StudyShape shape_;
  Kernel<T> simulate_;
  StudyLaunch<T> truth_;
  Field<const T> control_;
  std::deque<Filter> filters_;
  bool any_in_stages_ = false;
  Index capacity_ = 0;
};

}  // namespace kfbank::detail
