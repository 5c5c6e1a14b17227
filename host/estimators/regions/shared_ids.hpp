// Ids that hold across ranks. Neighbours track their overlap twice, and know that two of their
// tracks are one by its detection. The rank that owns that detection reports the track.
#pragma once

#include <unordered_map>

#include "host/estimators/regions/strips.hpp"
#include "kfbank/ranks.hpp"
#include "kfbank/tracker.hpp"

namespace kfbank::detail {

/// A rank's own view of a track.
struct Sighting {
  Index local_id;
  Index detection;  ///< Its number in the whole scene, or Track::none.
  Strips::Point place;
  bool is_owned;
};

class SharedIds {
 public:
  /// It keeps a reference to `ranks`.
  SharedIds(const Ranks& ranks, bool keeps_all) : ranks_(ranks), keeps_all_(keeps_all) {}

  /// Collective among neighbours. For each sighting, its id if this rank reports it, or else none.
  /// Only the latest scan's sightings move ids from one track to another.
  std::vector<Index> agree(const std::vector<Sighting>& sightings, const Strips& strips,
                           bool is_latest);

  /// None if that track has none.
  Index id_of(Index local_id) const;
  Index given() const { return given_; }
  Index bytes_sent() const { return bytes_sent_; }

 private:
  struct Known {
    Index id = Track::none;
    Index round = 0;
    bool was_reported = false;  ///< By this rank, the last time that it saw the track.
  };
  /// What a rank tells a neighbour of a track.
  struct Notice {
    Index detection;
    Index id;
    Index
        rank;  ///< The sender's, less all ranks if it reported the track last: the least prevails.
  };

  Notice notice_of(const Sighting& sighting, const Known& known) const;
  std::vector<Notice> exchange(const std::vector<Sighting>& sightings,
                               const std::vector<Known*>& known, const Strips& strips,
                               bool owned_only);
  void adopt(const std::vector<Notice>& notices, const std::vector<Sighting>& sightings,
             const std::vector<Known*>& known, bool overrules);

  const Ranks& ranks_;
  bool keeps_all_;
  std::unordered_map<Index, Known> known_;  ///< By local id.
  Index round_ = 0;
  Index given_ = 0;
  Index bytes_sent_ = 0;
};

}  // namespace kfbank::detail
