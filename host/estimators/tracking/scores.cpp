#include "kfbank/scores.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <ostream>
#include <unordered_map>
#include <unordered_set>

#include "host/support/text.hpp"
#include "kfbank/assignment.hpp"

namespace kfbank {
namespace {

using detail::refuse;

int entries_used(const ScoreOptions& options) { return options.boxes ? 4 : options.dimensions; }

void check_objects(std::string_view name, const std::vector<Object>& objects, int entries) {
  std::vector<Index> ids;
  for (const auto& [id, state] : objects) {
    if (state.size() < entries || !state.head(entries).allFinite()) {
      refuse("{} {} does not start with {}", name, id, detail::counted(entries, "finite number"));
    }
    ids.push_back(id);
  }
  std::sort(ids.begin(), ids.end());
  const auto twice = std::adjacent_find(ids.begin(), ids.end());
  if (twice != ids.end()) refuse("{} {} is in one scan twice", name, *twice);
}

double box_distance(const VectorX& a, const VectorX& b) {
  double shared = 1;
  for (int k = 0; k < 2; ++k) {
    shared *= std::max(0.0, std::min(a(k) + a(k + 2), b(k) + b(k + 2)) - std::max(a(k), b(k)));
  }
  return shared > 0 ? 1 - shared / (a(2) * a(3) + b(2) * b(3) - shared) : 1;
}

/// The pairs within the cutoff, with their distances, found by a sweep along the first entry.
std::vector<Pairing> near_pairs(const std::vector<Object>& truth, const std::vector<Object>& tracks,
                                const ScoreOptions& options) {
  std::vector<std::pair<double, Index>> by_x;
  double widest = 0;
  for (const Object& track : tracks) {
    by_x.emplace_back(track.state(0), std::ssize(by_x));
    if (options.boxes) widest = std::max(widest, track.state(2));
  }
  std::sort(by_x.begin(), by_x.end());

  std::vector<Pairing> pairs;
  const int entries = entries_used(options);
  for (Index row = 0; row < std::ssize(truth); ++row) {
    const VectorX& target = truth[row].state;
    const double least = target(0) - (options.boxes ? widest : options.cutoff);
    const double most = target(0) + (options.boxes ? target(2) : options.cutoff);
    for (auto next = std::lower_bound(by_x.begin(), by_x.end(), std::pair(least, Index{0}));
         next != by_x.end() && next->first <= most; ++next) {
      const VectorX& track = tracks[next->second].state;
      const double distance = options.boxes ? box_distance(target, track)
                                            : (target.head(entries) - track.head(entries)).norm();
      if (distance <= options.cutoff) pairs.push_back({row, next->second, distance});
    }
  }
  return pairs;
}

/// Every row may go without a column, so there is always an answer.
Assignment cheapest(Index rows, Index columns, std::vector<Pairing> pairs, double unpaired) {
  return best_assignments({rows, columns, std::move(pairs), std::vector(rows, unpaired)}, 1).at(0);
}

/// By target and track.
using Overlaps = std::map<std::pair<Index, Index>, Index>;

/// Ristani et al.: the most that can be paired if each target has one track throughout.
double identity_matches(const Overlaps& overlaps) {
  std::unordered_map<Index, Index> rows;
  std::unordered_map<Index, Index> columns;
  std::vector<Pairing> pairs;
  for (const auto& [ids, count] : overlaps) {
    pairs.push_back({rows.try_emplace(ids.first, std::ssize(rows)).first->second,
                     columns.try_emplace(ids.second, std::ssize(columns)).first->second,
                     -static_cast<double>(count)});
  }
  return 0 - cheapest(std::ssize(rows), std::ssize(columns), std::move(pairs), 0).cost;
}

double per(double total, Index count) {
  return count > 0 ? total / static_cast<double>(count) : std::nan("");
}

}  // namespace

LabelScores score_labels(std::span<const Index> targets, std::span<const Index> tracks) {
  if (targets.size() != tracks.size())
    refuse("there are {} targets and {} tracks; expected one of each for each detection",
           targets.size(), tracks.size());
  Overlaps overlaps;
  std::unordered_map<Index, bool> is_tracked;
  std::unordered_set<Index> track_ids;
  Index count = 0;
  for (std::size_t k = 0; k < targets.size(); ++k) {
    count += (targets[k] >= 0 ? 1 : 0) + (tracks[k] >= 0 ? 1 : 0);
    if (tracks[k] >= 0) track_ids.insert(tracks[k]);
    if (targets[k] >= 0) is_tracked[targets[k]] |= tracks[k] >= 0;
    if (targets[k] >= 0 && tracks[k] >= 0) ++overlaps[{targets[k], tracks[k]}];
  }
  return {std::ssize(is_tracked), std::ssize(track_ids),
          std::ranges::count_if(is_tracked, [](const auto& target) { return !target.second; }),
          per(2 * identity_matches(overlaps), count)};
}

struct Scorer::Parts {
  ScoreOptions options;
  TrackScores sums{};
  double powers = 0;  ///< Σ GOSPAᵖ
  double distances = 0;
  std::unordered_map<Index, Index> last_track{};  ///< By target.
  Overlaps overlaps{};                            ///< Scans spent near.
  std::unordered_set<Index> target_ids{};
  std::unordered_set<Index> track_ids{};

  void add_gospa(Index targets, Index tracks, std::vector<Pairing> pairs) {
    // Everything starts unpaired, at half the cutoff's cost, and a pair wins two halves back.
    const double whole = std::pow(options.cutoff, options.order);
    for (Pairing& pair : pairs) pair.cost = std::pow(pair.cost, options.order) - whole;
    const double power = std::max(0.0, whole * static_cast<double>(targets + tracks) / 2 +
                                           cheapest(targets, tracks, std::move(pairs), 0).cost);
    powers += power;
    sums.gospa += std::pow(power, 1 / options.order);
    sums.rms_gospa += std::pow(power, 2 / options.order);
  }

  /// Bernardin and Stiefelhagen: earlier pairs hold while they can, and then as many new ones are
  /// made as possible, as near as possible.
  void add_clear(const std::vector<Object>& truth, const std::vector<Object>& tracks,
                 std::vector<Pairing> pairs) {
    std::vector<bool> row_done(truth.size());
    std::vector<bool> column_done(tracks.size());
    Index made = 0;
    const auto make = [&](const Pairing& pair) {
      row_done[pair.row] = column_done[pair.column] = true;
      distances += pair.cost;
      sums.rmse += pair.cost * pair.cost;
      ++made;
      const Index id = tracks[pair.column].id;
      Index& last = last_track.try_emplace(truth[pair.row].id, id).first->second;
      if (std::exchange(last, id) != id) ++sums.switches;
    };

    for (const Pairing& pair : pairs) {
      const auto last = last_track.find(truth[pair.row].id);
      const bool holds = last != last_track.end() && last->second == tracks[pair.column].id;
      if (holds && !column_done[pair.column]) make(pair);
    }
    std::erase_if(pairs,
                  [&](const Pairing& p) { return row_done[p.row] || column_done[p.column]; });
    const double dearer_than_any = options.cutoff * static_cast<double>(truth.size() + 1);
    const Assignment fresh =
        cheapest(std::ssize(truth), std::ssize(tracks), pairs, dearer_than_any);
    for (const Pairing& pair : pairs) {
      if (fresh.column_of_row[pair.row] == pair.column) make(pair);
    }
    sums.misses += std::ssize(truth) - made;
    sums.false_positives += std::ssize(tracks) - made;
  }
};

Scorer::Scorer(const ScoreOptions& options) : parts_(std::make_unique<Parts>(Parts{options})) {
  if (!(options.cutoff > 0 && options.cutoff < (options.boxes ? 1 : 1e20))) {
    refuse("cutoff is {}; expected above 0 and below {}", options.cutoff,
           options.boxes ? "1, for boxes" : "1e20");
  }
  if (!(options.order >= 1 && options.order <= 10)) {
    refuse("order is {}; expected 1 to 10", options.order);
  }
  if (options.dimensions < 1) refuse("dimensions is {}; expected 1 or more", options.dimensions);
}

Scorer::Scorer(Scorer&& other) noexcept = default;
Scorer& Scorer::operator=(Scorer&& other) noexcept = default;
Scorer::~Scorer() = default;

void Scorer::add(const std::vector<Object>& truth, const std::vector<Object>& tracks) {
  Parts& parts = *parts_;
  check_objects("target", truth, entries_used(parts.options));
  check_objects("track", tracks, entries_used(parts.options));
  const std::vector<Pairing> pairs = near_pairs(truth, tracks, parts.options);
  parts.add_gospa(std::ssize(truth), std::ssize(tracks), pairs);
  parts.add_clear(truth, tracks, pairs);
  for (const Pairing& pair : pairs) ++parts.overlaps[{truth[pair.row].id, tracks[pair.column].id}];
  for (const Object& target : truth) parts.target_ids.insert(target.id);
  for (const Object& track : tracks) parts.track_ids.insert(track.id);
  ++parts.sums.scans;
  parts.sums.targets += std::ssize(truth);
  parts.sums.tracks += std::ssize(tracks);
}

void Scorer::add(const std::vector<Object>& truth, std::span<const Track> tracks) {
  std::vector<Object> objects;
  for (const Track& track : tracks) objects.push_back({track.id, track.mean});
  add(truth, objects);
}

TrackScores Scorer::scores() const {
  TrackScores scores = parts_->sums;
  const Index errors = scores.misses + scores.false_positives + scores.switches;
  scores.gospa = per(scores.gospa, scores.scans);
  scores.gospa_per_target =
      std::pow(per(parts_->powers, scores.targets), 1 / parts_->options.order);
  scores.mota = 1 - per(static_cast<double>(errors), scores.targets);
  scores.motp = per(parts_->distances, scores.targets - scores.misses);
  scores.idf1 = per(2 * identity_matches(parts_->overlaps), scores.targets + scores.tracks);
  scores.rms_gospa = std::sqrt(per(scores.rms_gospa, scores.scans));
  scores.rmse = std::sqrt(per(scores.rmse, scores.targets - scores.misses));
  scores.target_ids = std::ssize(parts_->target_ids);
  scores.track_ids = std::ssize(parts_->track_ids);
  scores.never_tracked = scores.target_ids - std::ssize(parts_->last_track);
  return scores;
}

std::ostream& operator<<(std::ostream& out, const TrackScores& scores) {
  return out << fmt::format(
             "GOSPA {:.4g} a scan, {:.4g} a target\n"
             "MOTA {:.1f}%: {} missed, {} false and {} switched, of {} in {}\n"
             "MOTP {:.4g}\nIDF1 {:.1f}%\n",
             scores.gospa, scores.gospa_per_target, 100 * scores.mota, scores.misses,
             scores.false_positives, scores.switches, scores.targets,
             detail::counted(scores.scans, "scan"), scores.motp, 100 * scores.idf1);
}

}  // namespace kfbank
