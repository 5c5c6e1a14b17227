// Turns a call's arguments into a Job: checks them, and picks the kernels.
#pragma once

#include <array>

#include "host/estimators/bank/shapes.hpp"
#include "host/estimators/bank/sparsity.hpp"
#include "host/estimators/bank/stages.hpp"

namespace kfbank::detail {

Layout layout_of(const Motion& motion, const Options& options);

/// Joins the states that covary in any of `count` priors. An array on a GPU joins all.
template <class T>
void widen(Coupling& coupling, const Field<const T>& covariances, int states, Index count);

template <class T>
struct Request {
  Index steps;
  Index filters;
  const Interval<T>* dt;  ///< Null: no prediction.
  const Sensor* sensor;   ///< Null: no update.
  const View<const T>& z;
  const StepData<T>& data;
  bool remembers = false;    ///< For smoothing.
  bool recovers = false;     ///< From the gate.
  bool keeps_reach = false;  ///< The engine has room for each filter's own.
  bool time_is_set = false;  ///< In the models themselves.
};

template <class T>
class Planner {
 public:
  /// `options.backend` has been resolved.
  Planner(const Motion& motion, const Options& options);

  const Motion& motion() const { return motion_; }
  const Options& options() const { return options_; }
  const Site& site() const { return site_; }
  void set_motion(const Motion& motion);

  /// Of the filters' covariances. Their owner widens it as it writes them, and a job as it is
  /// planned.
  Coupling& coupling() { return coupling_; }

  /// The job points into the planner, and holds until the next call.
  Job<T> plan(const Request<T>& request);
  /// The same with no stages.
  Job<T> check(const Request<T>& request);
  /// For the kernels of such a job. It has no kind yet.
  KernelSpec spec_of(const Job<T>& job);
  /// The request has no z. Its sensor may be null.
  Job<T> plan_forecast(const Request<T>& request, const ExpectedReading<T>& z);
  /// Goes `steps` predictions back, and has no history yet.
  Job<T> plan_recall(Index steps, Index filters) const;
  /// A job with no stages and no arrays.
  Job<T> blank_job(Index steps, Index filters) const;

 private:
  void adopt(const Motion& motion);
  void plan_prediction(const Request<T>& request, const Shapes& shapes, Job<T>& job);
  void plan_update(const Request<T>& request, const Shapes& shapes, Job<T>& job);

  Motion motion_;
  Options options_;
  Site site_;
  Gate<T> gate_;
  EntrySet curved_ = 0;
  const ModelType* bound_sensor_ = nullptr;
  Vector<int, max_states> entries_;  ///< That it reads.
  Coupling coupling_;
  /// When a new sensor widens the coupling, these are compiled anew at once, so that a call of a
  /// kind that has been made before never compiles.
  std::array<const CompiledKernel<T>*, 4> recent_kernels_{};
  SparsityMemory motions_;
  SparsityMemory sensors_;
  const Sparsity* motion_sparsity_ = nullptr;
  std::array<T, max_states> noise_reach_{};
  bool reach_per_filter_ = false;  ///< Some prediction has taken F or Q from an array.
  std::array<T, max_states * (2 * max_states + max_controls)> motion_values_{};
  std::array<T, max_measurements*(max_states + max_measurements)> sensor_values_{};
};

}  // namespace kfbank::detail
