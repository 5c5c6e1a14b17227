#include "host/estimators/tracking/selection.hpp"

#include <algorithm>

#include "host/estimators/tracking/clusters.hpp"
#include "host/estimators/tracking/packing.hpp"
#include "host/support/parallel.hpp"

namespace kfbank::detail {
namespace {

/// A tree's contenders.
struct Entry {
  Place first;
  Place end;
  Place winner;
};

/// Each tree with its own best as the winner.
std::vector<Entry> list_entries(const Selection& selection) {
  const auto& contenders = selection.contenders;
  std::vector<Entry> entries;
  for (Place k = 0; k < std::ssize(contenders); ++k) {
    if (k == 0 || contenders[k].tree != contenders[k - 1].tree) entries.push_back({k, k, k});
    Entry& entry = entries.back();
    entry.end = k + 1;
    if (contenders[k].score > contenders[entry.winner].score) entry.winner = k;
  }
  return entries;
}

template <class Visit>
void for_each_token(const Selection& selection, Index first, Index end, const Visit& visit) {
  for (Index k = first * selection.window; k < end * selection.window; ++k) {
    if (selection.tokens[k] != nowhere) visit(selection.tokens[k]);
  }
}

/// Marks the clusters in which two trees' own best hypotheses hold the same detection. Most have
/// no such pair, and need no solver.
std::vector<bool> find_disputes(const Selection& selection, const std::vector<Entry>& entries,
                                Clusters& clusters) {
  std::vector<bool> disputed(entries.size());
  std::vector<bool> taken(selection.token_count);
  for (Place tree = 0; tree < std::ssize(entries); ++tree) {
    for_each_token(selection, entries[tree].winner, entries[tree].winner + 1, [&](Place token) {
      if (taken[token]) disputed[clusters.cluster_of(tree)] = true;
      taken[token] = true;
    });
  }
  return disputed;
}

/// `numbers` gives each token its number in its cluster. Clusters share no tokens, so they can
/// share this array between threads.
Packing make_packing(const Selection& selection, const std::vector<Entry>& entries,
                     const std::vector<Place>& trees, std::vector<Place>& numbers) {
  Packing packing;
  const auto end_leaf = [&](Score score) {
    packing.scores.push_back(score);
    packing.detection_starts.push_back(static_cast<Place>(packing.detections.size()));
  };
  for (const Place tree : trees) {
    for (Place k = entries[tree].first; k < entries[tree].end; ++k) {
      for_each_token(selection, k, k + 1, [&](Place token) {
        if (numbers[token] == nowhere) numbers[token] = packing.detection_count++;
        packing.detections.push_back(numbers[token]);
      });
      end_leaf(selection.contenders[k].score);
    }
    end_leaf(0);
    packing.tree_starts.push_back(static_cast<Place>(packing.scores.size()));
  }
  return packing;
}

}  // namespace

Decision decide(const Selection& selection, Index work, int threads) {
  std::vector<Entry> entries = list_entries(selection);
  Clusters clusters(std::ssize(entries), selection.token_count);
  for (Place tree = 0; tree < std::ssize(entries); ++tree) {
    for_each_token(selection, entries[tree].first, entries[tree].end,
                   [&](Place token) { clusters.link(tree, token); });
  }
  const std::vector<bool> disputed = find_disputes(selection, entries, clusters);
  const auto open = clusters.list([&](Place cluster) { return disputed[cluster]; });

  std::vector<Place> numbers(selection.token_count, nowhere);
  std::vector<Score> gaps(open.size());
  in_parallel(std::ssize(open), threads, [&](Index cluster) {
    const Packing packing = make_packing(selection, entries, open[cluster], numbers);
    const Packed packed = pack(packing, work);
    gaps[cluster] = packed.bound - packed.total;
    for (Place k = 0; k < packing.trees(); ++k) {
      Entry& entry = entries[open[cluster][k]];
      entry.winner = entry.first + packed.leaves[k] - packing.tree_starts[k];
    }
  });

  Decision decision{{}, clusters.largest()};
  for (const Entry& entry : entries) {
    if (entry.winner < entry.end) decision.winners.push_back(entry.winner);
  }
  for (const Score gap : gaps) {
    decision.inexact_clusters += gap > 0 ? 1 : 0;
    decision.largest_gap = std::max(decision.largest_gap, gap);
  }
  return decision;
}

}  // namespace kfbank::detail
