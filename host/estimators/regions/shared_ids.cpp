#include "host/estimators/regions/shared_ids.hpp"

#include <algorithm>
#include <cstring>
#include <unordered_set>

namespace kfbank::detail {

SharedIds::Notice SharedIds::notice_of(const Sighting& sighting, const Known& known) const {
  return {sighting.detection, known.id, ranks_.rank - (known.was_reported ? ranks_.size : 0)};
}

std::vector<SharedIds::Notice> SharedIds::exchange(const std::vector<Sighting>& sightings,
                                                   const std::vector<Known*>& known,
                                                   const Strips& strips, bool owned_only) {
  const std::vector<int> peers = strips.neighbours(ranks_.rank);
  if (peers.empty()) return {};
  std::vector<std::string> messages(peers.size());
  for (std::size_t k = 0; k < sightings.size(); ++k) {
    if (known[k]->id == Track::none ||
        !(owned_only ? sightings[k].is_owned : known[k]->was_reported))
      continue;
    const Notice notice = notice_of(sightings[k], *known[k]);
    for (std::size_t peer = 0; peer < peers.size(); ++peer) {
      if (strips.covers(peers[peer], sightings[k].place))
        messages[peer].append(reinterpret_cast<const char*>(&notice), sizeof notice);
    }
  }
  for (const std::string& message : messages) bytes_sent_ += std::ssize(message);

  std::vector<Notice> notices;
  for (const std::string& message : ranks_.exchange(peers, messages)) {
    for (std::size_t at = 0; at + sizeof(Notice) <= message.size(); at += sizeof(Notice))
      std::memcpy(&notices.emplace_back(), &message[at], sizeof(Notice));
  }
  return notices;
}

/// Gives a track the id under which a neighbour has its detection, and takes that id from any
/// other. A track that this rank has been reporting keeps its own.
void SharedIds::adopt(const std::vector<Notice>& notices, const std::vector<Sighting>& sightings,
                      const std::vector<Known*>& known, bool overrules) {
  std::unordered_map<Index, Index> ids;
  for (const Notice& notice : notices) {
    if (notice.detection != Track::none) ids.emplace(notice.detection, notice.id);
  }
  std::unordered_map<Index, const Known*> adopters;
  for (std::size_t k = 0; k < sightings.size(); ++k) {
    const auto found = ids.find(sightings[k].detection);
    const bool is_open = known[k]->id == Track::none || (overrules && !known[k]->was_reported);
    if (found == ids.end() || !is_open) continue;
    known[k]->id = found->second;
    adopters[found->second] = known[k];
  }
  for (Known* other : known) {
    const auto found = adopters.find(other->id);
    if (found != adopters.end() && found->second != other && !other->was_reported)
      other->id = Track::none;
  }
}

std::vector<Index> SharedIds::agree(const std::vector<Sighting>& sightings, const Strips& strips,
                                    bool is_latest) {
  constexpr Index rounds_remembered = 256;
  ++round_;
  std::vector<Known*> known;
  known.reserve(sightings.size());
  for (const Sighting& sighting : sightings)
    known.emplace_back(&known_[sighting.local_id])->round = round_;

  // Those who have been reporting a track hand on its id. What is still without one is new.
  adopt(exchange(sightings, known, strips, false), sightings, known, is_latest);
  for (std::size_t k = 0; k < sightings.size(); ++k) {
    if (sightings[k].is_owned && known[k]->id == Track::none)
      known[k]->id = 1 + ranks_.rank + ranks_.size * given_++;
  }

  // Those who are about to report one say so. Of two with one id, the one that had it before does.
  const std::vector<Notice> claims = exchange(sightings, known, strips, true);
  std::unordered_map<Index, Index> rivals;
  for (const Notice& claim : claims) {
    Index& rank = rivals.emplace(claim.id, claim.rank).first->second;
    rank = std::min(rank, claim.rank);
  }
  std::vector<Index> ids(sightings.size(), Track::none);
  std::unordered_set<Index> reported;
  for (const bool established : {true, false}) {
    for (std::size_t k = 0; k < sightings.size(); ++k) {
      if (!sightings[k].is_owned || known[k]->was_reported != established) continue;
      const auto rival = rivals.find(known[k]->id);
      const bool prevails =
          rival == rivals.end() || notice_of(sightings[k], *known[k]).rank < rival->second;
      if (prevails && reported.insert(known[k]->id).second) ids[k] = known[k]->id;
    }
  }
  if (!is_latest) return ids;

  for (std::size_t k = 0; k < sightings.size(); ++k) {
    known[k]->was_reported = ids[k] != Track::none;
    // It is another target than the one with that id, and will get its own.
    if (sightings[k].is_owned && sightings[k].detection != Track::none && ids[k] == Track::none)
      known[k]->id = Track::none;
  }
  adopt(claims, sightings, known, true);
  if (!keeps_all_ && round_ % rounds_remembered < 2)
    std::erase_if(
        known_, [&](const auto& entry) { return entry.second.round + rounds_remembered < round_; });
  return ids;
}

Index SharedIds::id_of(Index local_id) const {
  const auto found = known_.find(local_id);
  return found == known_.end() ? Track::none : found->second.id;
}

}  // namespace kfbank::detail
