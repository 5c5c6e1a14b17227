// Every detection so far, and the track that it has gone to.
#pragma once

#include "host/estimators/tracking/batching.hpp"
#include "host/estimators/tracking/identities.hpp"

namespace kfbank::detail {

class History {
 public:
  struct Scan {
    double time;
    std::vector<Reports> batches;
  };

  /// `given` is the number of all detections so far.
  void add_scan(double time, const Batched& scan, Index given);
  /// After a batch. `numbers` are those of its detections, by place.
  void hold(const std::vector<Index>& numbers, std::vector<Chosen> chosen, int depth,
            Place closing);
  void name(const std::vector<Chosen>& confirmed);

  const std::vector<Scan>& scans() const { return scans_; }
  /// By the detections' numbers.
  std::vector<Index> labels(Index given) const;

  void save(ArchiveWriter& archive) const;
  void load(ArchiveReader& archive, const std::vector<TrackedSensor>& sensors, Index given,
            Place tokens);

 private:
  static constexpr Index decided = -1;

  std::vector<Scan> scans_;
  std::vector<std::pair<Index, Index>> repeats_;
  std::vector<Origin> holders_;  ///< By number: the tree that has it in the best hypothesis.
  std::vector<Index> open_;      ///< By token: its number, or `decided`.
  std::map<Origin, Index> ids_;
};

}  // namespace kfbank::detail
