#include "host/estimators/tracking/identities.hpp"

#include <algorithm>
#include <map>

#include "host/support/archive.hpp"
#include "host/support/parallel.hpp"

namespace kfbank::detail {
namespace {

constexpr Index none = -1;

/// Moves each track once.
void sort_by_id(std::vector<Chosen>& tracks) {
  std::vector<std::pair<Index, const Chosen*>> order;
  order.reserve(tracks.size());
  for (const Chosen& track : tracks) order.emplace_back(track.id, &track);
  std::ranges::sort(order, {}, [](const auto& entry) { return entry.first; });
  std::vector<Chosen> sorted;
  sorted.reserve(tracks.size());
  for (const auto& entry : order) sorted.push_back(*entry.second);
  tracks = std::move(sorted);
}

}  // namespace

void Identities::name(std::vector<Chosen>& tracks, Place added, Place closed, int threads) {
  ++scan_;
  const auto first_new = static_cast<Place>(holders.size());
  holders.resize(first_new + added, none);

  for_each_in_parallel(std::ssize(tracks), 4, threads, [&](Index k) {
    const auto known = identities_.find(tracks[k].pick.origin);
    tracks[k].id = known == identities_.end() ? none : known->second.id;
    if (known != identities_.end()) known->second.last_scan = scan_;
  });
  std::vector<Chosen*> unnamed;
  for (Chosen& track : tracks) {
    for (const Place token : track.tokens) {
      if (token < first_new) break;
      holders[token] = track.pick.origin;
    }
    if (track.id == none) unnamed.push_back(&track);
  }

  // The order of the trees depends on the back end, and that of their origins does not.
  std::sort(unnamed.begin(), unnamed.end(),
            [](const Chosen* a, const Chosen* b) { return a->pick.origin < b->pick.origin; });
  for (Chosen* track : unnamed) {
    track->id = inherit(track->tokens);
    if (track->id == none) track->id = ++given_;
    identities_[track->pick.origin] = {track->id, scan_};
  }

  holders.erase(holders.begin(), holders.begin() + closed);
  if (scan_ % patience_ == 0) {
    std::erase_if(identities_,
                  [&](const auto& entry) { return entry.second.last_scan + patience_ < scan_; });
  }
  sort_by_id(tracks);
}

Index Identities::inherit(std::span<const Place> tokens) {
  for (const Place token : tokens) {
    const auto known = identities_.find(token == nowhere ? none : holders[token]);
    if (known == identities_.end() || known->second.last_scan == scan_) continue;
    return identities_.extract(known).mapped().id;
  }
  return none;
}

void Identities::save(ArchiveWriter& archive) const {
  archive.whole(given_);
  archive.whole(std::ssize(identities_));
  for (const auto& [origin, identity] : std::map(identities_.begin(), identities_.end())) {
    for (const Index value : {origin, identity.id, identity.last_scan}) archive.whole(value);
  }
}

void Identities::load(ArchiveReader& archive, Index scans) {
  scan_ = scans;
  given_ = archive.whole(0, beyond_counts);
  for (Index left = archive.count(3 * sizeof(Index)); left > 0; --left) {
    const Origin origin = archive.whole(0, beyond_counts);
    identities_[origin] = {archive.whole(1, given_), archive.whole(1, scans)};
  }
}

Index Identities::id_of(Origin origin) const {
  const auto known = identities_.find(origin);
  return known == identities_.end() ? none : known->second.id;
}

}  // namespace kfbank::detail
