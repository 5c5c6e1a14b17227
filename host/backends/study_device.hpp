// What a back end does for a study, beside running the models' stages.
#pragma once

#include <cstddef>
#include <memory>

#include "kernels/study/launch.hpp"

namespace kfbank::detail {

template <class T>
class StudyDevice {
 public:
  StudyDevice() = default;
  StudyDevice(const StudyDevice&) = delete;
  StudyDevice& operator=(const StudyDevice&) = delete;
  virtual ~StudyDevice() = default;

  /// Zeros that last as long as this object.
  virtual void* allocate(std::size_t bytes) = 0;
  virtual void copy_in(void* target, const void* source, std::size_t bytes) = 0;
  /// Waits for the work so far.
  virtual void copy_out(void* target, const void* source, std::size_t bytes) = 0;

  /// Leaves the random words of the step. The CPU fills whole tiles of 16 runs, also in double.
  virtual void draw(const StudyLaunch<T>& truth) = 0;
  virtual void start_filter(const StudyLaunch<T>& filter) = 0;
  /// Adds the terms that a kernel has left to the step's sums.
  virtual void sum_terms(const StudyLaunch<T>& filter) = 0;
  virtual void end_runs(const StudyLaunch<T>& filter) = 0;
  virtual void wait() {}
};

template <class T>
std::unique_ptr<StudyDevice<T>> make_cpu_study_device();
/// `device` is taken modulo the number of GPUs; -1 is the current one.
template <class T>
std::unique_ptr<StudyDevice<T>> make_cuda_study_device(int device);

}  // namespace kfbank::detail
