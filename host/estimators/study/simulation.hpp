// The truth of a batch of runs, on one GPU or one CPU thread.
#pragma once

#include "host/backends/study_device.hpp"
#include "host/estimators/bank/planner.hpp"
#include "host/estimators/study/spec.hpp"

namespace kfbank::detail {

/// The shapes of some models, and their values in one array.
template <class T>
struct PlacedModels {
  std::vector<PlacedModel> models;
  std::vector<T> values;

  void add(const ModelShape& shape, const AnyModel& model) {
    models.push_back({shape, static_cast<int>(values.size())});
    for (const double value : model.values()) values.push_back(static_cast<T>(value));
  }
};

template <class T>
class Simulation {
 public:
  /// `device` chooses the GPU.
  Simulation(const StudySpec& spec, Backend backend, int device);

  const StudySpec& spec() const { return spec_; }
  Backend backend() const { return backend_; }
  bool on_gpu() const { return backend_ == Backend::cuda; }
  StudyDevice<T>& device() const { return *device_; }
  /// It has no stages yet.
  const StudyShape& shape() const { return shape_; }
  /// It has the truth's arrays, and those of the step in hand.
  const StudyLaunch<T>& launch() const { return launch_; }
  Index fields_of_a_run() const { return shape_.true_fields() + most_words(); }

  /// A step of no filters, with a control that is there but empty. It has no stages.
  Job<T> check_step(Planner<T>& planner, const Sensor& sensor) const;
  Kernel<T> find(const StudyShape& study, KernelSpec filter = {}) const;

  template <class U>
  U* allocate(Index count) const {
    return static_cast<U*>(device_->allocate(static_cast<std::size_t>(count) * sizeof(U)));
  }
  T* upload(std::span<const T> values) const;

  /// Makes room for this many runs.
  void set_up(Index capacity);
  /// Draws their starts.
  void start(Range runs);
  /// Makes the launch that of the next step, and draws its random words.
  void next_step();

 private:
  int most_words() const;
  T* room_for(const StepRows& given) const;
  Field<const T> at_step(const StepRows& given, T* memory, Index step) const;

  const StudySpec& spec_;
  Backend backend_;
  std::unique_ptr<StudyDevice<T>> device_;
  StudyShape shape_;
  PlacedModels<T> models_;
  std::vector<T> start_;
  Kernel<T> start_kernel_;
  T* controls_ = nullptr;
  T* schedule_ = nullptr;
  StudyLaunch<T> launch_;
};

}  // namespace kfbank::detail
