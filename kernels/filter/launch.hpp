// The one interface between an estimator and its kernels: a Launch goes to a Kernel.
#pragma once

#include <bit>

#include "kernels/filter/tile.hpp"
#include "kfbank/detail/correct.hpp"
#include "kfbank/detail/unscented.hpp"

namespace kfbank::detail {

/// An array by step, filter and component. A stride of 0 shares a value; no data means "not given".
template <class T>
struct Field {
  T* data = nullptr;
  Index step_stride = 0;
  Index filter_stride = 0;
  Index component_stride = 1;
  int components = 0;
  bool on_device = false;

  KFBANK_FN explicit operator bool() const { return data != nullptr; }
  KFBANK_FN T& at(Index step, Index filter, Index component) const {
    return data[step * step_stride + filter * filter_stride + component * component_stride];
  }
  /// The same array from this step and filter on.
  KFBANK_FN Field from(Index step, Index filter) const {
    Field rest = *this;
    if (data != nullptr) rest.data = &at(step, filter, 0);
    return rest;
  }
};

/// Which of a model's arrays replaces a parameter: the one of its position, or if there are more
/// parameters than arrays, of its rank among those that are given.
inline int array_for(int parameter, EntrySet given, int parameters) {
  if (parameters <= most_parameter_arrays) return parameter;
  return std::popcount(given & ((1U << static_cast<unsigned>(parameter)) - 1));
}

template <class T>
struct ModelArguments {
  /// The parameters that all filters share, in host memory.
  const T* values = nullptr;
  EntrySet given = 0;  ///< The parameters that arrays replace.
  /// Those arrays: see array_for().
  Vector<Field<const T>, most_parameter_arrays> per_filter;
};

class KeptSetups;

/// Work for `count` filters. On CUDA the fields are the caller's arrays; on the CPU they have been
/// laid out in tiles, with filter_stride fields to a filter.
template <class T>
struct Launch {
  T* tiles = nullptr;
  T* workspace = nullptr;
  Index count = 0;
  Index steps = 1;       ///< Only fused CUDA kernels take more than one.
  Index first_step = 0;  ///< Such a kernel leaves out the steps before this.
  void* stream = nullptr;
  bool is_cold = false;        ///< The tiles are not in a CPU's first-level cache.
  bool mostly_masked = false;  ///< A stage may pass masked filters by, and write nothing for them.
  KeptSetups* setups = nullptr;  ///< On a CPU, if the uniform values stay from launch to launch.

  // For the looped kernels, which have arrays of their own.
  Index first_filter = 0;         ///< The first filter's position in the whole job.
  Index step_number = 0;          ///< The same for the step.
  const void* context = nullptr;  ///< The stage's Context, in host memory.
  T* scratch = nullptr;

  int states = 0;
  int fields = 0;              ///< Of one filter in `tiles`.
  Form form = Form::standard;  ///< Of its spread: never `information`.
  EntrySet state_angles = 0;
  SigmaWeights<T> weights;
  Iterations iterations;
  Gate<T> gate;
  Vector<T, max_states> noise_reach;  ///< See reach.hpp.
  T* reach_per_filter = nullptr;      ///< If not null, tiles of it from the job's first filter on.

  ModelArguments<T> motion;
  T shared_dt = 0;
  Field<const T> dt;
  Field<const T> control;
  int controls = 0;

  ModelArguments<T> sensor;
  Field<const T> z;
  int measurements = 0;
  EntrySet measurement_angles = 0;
  int sensor_key = 0;               ///< For recovery: the same for sensors that measure the same.
  Vector<int, max_states> entries;  ///< The state entry behind each of the sensor's inputs.

  Field<T> innovation;
  Field<T> whitened;
  Field<T> nis;
  Field<T> extra;  ///< An expected reading's variances, or a mixture's weights.
};

/// Code that has been made at run time. It lasts as long as the process.
template <class T>
class CompiledKernel {
 public:
  CompiledKernel() = default;
  CompiledKernel(const CompiledKernel&) = delete;
  CompiledKernel& operator=(const CompiledKernel&) = delete;
  virtual ~CompiledKernel() = default;

  virtual void run(const Launch<T>& launch) const = 0;
  /// That one launch for so many filters is to take.
  virtual Index most_steps(Index /*filters*/) const { return 1; }
};

/// A compiled kernel, or a looped one that was built with the library.
template <class T>
class Kernel {
 public:
  constexpr Kernel() = default;
  constexpr Kernel(void (*looped)(const Launch<T>&)) : looped_(looped) {}
  Kernel(const CompiledKernel<T>& compiled) : compiled_(&compiled) {}

  const CompiledKernel<T>* compiled() const { return compiled_; }
  explicit operator bool() const { return looped_ != nullptr || compiled_ != nullptr; }
  void operator()(const Launch<T>& launch) const {
    compiled_ != nullptr ? compiled_->run(launch) : looped_(launch);
  }

 private:
  void (*looped_)(const Launch<T>&) = nullptr;
  const CompiledKernel<T>* compiled_ = nullptr;
};

template <class Real, class Lane, class T>
KFBANK_FN Real load_interval(const Lane& lane, const Launch<T>& launch) {
  return launch.dt ? lane.load(launch.dt, 0) : Real(launch.shared_dt);
}

}  // namespace kfbank::detail
