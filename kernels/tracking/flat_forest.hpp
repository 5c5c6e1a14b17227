// The track trees in flat arrays on a device. chunk_steps.hpp describes `Loops`.
#pragma once

#include "kernels/tracking/compaction.hpp"
#include "kernels/tracking/solver/solver.hpp"

namespace kfbank::detail {

template <class Loops>
class FlatForest final : public Forest {
 public:
  FlatForest(int window, TrackingDevice& device, const Loops& loops)
      : device_(device), loops_(loops), window_(window), solver_(device, loops) {}

  void begin_scan(const Rules& rules, const float* in_view) override {
    loops_.for_each(kept_.size, AgeLeaf{rules, in_view, kept_.leaves});
  }
  const Leaf* leaves_on_device() override { return kept_.leaves; }

  Decided decide(const GatedBatch& batch, Index solver_work, StageSeconds& seconds) override {
    const Growth growth = branch(batch);
    device_.lap(seconds.branch);

    const Place tokens = batch.first_token + batch.count;
    Gain* prices = device_.room(prices_, tokens);
    loops_.for_each(tokens, CarryPrice{open_claims_, batch.first_token, prices});
    ForestCuts* cuts = device_.upload(cuts_, {{}});
    const solver::Solution solution =
        solver_.solve(growth.branches, tokens, prices, solver_work, cuts);
    device_.lap(seconds.solve);

    const Index trees = growth.branches.tree_count;
    const Pruning pruning{growth, solution.chosen, device_.room(claims_, tokens + 1) + 1,
                          device_.room(concessions_, branch_count_),
                          device_.room(slacks_, branch_count_)};
    Place* counts = device_.room(survivors_, 3 * (trees + 1));
    const Survivors survivors{counts, counts + trees + 1, counts + 2 * (trees + 1)};
    loops_.for_each(tokens + 1, StartClaim{prices, pruning.claims});
    loops_.for_each(trees, ClaimDetections{pruning});
    loops_.for_each(trees, AppraiseTree{pruning});
    loops_.for_each(trees, TrimTree{pruning, survivors, cuts});
    open_claims_ = pruning.claims + batch.closing;
    open_tokens_ = tokens - batch.closing;

    Decided decided = place_survivors(pruning, survivors, solution);
    const Place plausible = decided.leaves;
    for (int attempt = 1; decided.leaves > batch.rules.leaves; ++attempt) {
      keep_best(pruning, survivors, attempt);
      decided = place_survivors(pruning, survivors, solution);
    }
    decided.cut_from_all = plausible - decided.leaves;
    kept_ = make_room(spare_arrays_, decided.leaves, decided.trees);
    std::swap(kept_arrays_, spare_arrays_);
    decided.descents = device_.room(descents_, decided.leaves);
    loops_.for_each(trees + 1, MoveTree{pruning, survivors, kept_, descents_.data()});
    device_.lap(seconds.prune);
    return decided;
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
    SavedTrees saved{leaves(), {windows.begin(), windows.end()}};
    std::vector<Claim> staged_claims;
    for (const Claim& claim : device_.download(open_claims_, open_tokens_, staged_claims))
      saved.prices.push_back(claim.price);
    return saved;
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
    std::vector<Claim> claims;
    claims.reserve(saved.prices.size());
    for (const Gain price : saved.prices) claims.push_back({price});
    open_claims_ = device_.upload(claims_, claims);
    open_tokens_ = std::ssize(claims);
  }

 private:
  struct TreeArrays {
    DeviceArray<Leaf> leaves;
    DeviceArray<Place> tokens;
    DeviceArray<Origin> origins;
    DeviceArray<Place> starts;
  };

  Trees make_room(TreeArrays& arrays, Place leaves, Place trees) {
    return {leaves,
            trees,
            window_,
            device_.room(arrays.leaves, leaves),
            device_.room(arrays.tokens, Index{leaves} * window_),
            device_.room(arrays.origins, trees),
            device_.room(arrays.starts, trees + 1)};
  }

  /// The branches get room for full gates, so that their number need not be waited for.
  Growth branch(const GatedBatch& batch) {
    const Place trees = kept_.tree_count + batch.count;
    const Index most = Index{kept_.size} * (batch.gates.width + 1) + batch.count;
    Place* starts = device_.room(branch_starts_, trees + 1);
    loops_.for_each(trees, CountBranches{kept_, batch.gates.counts, starts});
    device_.scan(starts, trees);
    branch_count_ = static_cast<Place>(most);
    device_.request(starts + trees, branch_count_);
    const Growth growth{batch,
                        kept_,
                        {trees, window_, device_.room(branches_, branch_count_), starts,
                         device_.room(origins_, trees), device_.room(previous_, trees),
                         device_.room(branch_tokens_, most * window_)}};
    loops_.for_each(trees, BranchTree{growth});
    return growth;
  }

  /// One wait brings all that the host needs.
  Decided place_survivors(const Pruning& pruning, const Survivors& survivors,
                          const solver::Solution& solution) {
    const Index trees = pruning.branches.tree_count;
    for (Place* counts : {survivors.leaves, survivors.trees, survivors.picks})
      device_.scan(counts, trees);
    const Index most = solution.most_chosen;
    Pick* picks = device_.room(picks_, most);
    Place* tokens = device_.room(pick_tokens_, most * window_);
    loops_.for_each(trees, DescribeChosen{pruning, survivors, picks, tokens});

    Decided decided;
    decided.largest_cluster = solution.largest_cluster;
    decided.picks = device_.request(picks, most, host_picks_);
    decided.tokens = device_.request(tokens, most * window_, host_tokens_);
    device_.request(survivors.leaves + trees, decided.leaves);
    device_.request(survivors.trees + trees, decided.trees);
    device_.request(cuts_.data(), decided.cuts);
    decided.picks = decided.picks.first(device_.fetch(survivors.picks + trees));
    return decided;
  }

  /// Exact if the sample is all the branches. Else each attempt aims a little lower.
  void keep_best(const Pruning& pruning, const Survivors& survivors, int attempt) {
    constexpr Index largest_sample = 200'000;
    const Index stride = 1 + branch_count_ / largest_sample;
    const Index size = (branch_count_ + stride - 1) / stride;
    const Index fit = pruning.batch.rules.leaves / stride;
    const Index rank = stride == 1 ? fit : std::max<Index>(fit - attempt * (1 + fit / 100), 0);
    std::uint64_t* keys = device_.room(keys_, 2 * size);
    Place* order = device_.room(order_, size);
    loops_.for_each(size, SampleSlack{pruning.slacks, stride, keys});
    device_.sort(keys, size, keys + size, order);
    loops_.for_each(pruning.branches.tree_count,
                    DropFrom{pruning, keys + size + rank, order + rank, stride, survivors});
  }

  TrackingDevice& device_;
  Loops loops_;
  int window_;
  solver::Solver<Loops> solver_;

  // These last from one batch to the next.
  Trees kept_;
  TreeArrays kept_arrays_;
  const Claim* open_claims_ = nullptr;
  Index open_tokens_ = 0;

  TreeArrays spare_arrays_;
  Place branch_count_ = 0;
  DeviceArray<Branch> branches_;
  DeviceArray<Place> branch_starts_;
  DeviceArray<Place> branch_tokens_;
  DeviceArray<Origin> origins_;
  DeviceArray<Place> previous_;
  DeviceArray<Gain> prices_;
  DeviceArray<Claim> claims_;
  DeviceArray<Concession> concessions_;
  DeviceArray<Gain> slacks_;
  DeviceArray<Place> survivors_;
  DeviceArray<ForestCuts> cuts_;
  DeviceArray<std::uint64_t> keys_;
  DeviceArray<Place> order_;
  DeviceArray<Descent> descents_;
  DeviceArray<Pick> picks_;
  DeviceArray<Place> pick_tokens_;
  std::vector<Pick> host_picks_;
  std::vector<Place> host_tokens_;
};

}  // namespace kfbank::detail
