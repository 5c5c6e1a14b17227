#include "host/estimators/tracking/identities.hpp"

#include <algorithm>
#include <map>

#include "host/support/archive.hpp"

namespace kfbank::detail {
namespace {

constexpr Index none = -1;

}  // namespace

void Identities::name(std::vector<Confirmed>& tracks, Place detections) {
  ++scan_;
  holders_.emplace_front(detections, none);
  if (std::ssize(holders_) > window_) holders_.pop_back();

  std::vector<Confirmed*> unnamed;
  for (Confirmed& track : tracks) {
    if (!track.tokens.empty() && track.tokens[0] != nowhere) {
      holders_[0][track.tokens[0]] = track.pick.origin;
    }
    const auto known = identities_.find(track.pick.origin);
    if (known == identities_.end()) {
      unnamed.push_back(&track);
    } else {
      known->second.last_scan = scan_;
      track.id = known->second.id;
    }
  }

  // The order of the trees depends on the back end, and that of their origins does not.
  std::sort(unnamed.begin(), unnamed.end(),
            [](const Confirmed* a, const Confirmed* b) { return a->pick.origin < b->pick.origin; });
  for (Confirmed* track : unnamed) {
    track->id = inherit(track->tokens);
    if (track->id == none) track->id = ++given_;
    identities_[track->pick.origin] = {track->id, scan_};
  }

  if (scan_ % patience_ == 0) {
    std::erase_if(identities_,
                  [&](const auto& entry) { return entry.second.last_scan + patience_ < scan_; });
  }
  std::sort(tracks.begin(), tracks.end(),
            [](const Confirmed& a, const Confirmed& b) { return a.id < b.id; });
}

Index Identities::inherit(std::span<const Place> tokens) {
  Index first_token = 0;
  for (std::size_t age = 0; age < std::min(tokens.size(), holders_.size()); ++age) {
    const Origin holder = tokens[age] == nowhere ? none : holders_[age][tokens[age] - first_token];
    first_token += std::ssize(holders_[age]);
    const auto known = identities_.find(holder);
    if (known == identities_.end() || known->second.last_scan == scan_) continue;
    return identities_.extract(known).mapped().id;
  }
  return none;
}

std::vector<Place> Identities::scan_sizes() const {
  std::vector<Place> sizes;
  sizes.reserve(holders_.size());
  for (const std::vector<Origin>& scan : holders_) sizes.push_back(static_cast<Place>(scan.size()));
  return sizes;
}

void Identities::save(ArchiveWriter& archive) const {
  archive.whole(given_);
  archive.whole(std::ssize(identities_));
  for (const auto& [origin, identity] : std::map(identities_.begin(), identities_.end())) {
    for (const Index value : {origin, identity.id, identity.last_scan}) archive.whole(value);
  }
  for (const std::vector<Origin>& scan : holders_) archive.list(scan);
}

void Identities::load(ArchiveReader& archive, Index scans) {
  scan_ = scans;
  given_ = archive.whole(0, beyond_counts);
  for (Index left = archive.count(3 * sizeof(Index)); left > 0; --left) {
    const Origin origin = archive.whole(0, beyond_counts);
    identities_[origin] = {archive.whole(1, given_), archive.whole(1, scans)};
  }
  while (std::ssize(holders_) < std::min<Index>(window_, scans)) {
    holders_.push_back(archive.list<Origin>());
    archive.require(std::ssize(holders_.back()) <= most_detections);
  }
}

Index Identities::id_of(Origin origin) const {
  const auto known = identities_.find(origin);
  return known == identities_.end() ? none : known->second.id;
}

}  // namespace kfbank::detail
