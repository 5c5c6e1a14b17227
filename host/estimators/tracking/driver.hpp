// A tracker's models on its back end: plans the kernels for each batch, and brings the batch there.
#pragma once

#include "host/backends/tracking_backend.hpp"
#include "host/estimators/bank/evaluate.hpp"
#include "host/estimators/bank/planner.hpp"
#include "host/estimators/tracking/batching.hpp"
#include "host/estimators/tracking/rules.hpp"

namespace kfbank::detail {

/// What a tracker is made from. Its back end and threads are settled.
struct TrackerSetup {
  MixtureSpec models;  ///< One is an IMM of one.
  std::vector<TrackedSensor> sensors;
  TrackerOptions options;
};

TrackerOptions with_threads(TrackerOptions options);

/// Refuses what a tracker cannot be made from, without making one.
void check_tracker(const TrackerSetup& setup);

template <class T>
class FilterDriver {
 public:
  /// It keeps references to both.
  FilterDriver(const TrackerSetup& setup, const Policy& policy);

  TrackingBackend& device() const { return *device_; }
  FiltersOf<T>& filters() const { return *filters_; }
  /// Of each mode, as a checkpoint has them.
  std::vector<Layout> layouts() const;

  /// For the scan that ends at this time.
  void set_time(double time);
  /// Makes this the sensor at hand.
  void look_through(int sensor, std::span<const double> values, EntrySet varying = 0);
  /// The same for a batch, which it then indexes. Its z is `on_device`, if that is given.
  void index(const Reports& batch, Place first_row, const Field<const T>& on_device = {});

  /// For each mode, the filter that each report would start.
  std::vector<Estimated> newborn(const Reports& reports);
  std::vector<Reach> reaches(const Reports& reports, double scan_time);
  FilterCounts take_counts();

 private:
  void plan_mode(int mode, EntrySet varying);
  DeviceBatch<T> upload(const Reports& batch, Place first_row, const Field<const T>& on_device);
  std::vector<T> z_for_search(const Reports& batch);

  const TrackerSetup& setup_;
  const Policy& policy_;
  MixtureSpec models_;  ///< With the time set.
  Sensor sensor_;
  std::vector<Planner<T>> planners_;  ///< For each sensor, one for each mode.
  FilterPlan<T> plan_;
  std::unique_ptr<TrackingBackend> device_;
  std::unique_ptr<FiltersOf<T>> filters_;
  FilterCounts counts_;

  DeviceArray<T> z_;
  DeviceArray<T> z_for_search_;
  DeviceArray<T> values_;
  DeviceArray<Detection> detections_;
};

extern template class FilterDriver<float>;
extern template class FilterDriver<double>;

/// The states that stand for a place: x and y, or else the first ones. One may be there twice.
std::array<int, 2> position_states(const Motion& motion);

}  // namespace kfbank::detail
