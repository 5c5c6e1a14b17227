#include "host/estimators/tracking/checkpoint.hpp"

#include <array>
#include <cmath>
#include <limits>

#include "host/support/archive.hpp"

namespace kfbank::detail {
namespace {

constexpr Index last_place = std::numeric_limits<Place>::max();
constexpr Index pick_bytes = 6 * sizeof(Index);

/// `Summary` may be const. Times and bytes belong to a process, and are not saved.
template <class Summary>
auto counts_of(Summary& summary) {
  auto& cuts = summary.cuts;
  return std::array{&summary.scans,           &summary.detections,     &summary.tracks,
                    &summary.trees,           &summary.hypotheses,     &summary.peak_hypotheses,
                    &summary.largest_cluster, &summary.failed_filters, &cuts.narrowed_gates,
                    &cuts.full_gates,         &cuts.tree_leaves,       &cuts.leaves,
                    &cuts.inexact_clusters};
}

int oldest_lag(const TrackerShape& shape, const TrackerSummary& summary) {
  return static_cast<int>(std::min<Index>(shape.max_lag, summary.scans));
}

void write_pick(ArchiveWriter& archive, const Pick& pick) {
  const Leaf& leaf = pick.leaf;
  for (const Index value : {pick.origin, leaf.score, Index{leaf.tree}, Index{leaf.misses},
                            Index{leaf.confirmed ? 1 : 0}, Index{pick.filter}}) {
    archive.whole(value);
  }
}

Pick read_pick(ArchiveReader& archive, Index filters) {
  constexpr Index most_misses = std::numeric_limits<std::uint16_t>::max();
  Pick pick{archive.whole(0, beyond_counts), {}, nowhere};
  pick.leaf.score = archive.whole(-beyond_counts, beyond_counts);
  pick.leaf.tree = static_cast<Place>(archive.whole(0, last_place));
  pick.leaf.misses = static_cast<std::uint16_t>(archive.whole(0, most_misses));
  pick.leaf.confirmed = archive.whole(0, 1) == 1;
  pick.filter = static_cast<Place>(archive.whole(0, filters - 1));
  return pick;
}

SavedTrees read_trees(ArchiveReader& archive, int window, const std::vector<Place>& scan_sizes) {
  const Index count = archive.count(pick_bytes);
  SavedTrees saved;
  Place trees = 0;
  for (Index k = 0; k < count; ++k) {
    const Pick& pick = saved.leaves.emplace_back(read_pick(archive, count));
    if (pick.leaf.tree == trees) ++trees;
    archive.require(pick.filter == k && pick.leaf.tree == trees - 1);
  }
  saved.windows = archive.list<Place>();
  archive.require(std::ssize(saved.windows) == count * window);
  for (Index leaf = 0; leaf < count; ++leaf) {
    for (int age = 0; age < window; ++age) {
      const Place detection = saved.windows[leaf * window + age];
      archive.require(detection >= nowhere &&
                      detection < (age < std::ssize(scan_sizes) ? scan_sizes[age] : 0));
    }
  }
  return saved;
}

void write_generation(ArchiveWriter& archive, const SavedGeneration& generation) {
  generation.filters.write(archive);
  std::vector<Place> pairs;
  for (const auto [parent, row] : generation.lineages) pairs.insert(pairs.end(), {parent, row});
  archive.list(pairs);
}

SavedGeneration read_generation(ArchiveReader& archive, const Layout& layout) {
  SavedGeneration generation{{archive, layout}, {}};
  const std::vector<Place> pairs = archive.list<Place>();
  archive.require(std::ssize(pairs) == 2 * generation.filters.size());
  for (std::size_t k = 0; k < pairs.size(); k += 2) {
    archive.require(pairs[k] >= nowhere && pairs[k + 1] >= nowhere);
    generation.lineages.push_back({pairs[k], pairs[k + 1]});
  }
  return generation;
}

void read_filters(ArchiveReader& archive, const Layout& layout, int last_lag, Index leaves,
                  Filters& filters) {
  Index least_size = 0;
  for (int lag = 0; lag <= last_lag; ++lag) {
    const SavedGeneration generation = read_generation(archive, layout);
    const Index size = generation.filters.size();
    archive.require(lag == 0 ? size == leaves : size >= least_size);
    least_size = 0;
    for (const Lineage& lineage : generation.lineages)
      least_size = std::max(least_size, Index{lineage.parent} + 1);
    filters.restore(generation, lag);
  }
}

}  // namespace

void save_tracker(const std::filesystem::path& path, const TrackerShape& shape,
                  const TrackerMemory& memory, Filters& filters) {
  ArchiveWriter archive(path, "tracker");
  archive.text(list_names(shape.states));
  archive.text(to_string(shape.association));
  archive.whole(shape.depth);
  archive.whole(shape.max_lag);

  for (const Index* count : counts_of(memory.summary)) archive.whole(*count);
  archive.real(memory.summary.cuts.largest_gap);
  archive.real(memory.time);
  memory.identities.save(archive);

  const SavedTrees trees = memory.associator->save();
  archive.whole(std::ssize(trees.leaves));
  for (const Pick& leaf : trees.leaves) write_pick(archive, leaf);
  archive.list(trees.windows);

  archive.whole(std::ssize(memory.confirmed));
  for (const Confirmed& track : memory.confirmed) {
    write_pick(archive, track.pick);
    archive.whole(track.id);
  }
  for (int lag = 0; lag <= oldest_lag(shape, memory.summary); ++lag)
    write_generation(archive, filters.save(lag));
  archive.commit();
}

void load_tracker(const std::filesystem::path& path, const TrackerShape& shape,
                  TrackerMemory& memory, Filters& filters) {
  ArchiveReader archive(path, "tracker");
  archive.expect_same("the states", archive.text(), list_names(shape.states));
  archive.expect_same("the association", archive.text(), std::string(to_string(shape.association)));
  archive.expect_same<Index>("depth", archive.whole(0, last_place), shape.depth);
  archive.expect_same<Index>("max_lag", archive.whole(0, last_place), shape.max_lag);

  for (Index* count : counts_of(memory.summary)) *count = archive.whole(0, beyond_counts);
  memory.summary.cuts.largest_gap = archive.real();
  memory.time = archive.real();
  archive.require(std::isfinite(memory.time));
  memory.identities.load(archive, memory.summary.scans);

  const int window = shape.association == Association::mht ? shape.depth + 1 : 0;
  const std::vector<Place> scan_sizes = memory.identities.scan_sizes();
  const SavedTrees trees = read_trees(archive, window, scan_sizes);
  memory.associator->restore(trees, scan_sizes);

  const Index leaves = std::ssize(trees.leaves);
  for (Index left = archive.count(pick_bytes); left > 0; --left) {
    const Pick pick = read_pick(archive, leaves);
    memory.confirmed.push_back({pick, {}, archive.whole(1, memory.identities.given())});
  }
  read_filters(archive, shape.layout, oldest_lag(shape, memory.summary), leaves, filters);
  archive.expect_end();
}

}  // namespace kfbank::detail
