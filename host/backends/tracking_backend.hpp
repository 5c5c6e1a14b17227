// The parts of a tracker that each back end makes in its own way.
#pragma once

#include "host/estimators/mixture/spec.hpp"
#include "kernels/tracking/forest.hpp"
#include "kfbank/any_model.hpp"
#include "kfbank/options.hpp"

namespace kfbank::detail {

class TrackingBackend : public TrackingDevice {
 public:
  virtual std::unique_ptr<Forest> make_forest(int window) = 0;
  virtual std::unique_ptr<FiltersOf<float>> make_filters(const FilterPlan<float>& plan) = 0;
  virtual std::unique_ptr<FiltersOf<double>> make_filters(const FilterPlan<double>& plan) = 0;
};

/// `threads` is at least 1.
std::unique_ptr<TrackingBackend> make_cpu_tracking(int threads);
std::unique_ptr<TrackingBackend> make_cuda_tracking(CUstream_st* stream);

/// The memory of these options' back end. The reference has the CPU's.
inline std::unique_ptr<TrackingBackend> make_tracking(const Options& options) {
#if KFBANK_HAS_CUDA
  if (options.backend == Backend::cuda) return make_cuda_tracking(options.stream);
#endif
  return make_cpu_tracking(options.threads > 0 ? options.threads : 1);
}

/// Textbook filters that gate every pair. They go with the CPU's memory and trees, and keep
/// references to all of these arguments.
template <class T>
std::unique_ptr<FiltersOf<T>> make_reference_filters(const MixtureSpec& models,
                                                     const Sensor& sensor, const Options& options,
                                                     const FilterPlan<T>& plan);

}  // namespace kfbank::detail
