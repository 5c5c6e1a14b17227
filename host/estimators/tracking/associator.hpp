// What tells the trackers apart: how gated detections become the next generation of filters.
#pragma once

#include "host/backends/tracking_backend.hpp"
#include "host/estimators/tracking/identities.hpp"
#include "host/estimators/tracking/rules.hpp"
#include "kfbank/tracker_summary.hpp"

namespace kfbank::detail {

/// What an associator works with. The tracker owns all of it.
struct AssociatorContext {
  TrackingBackend& device;
  Filters& filters;
  const Policy& policy;
  const TrackerOptions& options;  ///< Its number of threads is settled.
  TrackerSummary& summary;
};

class Associator {
 public:
  Associator() = default;
  Associator(const Associator&) = delete;
  Associator& operator=(const Associator&) = delete;
  virtual ~Associator() = default;

  /// `in_view` is on the device, or null.
  virtual void begin_scan(const float* in_view) = 0;
  /// For Filters::gate().
  virtual const Leaf* leaves_on_device() = 0;
  /// Advances the filters, and returns the tracks of the best hypothesis, which have no ids yet.
  /// Their tokens hold until the next call.
  virtual std::vector<Chosen> associate(const GatedBatch& batch) = 0;
  virtual std::vector<Pick> leaves() = 0;

  virtual SavedTrees save() = 0;
  virtual void restore(const SavedTrees& saved) = 0;
};

std::unique_ptr<Associator> make_mht(const AssociatorContext& context);
/// NN, GNN, PDA or JPDA: one filter for each track, and each scan decided at once.
std::unique_ptr<Associator> make_single_scan(const AssociatorContext& context);

}  // namespace kfbank::detail
