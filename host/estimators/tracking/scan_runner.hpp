// One scan of a tracker: its batches through the filters and the associator, and then the ids.
#pragma once

#include "host/estimators/tracking/memory.hpp"
#include "host/estimators/tracking/misfit.hpp"

namespace kfbank::detail {

template <class T>
class ScanRunner {
 public:
  /// It keeps references to all of these.
  ScanRunner(const TrackerSetup& setup, const Policy& policy, FilterDriver<T>& driver,
             TrackerMemory& memory, Misfit& misfit)
      : setup_(setup), policy_(policy), driver_(driver), memory_(memory), misfit_(misfit) {}

  /// `on_device` has the z of a scan's only batch, if that has none on the host.
  void run(double time, ScanReports scan, const Field<const T>& on_device = {});

 private:
  Batched batches_of(ScanReports& scan);
  void begin(double dt, const ScanReports& scan);
  std::vector<Chosen> run_batch(const Reports& batch, const Field<const T>& on_device,
                                Place closing);
  void remember(double time, const Batched& scan);
  void count(const Batched& scan);

  const TrackerSetup& setup_;
  const Policy& policy_;
  FilterDriver<T>& driver_;
  TrackerMemory& memory_;
  Misfit& misfit_;

  DeviceArray<float> in_view_;
  // Of the next batch.
  Place first_row_ = 0;
  Place first_token_ = 0;
};

extern template class ScanRunner<float>;
extern template class ScanRunner<double>;

}  // namespace kfbank::detail
