// Turns a call's arguments into a Job: checks them, and picks the kernels.
#pragma once

#include <array>

#include "host/bank/shapes.hpp"
#include "kfbank/detail/engine.hpp"

namespace kfbank::detail {

/// One stage of a model for these options, whose back end is cpu or cuda. Null if it has none.
template <class T>
Kernel<T> find_kernel(const CompiledKernels& kernels, const KernelTable* KernelSet::* stage,
                      const Options& options) {
  const KernelTable* table =
      (options.backend == Backend::cuda ? kernels.cuda : kernels.cpu)->*stage;
  return table == nullptr ? nullptr : table->find<T>(options.method, options.form);
}

template <class T>
struct Request {
  Index steps;
  Index filters;
  const Interval<T>* dt;  ///< Null: no prediction.
  const Sensor* sensor;   ///< Null: no update.
  View<const T> z;
  const StepData<T>& data;
};

template <class T>
class Planner {
 public:
  /// `options.backend` has been resolved.
  Planner(const Motion& motion, const Options& options);

  const Motion& motion() const { return motion_; }
  const Options& options() const { return options_; }
  void set_motion(const Motion& motion);

  /// The job points into the planner, and holds until the next call.
  Job<T> plan(const Request<T>& request);

 private:
  void plan_prediction(const Request<T>& request, const Shapes& shapes, Job<T>& job) const;
  void plan_update(const Request<T>& request, const Shapes& shapes, Job<T>& job);
  void choose_kernels(Job<T>& job) const;

  Motion motion_;
  Options options_;
  Gate<T> gate_;
  std::array<T, max_parameter_values> motion_values_{};
  std::array<T, max_parameter_values> sensor_values_{};
};

}  // namespace kfbank::detail
