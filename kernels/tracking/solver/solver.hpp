// The best global hypothesis, in flat loops on a device. Its work is linear in the branches.
//
// It starts from the last batch's choices and prices. Rounds of pricing lower the bound, and
// searches of small blocks raise the score. All numbers are whole and no step depends on the order
// of its threads, so every back end makes the same choices.
#pragma once

#include <algorithm>
#include <array>

#include "kernels/tracking/solver/blocks.hpp"

namespace kfbank::detail::solver {

struct AdoptChoice {
  Packing packing;
  Place* chosen;
  Cluster* clusters;
  const Gain* prices;

  KFBANK_FN void operator()(Index place) const {
    const Entrant& entrant = packing.entrants[place];
    const Option& choice = packing.options[entrant.choice];
    chosen[entrant.tree] = choice.branch;
    if (entrant.cluster_size <= most_searched && clusters[entrant.cluster].unfinished == 0) return;
    Score gap = entrant.best_reduced - choice.score;
    packing.for_each_token(entrant, [&](Place token, Place) { gap += prices[token]; });
    tally(clusters[entrant.cluster].gap, gap);
  }
};

struct ReportGap {
  const Entrant* entrants;
  const Cluster* clusters;
  ForestCuts* cuts;

  KFBANK_FN void operator()(Index place) const {
    const Entrant& entrant = entrants[place];
    const Score gap = clusters[entrant.cluster].gap;
    if (entrant.tree != entrant.cluster || gap == 0) return;
    tally(cuts->inexact_clusters);
    tally(cuts->total_gap, gap);
    raise_to(cuts->largest_gap, gap);
  }
};

struct Solution {
  const Place* chosen;  ///< For each tree its branch, or nowhere.
  Place most_chosen;
  Place largest_cluster;
};

template <class Loops>
class Solver {
 public:
  Solver(TrackingDevice& device, const Loops& loops) : device_(device), loops_(loops) {}

  /// Improves the `prices` of so many tokens. `work` is TrackerLimits::solver_work. It waits for
  /// the device once, to size the problem.
  Solution solve(const Branches& branches, Place tokens, Gain* prices, Index work,
                 ForestCuts* cuts) {
    const Place trees = branches.tree_count;
    const Clustering clustering{branches,
                                device_.room(chosen_, trees),
                                {device_.room(parents_, trees)},
                                device_.room(clusters_, trees),
                                device_.room(demands_, tokens)};
    Place* contends = device_.room(contends_, trees + 1);
    Entry* entries = device_.room(entries_, trees);
    loops_.for_each(tokens, FillElement<Demand>{{}, clustering.demands});
    loops_.for_each(trees, ChooseOwnBest{clustering, contends});
    loops_.for_each(trees, LinkTrees{clustering});
    loops_.for_each(trees, FindDisputes{clustering});
    loops_.for_each(trees, ListEntries{clustering, entries, device_.upload(counts_, {{}})});
    device_.scan(contends, trees);
    Place contenders = 0;
    device_.request(contends + trees, contenders);
    const ClusterCounts counted = device_.fetch(counts_.data());

    const Index options = ClusterCounts::options_in(counted.room);
    const Index edges = ClusterCounts::edges_in(counted.room);
    if (edges < 0 || edges > INT32_MAX) throw std::bad_alloc();
    const Place all = counted.in_large + counted.in_small;
    packing_ = {branches.window,
                device_.room(entrants_, all),
                device_.room(options_, options),
                device_.room(option_edges_, options * branches.window),
                device_.room(edges_, edges),
                clustering.demands};
    loops_.for_each_costly(
        all, EnterTree{branches, entries, counted.in_large, clustering.clusters, packing_});
    loops_.for_each(tokens, DropPrice{clustering.demands, prices});
    device_.room(blocks_, all);
    device_.room(owners_, tokens);
    device_.room(taken_, tokens);
    settle_disputes(all, counted.in_large, prices, work);
    loops_.for_each(all, AdoptChoice{packing_, clustering.chosen, clustering.clusters, prices});
    loops_.for_each(all, ReportGap{packing_.entrants, clustering.clusters, cuts});
    return {clustering.chosen, contenders, counted.largest};
  }

 private:
  /// The entrants of large clusters come first.
  void settle_disputes(Place all, Place in_large, Gain* prices, Index work) {
    constexpr int first_rounds = 2;
    constexpr int rounds_in_a_stage = 4;
    constexpr Index work_of_a_stage = 10'000'000;
    constexpr std::array reaches{0.0, 0.2, 0.1, 0.5};
    loops_.for_each_costly(all, PlaceBids{{packing_, prices}});
    move_prices(all, prices, first_rounds);
    const Index stages = std::clamp<Index>(work / work_of_a_stage, 1, 100);
    for (Index stage = 0; stage < stages; ++stage) {
      move_prices(in_large, prices, rounds_in_a_stage);
      search_blocks(in_large, to_gain(reaches.at(stage % reaches.size())), prices, work);
    }
    search_blocks(all, to_gain(reaches.back()), prices, work);
  }

  void move_prices(Place entrants, Gain* prices, int rounds) {
    for (int round = 0; round < rounds; ++round) {
      loops_.for_each_costly(entrants, MovePrices{{packing_, prices}});
      loops_.for_each_costly(entrants, PlaceBids{{packing_, prices}});
    }
  }

  void search_blocks(Place entrants, Score reach, Gain* prices, Index work) {
    const Blocking blocking{
        packing_, {parents_.data()}, blocks_.data(), owners_.data(), taken_.data()};
    loops_.for_each(entrants, MarkChoices{blocking});
    loops_.for_each(entrants, FindOwners{blocking});
    loops_.for_each(entrants, LinkEntrants{blocking, reach});
    loops_.for_each(entrants, GatherBlocks{blocking});
    loops_.for_each_costly(entrants, SearchBlock{blocking, prices, work, clusters_.data()});
  }

  TrackingDevice& device_;
  Loops loops_;
  Packing packing_{};

  DeviceArray<Place> chosen_;
  DeviceArray<Place> parents_;  ///< Of the trees' clusters, and then of the entrants' blocks.
  DeviceArray<Cluster> clusters_;
  DeviceArray<Demand> demands_;
  DeviceArray<Place> contends_;
  DeviceArray<Entry> entries_;
  DeviceArray<ClusterCounts> counts_;
  DeviceArray<Entrant> entrants_;
  DeviceArray<Option> options_;
  DeviceArray<Place> option_edges_;
  DeviceArray<Edge> edges_;
  DeviceArray<BlockLinks> blocks_;
  DeviceArray<Place> owners_;
  DeviceArray<Place> taken_;
};

}  // namespace kfbank::detail::solver
