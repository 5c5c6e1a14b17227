// Track ids. An id belongs to a tree from its confirmation on. Two trees can follow one target,
// having started at different detections, and the best hypothesis may pass from one to the other:
// a tree that takes over the detections of a track that has just vanished takes over its id.
#pragma once

#include <unordered_map>

#include "kernels/tracking/forest.hpp"

namespace kfbank::detail {

inline constexpr Index most_detections = 100'000'000;
/// Beyond any count or score, and far from overflowing.
inline constexpr Index beyond_counts = Index{1} << 52;

/// A track of the best global hypothesis.
struct Chosen {
  Pick pick;
  std::span<const Place> tokens{};  ///< Its open detections: the latest first, then nowhere.
  Index id = 0;

  bool is_confirmed() const {
    return pick.leaf.confirmed && pick.leaf.score > 0 && pick.filter != nowhere;
  }
};

class Identities {
 public:
  /// A tree keeps its id for `patience` scans outside the best hypothesis.
  explicit Identities(int patience) : patience_(patience) {}

  /// Gives the confirmed tracks of one scan their ids, and sorts them by those. The scan has added
  /// so many tokens, and then closed so many.
  void name(std::vector<Chosen>& tracks, Place added, Place closed, int threads);
  /// -1 if that tree has none.
  Index id_of(Origin origin) const;
  Index given() const { return given_; }

  void save(ArchiveWriter& archive) const;
  /// All but the holders.
  void load(ArchiveReader& archive, Index scans);

  std::vector<Origin> holders;  ///< For each token: the track that was reported with it, or -1.

 private:
  struct Identity {
    Index id;
    Index last_scan;
  };

  Index inherit(std::span<const Place> tokens);

  int patience_;
  Index scan_ = 0;
  Index given_ = 0;
  std::unordered_map<Origin, Identity> identities_;
};

}  // namespace kfbank::detail
