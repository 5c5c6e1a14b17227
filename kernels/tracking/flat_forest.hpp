// The track trees in flat arrays on a device. chunk_steps.hpp describes `Loops`.
#pragma once

#include "kernels/tracking/pruning.hpp"

namespace kfbank::detail {

template <class Loops>
class FlatForest final : public Forest {
 public:
  FlatForest(int window, TrackingDevice& device, const Loops& loops)
      : device_(device), loops_(loops), window_(window) {}

  void begin_scan(const Rules& rules, const float* in_view) override {
    loops_.for_each(kept_.size, AgeLeaf{rules, in_view, kept_.leaves});
  }
  const Leaf* leaves_on_device() override { return kept_.leaves; }

  Selection branch(const GatedBatch& batch) override {
    Place* firsts = device_.room(leaf_places_, kept_.size + 1);
    loops_.for_each(kept_.size, CountBranches{batch.gates.counts, firsts});
    const Place branches = device_.scan(firsts, kept_.size);
    grown_ = make_room(grown_arrays_, branches + batch.count, kept_.tree_count + batch.count);
    loops_.for_each(kept_.size, BranchLeaf{batch, firsts, kept_, grown_});
    loops_.for_each(grown_.tree_count + 1, PlantTree{batch, firsts, kept_, grown_});
    return selection(batch.first_token + batch.count);
  }

  Pruned prune(const GatedBatch& batch, const std::vector<Place>& chosen_on_host) override {
    const Rules& rules = batch.rules;
    const Index chosen_count = std::ssize(chosen_on_host);
    const Place* chosen = device_.upload(chosen_, chosen_on_host);
    Place* cut_from_trees = device_.upload(counter_, {0});
    Gain* slacks = appraise(batch, chosen, chosen_count);
    loops_.for_each(grown_.tree_count,
                    TrimTree{rules, grown_, batch.closing, slacks, cut_from_trees});

    const Place plausible = place_leaves(slacks);
    const Place leaves = plausible > rules.leaves ? keep_best(slacks, rules.leaves) : plausible;
    Place* tree_places = device_.room(tree_places_, grown_.tree_count + 1);
    loops_.for_each(grown_.tree_count,
                    MarkKeptTree{grown_.starts, leaf_places_.data(), tree_places});
    kept_ = make_room(kept_arrays_, leaves, device_.scan(tree_places, grown_.tree_count));

    const Compaction compaction{grown_, kept_, leaf_places_.data(), tree_places};
    Pick* picks = device_.room(picks_, chosen_count);
    loops_.for_each(grown_.size, MoveBranch{compaction, batch.closing});
    loops_.for_each(grown_.tree_count + 1, MoveTree{compaction});
    loops_.for_each(chosen_count, DescribeChosen{compaction, chosen, picks});
    return {.descents = kept_.descents,
            .leaves = leaves,
            .trees = kept_.tree_count,
            .picks = device_.download(picks, chosen_count, host_picks_),
            .cut_from_trees = device_.fetch(cut_from_trees),
            .cut_from_all = plausible - leaves};
  }

  std::vector<Pick> leaves() override {
    std::vector<Leaf> staged_leaves;
    std::vector<Origin> staged_origins;
    const auto origins = device_.download(kept_.origins, kept_.tree_count, staged_origins);
    std::vector<Pick> all;
    for (const Leaf& leaf : device_.download(kept_.leaves, kept_.size, staged_leaves)) {
      all.push_back({origins[leaf.tree], leaf, static_cast<Place>(all.size())});
    }
    return all;
  }

  SavedTrees save() override {
    std::vector<Place> staging;
    const auto windows = device_.download(kept_.tokens, Index{kept_.size} * window_, staging);
    return {leaves(), {windows.begin(), windows.end()}};
  }

  void restore(const SavedTrees& saved) override {
    std::vector<Leaf> leaves;
    std::vector<Origin> origins;
    std::vector<Place> starts;
    for (const Pick& pick : saved.leaves) {
      if (pick.leaf.tree == std::ssize(origins)) {
        origins.push_back(pick.origin);
        starts.push_back(pick.filter);
      }
      leaves.push_back(pick.leaf);
    }
    starts.push_back(static_cast<Place>(leaves.size()));
    kept_ = make_room(kept_arrays_, starts.back(), static_cast<Place>(origins.size()));
    device_.upload(kept_arrays_.leaves, leaves);
    device_.upload(kept_arrays_.tokens, saved.windows);
    device_.upload(kept_arrays_.origins, origins);
    device_.upload(kept_arrays_.starts, starts);
  }

 private:
  struct TreeArrays {
    DeviceArray<Leaf> leaves;
    DeviceArray<Place> tokens;
    DeviceArray<Descent> descents;
    DeviceArray<Origin> origins;
    DeviceArray<Place> starts;
  };

  Trees make_room(TreeArrays& arrays, Place leaves, Place trees) {
    return {leaves,
            trees,
            window_,
            device_.room(arrays.leaves, leaves),
            device_.room(arrays.tokens, Index{leaves} * window_),
            device_.room(arrays.descents, leaves),
            device_.room(arrays.origins, trees),
            device_.room(arrays.starts, trees + 1)};
  }

  Selection selection(Place token_count) {
    Place* places = device_.room(leaf_places_, grown_.size + 1);
    loops_.for_each(grown_.size, MarkContender{grown_.leaves, places});
    const Index count = device_.scan(places, grown_.size);
    Contender* contenders = device_.room(contenders_, count);
    Place* tokens = device_.room(tokens_, count * window_);
    loops_.for_each(grown_.size, EnterSelection{grown_, places, contenders, tokens});
    return {device_.download(contenders, count, host_contenders_),
            device_.download(tokens, count * window_, host_tokens_), window_, token_count};
  }

  Gain* appraise(const GatedBatch& batch, const Place* chosen, Index chosen_count) {
    const Place tokens = batch.first_token + batch.count;
    const Verdicts verdicts{device_.room(tree_places_, grown_.tree_count + 1),
                            device_.room(claims_, tokens), device_.room(gains_, grown_.size)};
    loops_.for_each(grown_.tree_count, FillElement<Place>{nowhere, verdicts.chosen});
    loops_.for_each(tokens, FillElement<Claim>{{}, verdicts.claims});
    loops_.for_each(chosen_count,
                    ClaimDetections{grown_, batch.rules.depth, batch.closing, chosen, verdicts});
    loops_.for_each(grown_.size, AppraiseBranch{batch.rules, grown_, batch.closing, verdicts});
    return verdicts.slacks;
  }

  /// Gives each branch that stays its new place, and returns their number.
  Place place_leaves(const Gain* slacks) {
    loops_.for_each(grown_.size, MarkKeptBranch{slacks, leaf_places_.data()});
    return device_.scan(leaf_places_.data(), grown_.size);
  }

  Place keep_best(Gain* slacks, Index most) {
    std::uint64_t* keys = device_.room(keys_, 2 * Index{grown_.size});
    Place* order = leaf_places_.data();
    loops_.for_each(grown_.size, KeyBySlack{slacks, keys});
    device_.sort(keys, grown_.size, keys + grown_.size, order);
    loops_.for_each(grown_.size - most, DropListed{order + most, slacks});
    return place_leaves(slacks);
  }

  TrackingDevice& device_;
  Loops loops_;
  int window_;

  Trees kept_;   ///< Between scans.
  Trees grown_;  ///< Between branch() and prune().
  TreeArrays kept_arrays_;
  TreeArrays grown_arrays_;

  DeviceArray<Gain> gains_;
  DeviceArray<Place> leaf_places_;
  DeviceArray<Place> tree_places_;
  DeviceArray<Contender> contenders_;
  DeviceArray<Place> tokens_;
  DeviceArray<Place> chosen_;
  DeviceArray<Claim> claims_;
  DeviceArray<Place> counter_;
  DeviceArray<std::uint64_t> keys_;
  DeviceArray<Pick> picks_;
  std::vector<Contender> host_contenders_;
  std::vector<Place> host_tokens_;
  std::vector<Pick> host_picks_;
};

}  // namespace kfbank::detail
