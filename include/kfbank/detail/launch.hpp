// The one interface between the bank and compiled models: a Launch in, through a function pointer.
#pragma once

#include "kfbank/detail/correct.hpp"
#include "kfbank/detail/tile.hpp"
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

template <class T>
struct ModelArguments {
  const T* values = nullptr;                    ///< The parameters all filters share; host memory.
  Vector<Field<const T>, Names::capacity> own;  ///< For each parameter, values that replace it.
};

/// Work for `count` filters. On CUDA the fields are the caller's arrays; on the CPU they have been
/// laid out in tiles, with filter_stride fields to a filter.
template <class T>
struct Launch {
  T* tiles = nullptr;
  T* workspace = nullptr;
  Index count = 0;
  Index steps = 1;  ///< Only fused CUDA kernels take more than one.
  void* stream = nullptr;
  const T* next_tiles = nullptr;  ///< As many filters again, for a CPU to fetch meanwhile.
  bool mostly_masked = false;  ///< A stage may pass masked filters by, and write nothing for them.

  // For the stages of team/, which have arrays of their own.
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
  Vector<T, max_linear_states> noise_reach;  ///< See reach.hpp.
  T* own_reach = nullptr;  ///< If not null, tiles of it from the job's first filter on.

  ModelArguments<T> motion;
  T shared_dt = 0;
  Field<const T> dt;
  Field<const T> control;
  int controls = 0;

  ModelArguments<T> sensor;
  Field<const T> z;
  int measurements = 0;
  EntrySet measurement_angles = 0;
  bool correlated = true;           ///< False promises a diagonal R.
  int sensor_key = 0;               ///< For recovery: the same for sensors that measure the same.
  bool keeps_rows = false;          ///< A fused step on a CPU also leaves a StoredMeasurement.
  Vector<int, max_states> entries;  ///< The state entry behind each of the sensor's inputs.

  Field<T> innovation;
  Field<T> whitened;
  Field<T> nis;
  Field<T> extra;  ///< An expected reading's variances, or a mixture's weights.
};

template <class T>
using Kernel = void (*)(const Launch<T>&);

/// One stage's kernels on one back end.
struct KernelTable {
  template <class T>
  using ByMethodAndForm = Kernel<T>[3][2];

  ByMethodAndForm<float> f32;
  ByMethodAndForm<double> f64;

  template <class T>
  Kernel<T> find(Method method, Form form) const {
    const int row = method == Method::ukf ? 1 : (method == Method::iekf ? 2 : 0);
    const int column = form == Form::square_root ? 1 : 0;
    if constexpr (is_single<T>) {
      return f32[row][column];
    } else {
      return f64[row][column];
    }
  }
};

/// The stages that one model, or one fused pair, brings to a back end. The others are null.
struct KernelSet {
  const KernelTable* predict = nullptr;
  const KernelTable* transit = nullptr;
  const KernelTable* linearise = nullptr;
  const KernelTable* correct = nullptr;
  const KernelTable* step = nullptr;

  // For studies. These take a TrialLaunch.
  const KernelTable* simulate = nullptr;
  const KernelTable* score = nullptr;
  const KernelTable* whole_runs = nullptr;
};

}  // namespace kfbank::detail
