// One scene, tracked by several processes. docs/scaling.md has the method and its limits.
#pragma once

#include "kfbank/ranks.hpp"
#include "kfbank/tracker.hpp"

namespace kfbank {

/// Each rank tracks a strip of space and an overlap around it. All ranks make the same calls in the
/// same order, with the same detections, in host memory. If a call fails on one rank, it throws
/// that rank's error on all.
template <class T>
class SharedTracker {
 public:
  SharedTracker(const Motion& motion, const Sensor& sensor, const TrackerOptions& options,
                const Ranks& ranks);
  SharedTracker(const Imm& imm, const std::vector<TrackedSensor>& sensors,
                const TrackerOptions& options, const Ranks& ranks);
  SharedTracker(SharedTracker&& other) noexcept;
  SharedTracker& operator=(SharedTracker&& other) noexcept;
  ~SharedTracker();

  void scan(double time, const View<const T>& detections, std::span<const double> evidence = {});
  void receive(double time, const std::vector<Detections<T>>& detections);
  void flush();

  /// This rank's tracks, by id. No other rank has one of their ids or detections. Ids have gaps.
  std::vector<Track> tracks(const TrackQuery& query = {});
  // These are of the whole scene.
  TrackerSummary summary() const;
  std::vector<std::string> warnings() const;
  std::vector<Index> labels() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

extern template class SharedTracker<float>;
extern template class SharedTracker<double>;

}  // namespace kfbank
