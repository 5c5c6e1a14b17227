// Track ids. An id belongs to a tree from its confirmation on. Two trees can follow one target,
// having started at different detections, and the best hypothesis may pass from one to the other:
// a tree that takes over the detections of a track that has just vanished takes over its id.
#pragma once

#include <deque>
#include <unordered_map>

#include "kernels/tracking/forest.hpp"

namespace kfbank::detail {

inline constexpr Index most_detections = 100'000'000;
/// Beyond any count or score, and far from overflowing.
inline constexpr Index beyond_counts = Index{1} << 52;

/// A confirmed track of the best global hypothesis.
struct Confirmed {
  Pick pick;
  std::span<const Place>
      tokens{};  ///< Its detections by age, as a Selection numbers them; or none.
  Index id = 0;
};

class Identities {
 public:
  /// A tree keeps its id for `patience` scans outside the best hypothesis.
  Identities(int window, int patience) : window_(window), patience_(patience) {}

  /// Gives the tracks of one scan their ids, and sorts them by those.
  void name(std::vector<Confirmed>& tracks, Place detections);
  /// -1 if that tree has none.
  Index id_of(Origin origin) const;
  Index given() const { return given_; }
  /// The number of detections in each open scan, the latest first.
  std::vector<Place> scan_sizes() const;

  void save(ArchiveWriter& archive) const;
  void load(ArchiveReader& archive, Index scans);

 private:
  struct Identity {
    Index id;
    Index last_scan;
  };

  Index inherit(std::span<const Place> tokens);

  int window_;
  int patience_;
  Index scan_ = 0;
  Index given_ = 0;
  std::unordered_map<Origin, Identity> identities_;
  std::deque<std::vector<Origin>> holders_;  ///< By age: the track reported with each detection.
};

}  // namespace kfbank::detail
