#include "host/estimators/tracking/checkpoint.hpp"

#include <array>
#include <cmath>
#include <limits>

#include "host/support/archive.hpp"
#include "host/support/text.hpp"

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
  return static_cast<int>(std::min<Index>(shape.setup.options.max_lag, summary.scans));
}

std::string states_of(const TrackerShape& shape) {
  std::string text;
  for (const Motion& model : shape.setup.models.models)
    text += (text.empty() ? "" : "; ") + list_names(model.states());
  return text;
}

/// What version 1 could not have otherwise than these defaults.
struct LaterSettings {
  Index sensors = 1;
  std::string scan_time = "0";
  Index keep_history = 0;
};

LaterSettings later_settings(const TrackerShape& shape) {
  const TrackerOptions& options = shape.setup.options;
  return {std::ssize(shape.setup.sensors), fmt::format("{}", options.scan_time),
          options.keep_history ? 1 : 0};
}

template <class AnyLeaf>
auto reals_of(AnyLeaf& leaf) {
  return std::array{&leaf.existence, &leaf.misses, &leaf.pace, &leaf.in_view, &leaf.nis};
}

void write_pick(ArchiveWriter& archive, const Pick& pick) {
  const Leaf& leaf = pick.leaf;
  const int flags = (leaf.confirmed ? 1 : 0) + (leaf.seen_again ? 2 : 0) + (leaf.ended ? 4 : 0) +
                    (leaf.chosen ? 8 : 0);
  for (const Index value : {pick.origin, leaf.score, Index{leaf.tree}, Index{leaf.idle},
                            Index{flags}, Index{pick.filter}, Index{leaf.class_id}}) {
    archive.whole(value);
  }
  for (const float* value : reals_of(leaf)) archive.real(*value);
}

void write_generation(ArchiveWriter& archive, const SavedGeneration& generation) {
  for (const SavedFilters& mode : generation.modes) mode.write(archive);
  std::vector<Place> pairs;
  for (const Lineage& each : generation.lineages)
    pairs.insert(pairs.end(), {each.parent, each.row});
  archive.list(pairs);
}

class TrackerReader {
 public:
  TrackerReader(ArchiveReader& archive, const TrackerShape& shape, TrackerMemory& memory)
      : archive_(archive),
        shape_(shape),
        rules_(shape.policy.rules_for(0, 0)),
        memory_(memory),
        is_first_version_(archive_.version() == 1) {}

  void read(Filters& filters) {
    check_settings();
    TrackerSummary& summary = memory_.summary;
    for (Index* count : counts_of(summary)) *count = archive_.whole(0, beyond_counts);
    summary.cuts.largest_gap = archive_.real();
    const double time = archive_.real();
    archive_.require(std::isfinite(time) || summary.scans == 0);
    if (summary.scans > 0) memory_.time = time;
    memory_.identities.load(archive_, summary.scans);
    is_first_version_ ? read_first_scans() : read_scans();

    SavedTrees trees = read_trees();
    const Index leaves = std::ssize(trees.leaves);
    archive_.require(leaves == summary.hypotheses);
    for (Index left = archive_.count(pick_bytes); left > 0; --left) {
      const Pick pick = read_pick(leaves);
      memory_.confirmed.push_back({pick, {}, archive_.whole(1, memory_.identities.given())});
      if (is_first_version_) trees.leaves[pick.filter].leaf.chosen = true;
    }
    read_filters(leaves, filters);
    trees.prices = read_prices();
    archive_.expect_end();
    check_chosen(trees);
    memory_.associator->restore(trees);
  }

 private:
  void check_settings() {
    const TrackerOptions& options = shape_.setup.options;
    archive_.expect_same("the states", archive_.text(), states_of(shape_));
    archive_.expect_same("the association", archive_.text(),
                         std::string(to_string(options.association)));
    archive_.expect_same<Index>("depth", archive_.whole(0, last_place), rules_.depth);
    archive_.expect_same<Index>("max_lag", archive_.whole(0, last_place), options.max_lag);
    LaterSettings saved;
    if (!is_first_version_)
      saved = {archive_.whole(0, last_place), archive_.text(), archive_.whole(0, 1)};
    const LaterSettings own = later_settings(shape_);
    archive_.expect_same("the number of sensors", saved.sensors, own.sensors);
    archive_.expect_same("scan_time", saved.scan_time, own.scan_time);
    archive_.expect_same("keep_history", saved.keep_history, own.keep_history);
  }

  void read_scans() {
    std::vector<Origin>& holders = memory_.identities.holders = archive_.list<Origin>();
    archive_.require(std::ssize(holders) <= last_place);
    Index left = std::ssize(holders);
    for (Index scans = archive_.count(2 * sizeof(Index)); scans > 0; --scans) {
      memory_.open.push_back({static_cast<Place>(archive_.whole(0, left)),
                              static_cast<std::uint64_t>(archive_.whole(INT64_MIN, INT64_MAX))});
      left -= memory_.open.back().detections;
    }
    archive_.require(left == 0);
    for (Index& looks : memory_.looks) looks = archive_.whole(0, beyond_counts);
    memory_.given = archive_.whole(0, beyond_counts);
    memory_.origins = archive_.whole(0, beyond_counts);
    while (std::ssize(memory_.recent) < recent_scans()) {
      const RecentScan& scan = memory_.recent.emplace_back(
          RecentScan{archive_.real(), archive_.list<Index>(), archive_.list<Place>()});
      archive_.require(scan.numbers.size() == scan.rows.size());
    }
    const std::vector<TrackedSensor>& sensors = shape_.setup.sensors;
    memory_.inbox.load(archive_, sensors, memory_.given, memory_.time);
    if (memory_.history)
      memory_.history->load(archive_, sensors, memory_.given, memory_.open.tokens());
  }

  /// Version 1 has the holders of `depth` + 1 scans, the latest first. The oldest has been decided.
  void read_first_scans() {
    const Index scans = memory_.summary.scans;
    std::vector<Origin>& holders = memory_.identities.holders;
    for (int age = 0; age < std::min<Index>(rules_.depth + 1, scans); ++age) {
      const std::vector<Origin> scan = archive_.list<Origin>();
      archive_.require(std::ssize(scan) <= most_detections);
      if (age == rules_.depth) break;
      holders.insert(holders.begin(), scan.begin(), scan.end());
      memory_.open.push_front({static_cast<Place>(scan.size()), 1});
    }
    memory_.looks[0] = scans;
    memory_.given = memory_.origins = memory_.summary.detections;
    memory_.recent.resize(recent_scans(), {not_a_number<double>});
    if (scans > 0) memory_.recent[0].time = memory_.time;
  }

  Index recent_scans() const {
    return std::min<Index>(shape_.setup.options.max_lag + 1, memory_.summary.scans);
  }

  Pick read_pick(Index filters) {
    Pick pick{archive_.whole(0, beyond_counts), {}, nowhere};
    Leaf& leaf = pick.leaf;
    const Score score = archive_.whole(-beyond_counts, beyond_counts);
    leaf.tree = static_cast<Place>(archive_.whole(0, last_place));
    const auto idle = static_cast<std::uint16_t>(archive_.whole(0, UINT16_MAX));
    const Index flags = archive_.whole(0, is_first_version_ ? 1 : 15);
    pick.filter = static_cast<Place>(archive_.whole(0, filters - 1));
    if (is_first_version_) {
      // Its misses in a row say all the rest.
      while (leaf.idle < idle && !leaf.ended) rules_.miss_a_scan(leaf);
      leaf.seen_again = true;
    } else {
      leaf.class_id = static_cast<int>(archive_.whole(no_class, last_place));
      for (float* value : reals_of(leaf)) {
        const double number = archive_.real();
        archive_.require(number >= 0 && number < 1e30);
        *value = static_cast<float>(number);
      }
      archive_.require(leaf.existence <= 1 && leaf.pace > 0);
      leaf.seen_again = flags / 2 % 2 == 1;
      leaf.ended = flags / 4 % 2 == 1;
      leaf.chosen = flags / 8 == 1;
    }
    leaf.score = score;
    leaf.idle = idle;
    leaf.confirmed = flags % 2 == 1;
    return pick;
  }

  /// Version 1 has a place in each scan, by age, or nowhere for a miss.
  void convert_window(std::span<Place> window) const {
    const std::vector<Place> places(window.begin(), window.end());
    std::ranges::fill(window, nowhere);
    Place first_token = memory_.open.tokens();
    for (std::size_t age = 0, kept = 0; age < memory_.open.size(); ++age) {
      const Place size = memory_.open.rbegin()[static_cast<Index>(age)].detections;
      first_token -= size;
      archive_.require(places[age] >= nowhere && places[age] < size);
      if (places[age] != nowhere) window[kept++] = first_token + places[age];
    }
  }

  SavedTrees read_trees() {
    const Index count = archive_.count(pick_bytes);
    SavedTrees saved;
    Place trees = 0;
    for (Index k = 0; k < count; ++k) {
      const Pick& pick = saved.leaves.emplace_back(read_pick(count));
      if (pick.leaf.tree == trees) ++trees;
      archive_.require(pick.filter == k && pick.leaf.tree == trees - 1);
    }
    const int size = shape_.setup.options.association == Association::mht ? rules_.window : 0;
    saved.windows = archive_.list<Place>();
    archive_.require(std::ssize(saved.windows) == count * size);
    const Place tokens = memory_.open.tokens();
    for (Index leaf = 0; leaf < count && size > 0; ++leaf) {
      const std::span<Place> window = std::span(saved.windows).subspan(leaf * size, size);
      if (is_first_version_) convert_window(window);
      for (Place above = tokens; const Place token : window) {
        archive_.require(token == nowhere || (token >= 0 && token < above));
        above = token;
      }
    }
    return saved;
  }

  std::vector<Gain> read_prices() {
    const std::size_t tokens = memory_.open.tokens();
    if (is_first_version_ || archive_.is_at_end()) return std::vector<Gain>(tokens);
    std::vector<Gain> prices = archive_.list<Gain>();
    archive_.require(prices.size() == tokens &&
                     std::ranges::all_of(prices, [](Gain price) { return price >= 0; }));
    return prices;
  }

  /// The solver takes it on trust that these share no detection.
  void check_chosen(const SavedTrees& trees) const {
    std::vector<bool> taken(memory_.open.tokens());
    for (std::size_t k = 0; k < trees.windows.size(); ++k) {
      const Place token = trees.windows[k];
      if (token == nowhere || !trees.leaves[k / rules_.window].leaf.chosen) continue;
      archive_.require(!taken[token]);
      taken[token] = true;
    }
  }

  SavedGeneration read_generation() {
    SavedGeneration generation;
    for (const Layout& layout : shape_.layouts) generation.modes.emplace_back(archive_, layout);
    const std::vector<Place> pairs = archive_.list<Place>();
    for (const SavedFilters& mode : generation.modes)
      archive_.require(std::ssize(pairs) == 2 * mode.size());
    for (std::size_t k = 0; k < pairs.size(); k += 2) {
      archive_.require(pairs[k] >= nowhere && pairs[k + 1] >= nowhere);
      generation.lineages.push_back({pairs[k], pairs[k + 1]});
    }
    return generation;
  }

  void read_filters(Index leaves, Filters& filters) {
    Index least_size = 0;
    for (int lag = 0; lag <= oldest_lag(shape_, memory_.summary); ++lag) {
      const SavedGeneration generation = read_generation();
      const Index size = std::ssize(generation.lineages);
      archive_.require(lag == 0 ? size == leaves : size >= least_size);
      least_size = 0;
      for (const Lineage& lineage : generation.lineages)
        least_size = std::max(least_size, Index{lineage.parent} + 1);
      filters.restore(generation, lag);
    }
  }

  ArchiveReader& archive_;
  const TrackerShape& shape_;
  Rules rules_;
  TrackerMemory& memory_;
  bool is_first_version_;
};

void write_scans(ArchiveWriter& archive, const TrackerMemory& memory) {
  archive.list(memory.identities.holders);
  archive.whole(std::ssize(memory.open));
  for (const auto [detections, sensors] : memory.open) {
    archive.whole(detections);
    archive.whole(static_cast<Index>(sensors));
  }
  for (const Index looks : memory.looks) archive.whole(looks);
  archive.whole(memory.given);
  archive.whole(memory.origins);
  for (const RecentScan& scan : memory.recent) {
    archive.real(scan.time);
    archive.list(scan.numbers);
    archive.list(scan.rows);
  }
  memory.inbox.save(archive);
  if (memory.history) memory.history->save(archive);
}

}  // namespace

void save_tracker(ArchiveWriter& archive, const TrackerShape& shape, const TrackerMemory& memory,
                  Filters& filters) {
  archive.text(states_of(shape));
  archive.text(to_string(shape.setup.options.association));
  archive.whole(shape.policy.rules.depth);
  archive.whole(shape.setup.options.max_lag);
  const LaterSettings later = later_settings(shape);
  archive.whole(later.sensors);
  archive.text(later.scan_time);
  archive.whole(later.keep_history);

  for (const Index* count : counts_of(memory.summary)) archive.whole(*count);
  archive.real(memory.summary.cuts.largest_gap);
  archive.real(memory.time);
  memory.identities.save(archive);
  write_scans(archive, memory);

  const SavedTrees trees = memory.associator->save();
  archive.whole(std::ssize(trees.leaves));
  for (const Pick& leaf : trees.leaves) write_pick(archive, leaf);
  archive.list(trees.windows);

  archive.whole(std::ssize(memory.confirmed));
  for (const Chosen& track : memory.confirmed) {
    write_pick(archive, track.pick);
    archive.whole(track.id);
  }
  for (int lag = 0; lag <= oldest_lag(shape, memory.summary); ++lag)
    write_generation(archive, filters.save(lag));
  if (std::ranges::any_of(trees.prices, [](Gain price) { return price > 0; }))
    archive.list(trees.prices);
}

void load_tracker(ArchiveReader& archive, const TrackerShape& shape, TrackerMemory& memory,
                  Filters& filters) {
  TrackerReader(archive, shape, memory).read(filters);
}

}  // namespace kfbank::detail
