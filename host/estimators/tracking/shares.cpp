#include "host/estimators/tracking/shares.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/estimators/tracking/marginals.hpp"

namespace kfbank::detail {
namespace {

/// A share this small would move no estimate by a thousandth of its deviation.
constexpr double negligible_share = 1e-9;

/// log(1 + eˢ): the evidence for "a target, or else clutter".
double softplus(Score score) {
  const double s = to_logarithm(score);
  return std::max(s, 0.0) + std::log1p(std::exp(-std::abs(s)));
}

double existence(Score score) { return std::exp(-softplus(-score)); }

/// An edge costs what a miss is worth, less `worth(score after that hit)`.
template <class Worth>
BipartiteGraph make_graph(const std::vector<Claimant>& tracks,
                          std::span<const Detection> detections, const Rules& rules,
                          bool with_miss_columns, const Worth& worth) {
  BipartiteGraph graph{std::ssize(detections)};
  for (const auto& [leaf, hits, origin, missed] : tracks) {
    const double miss = softplus(missed.score);
    for (const Hit& hit : hits) {
      graph.edges.push_back(
          {hit.detection,
           miss - worth(rules.after_hit(leaf, hit, detections[hit.detection]).score)});
    }
    if (with_miss_columns) graph.edges.push_back({graph.columns++, 0});
    graph.starts.push_back(graph.edges.size());
  }
  return graph;
}

/// The cheapest edge of all first, then the cheapest of those still possible, and so on.
std::vector<std::size_t> match_greedily(const BipartiteGraph& graph) {
  std::vector<std::tuple<double, Index, std::size_t>> ranked;
  for (Index row = 0; row < graph.rows(); ++row) {
    for (auto edge = graph.starts[row]; edge < graph.starts[row + 1]; ++edge) {
      ranked.emplace_back(graph.edges[edge].cost, row, edge);
    }
  }
  std::sort(ranked.begin(), ranked.end());
  const std::size_t open = graph.edges.size();
  std::vector<std::size_t> edges(graph.rows(), open);
  std::vector<bool> taken(graph.columns);
  for (const auto& [cost, row, edge] : ranked) {
    if (edges[row] != open || taken[graph.edges[edge].column]) continue;
    edges[row] = edge;
    taken[graph.edges[edge].column] = true;
  }
  return edges;
}

void assign(bool greedy, const std::vector<Claimant>& tracks, std::span<const Detection> detections,
            const Rules& rules, Shares& result) {
  const BipartiteGraph graph = make_graph(tracks, detections, rules, true, softplus);
  // Every track has a column of its own for a miss, so there is always a match.
  const auto edges = greedy ? match_greedily(graph) : match_all_rows(graph).value();  // NOLINT
  for (std::size_t row = 0; row < tracks.size(); ++row) {
    const auto& [leaf, hits, origin, after_miss] = tracks[row];
    const std::size_t k = edges[row] - graph.starts[row];
    const bool missed = k == hits.size();
    result.leaves.push_back(missed ? after_miss
                                   : rules.after_hit(leaf, hits[k], detections[hits[k].detection]));
    result.shares.push_back({missed ? nowhere : hits[k].detection, 1});
    result.starts.push_back(static_cast<Place>(row + 1));
    if (!missed) result.explained[hits[k].detection] = existence(result.leaves.back().score);
  }
}

/// PDA tracks ignore each other, so two can follow one target for ever. To let one of them die, a
/// detection counts towards no score but that of the strongest track whose first choice it is.
class Seniority {
 public:
  Seniority(const std::vector<Claimant>& tracks, Index detections)
      : tracks_(tracks), holders_(detections, nowhere) {
    for (Place track = 0; detections > 0 && track < std::ssize(tracks); ++track) {
      if (tracks[track].hits.empty()) continue;
      const Place detection = tracks[track].hits[0].detection;
      if (credits(track, detection)) holders_[detection] = track;
    }
  }

  bool credits(Place track, Place detection) const {
    const Place holder = holders_.empty() ? nowhere : holders_[detection];
    if (holder == nowhere) return true;
    const Score lead = tracks_[track].leaf.score - tracks_[holder].leaf.score;
    return lead != 0 ? lead > 0 : tracks_[track].origin <= tracks_[holder].origin;
  }

 private:
  const std::vector<Claimant>& tracks_;
  std::vector<Place> holders_;
};

/// Makes the last track's shares add up to 1, with the largest first.
void close_shares(Shares& result) {
  const auto first = result.shares.begin() + result.starts.back();
  std::iter_swap(first, std::max_element(first, result.shares.end(),
                                         [](Share a, Share b) { return a.weight < b.weight; }));
  const double least = first->weight * negligible_share;
  result.shares.erase(std::remove_if(first + 1, result.shares.end(),
                                     [&](Share share) { return share.weight <= least; }),
                      result.shares.end());
  double total = 0;
  for (auto share = first; share != result.shares.end(); ++share) total += share->weight;
  for (auto share = first; share != result.shares.end(); ++share) {
    share->weight = total > 0 ? share->weight / total : 1;
  }
  result.starts.push_back(static_cast<Place>(result.shares.size()));
}

/// The integrated PDA and JPDA of Mušicki and Evans, which weigh a track's existence too.
void blend(bool joint, const std::vector<Claimant>& tracks, std::span<const Detection> detections,
           const Rules& rules, int threads, Shares& result) {
  const BipartiteGraph graph = make_graph(tracks, detections, rules, false, to_logarithm);
  const Marginals chances = joint ? joint_marginals(graph, threads) : independent_marginals(graph);
  const Seniority seniority(tracks, joint ? 0 : std::ssize(detections));
  result.largest_cluster = chances.largest_cluster;
  result.approximate_clusters = chances.approximate_clusters;

  for (Place track = 0; track < std::ssize(tracks); ++track) {
    Leaf leaf = tracks[track].missed;
    const double unseen = chances.of_miss[track] * existence(leaf.score);
    double seen = 0;
    result.shares.push_back({nowhere, unseen});
    for (auto edge = graph.starts[track]; edge < graph.starts[track + 1]; ++edge) {
      const auto detection = static_cast<Place>(graph.edges[edge].column);
      result.shares.push_back({detection, chances.of_edge[edge]});
      result.explained[detection] += chances.of_edge[edge];
      if (seniority.credits(track, detection)) seen += chances.of_edge[edge];
    }
    close_shares(result);
    if (seen > unseen) {
      const Hit& best = tracks[track].hits[0];
      leaf = rules.after_hit(tracks[track].leaf, best, detections[best.detection]);
      leaf.score = tracks[track].missed.score;
      leaf.confirmed = tracks[track].missed.confirmed;
    }
    rules.add_score(result.leaves.emplace_back(leaf),
                    seen > 0 ? to_gain(std::log1p(seen / unseen)) : 0);
  }
}

}  // namespace

Shares share_out(Association method, const std::vector<Claimant>& tracks,
                 std::span<const Detection> detections, const Rules& rules, int threads) {
  Shares result;
  result.explained.resize(detections.size());
  if (method == Association::nn || method == Association::gnn) {
    assign(method == Association::nn, tracks, detections, rules, result);
  } else {
    blend(method == Association::jpda, tracks, detections, rules, threads, result);
  }
  return result;
}

}  // namespace kfbank::detail
