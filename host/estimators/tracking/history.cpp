#include "host/estimators/tracking/history.hpp"

#include <algorithm>
#include <cmath>

#include "host/support/archive.hpp"

namespace kfbank::detail {
namespace {

template <class Pairs>
void write_pairs(ArchiveWriter& archive, const Pairs& pairs) {
  archive.whole(std::ssize(pairs));
  for (const auto& [first, second] : pairs) {
    archive.whole(first);
    archive.whole(second);
  }
}

std::vector<std::pair<Index, Index>> read_pairs(ArchiveReader& archive, Index most) {
  std::vector<std::pair<Index, Index>> pairs(archive.count(2 * sizeof(Index)));
  for (auto& pair : pairs) pair = {archive.whole(0, most), archive.whole(0, most)};
  return pairs;
}

}  // namespace

void History::add_scan(double time, const Batched& scan, Index given) {
  scans_.push_back({time, scan.batches});
  repeats_.insert(repeats_.end(), scan.repeats.begin(), scan.repeats.end());
  holders_.resize(given, Track::none);
}

void History::hold(const std::vector<Index>& numbers, std::vector<Chosen> chosen, int depth,
                   Place closing) {
  open_.insert(open_.end(), numbers.begin(), numbers.end());
  for (const Index number : open_) {
    if (number != decided) holders_[number] = Track::none;
  }
  // PDA tracks can share a detection. It goes to the strongest.
  std::ranges::sort(chosen, std::greater{}, [](const Chosen& track) {
    return std::pair(track.pick.leaf.score, -track.pick.origin);
  });
  for (const Chosen& track : chosen) {
    for (int k = 0; k < std::ssize(track.tokens) && track.tokens[k] != nowhere; ++k) {
      Index& number = open_[track.tokens[k]];
      if (number != decided) holders_[number] = track.pick.origin;
      if (k >= depth) number = decided;
    }
  }
  open_.erase(open_.begin(), open_.begin() + closing);
}

void History::name(const std::vector<Chosen>& confirmed) {
  for (const Chosen& track : confirmed) ids_[track.pick.origin] = track.id;
}

std::vector<Index> History::labels(Index given) const {
  const auto id_of = [&](Origin origin) {
    const auto found = ids_.find(origin);
    return found == ids_.end() ? Track::none : found->second;
  };
  std::vector<Index> ids(given, Track::none);
  Origin origin = 0;
  for (const Scan& scan : scans_) {
    for (const Reports& batch : scan.batches) {
      // A tree's first detection may have closed before the tree was good enough to be chosen.
      for (const Index number : batch.numbers) {
        ids[number] = id_of(holders_[number] != Track::none ? holders_[number] : origin);
        ++origin;
      }
    }
  }
  for (const auto& [repeat, original] : repeats_) ids[repeat] = ids[original];
  return ids;
}

void History::save(ArchiveWriter& archive) const {
  archive.list(holders_);
  archive.list(open_);
  write_pairs(archive, repeats_);
  write_pairs(archive, ids_);
  archive.whole(std::ssize(scans_));
  for (const Scan& scan : scans_) {
    archive.real(scan.time);
    archive.whole(std::ssize(scan.batches));
    for (const Reports& batch : scan.batches) batch.save(archive);
  }
}

void History::load(ArchiveReader& archive, const std::vector<TrackedSensor>& sensors, Index given,
                   Place tokens) {
  holders_ = archive.list<Origin>();
  open_ = archive.list<Index>();
  const Index known = std::ssize(holders_);
  archive.require(known <= given && std::ssize(open_) == tokens &&
                  std::ranges::all_of(
                      open_, [&](Index number) { return number >= decided && number < known; }));
  repeats_ = read_pairs(archive, known - 1);
  for (const auto& pair : read_pairs(archive, beyond_counts)) ids_.insert(pair);
  for (Index left = archive.count(sizeof(double)); left > 0; --left) {
    Scan& scan = scans_.emplace_back(Scan{archive.real(), {}});
    archive.require(std::isfinite(scan.time));
    for (Index more = archive.count(sizeof(Index)); more > 0; --more)
      scan.batches.push_back(Reports::load(archive, sensors, known));
  }
}

}  // namespace kfbank::detail
