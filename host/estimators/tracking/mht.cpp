// The track-oriented MHT. Its trees stay on the device; the host gets the best hypothesis.
#include <algorithm>

#include "host/estimators/tracking/associator.hpp"

namespace kfbank::detail {
namespace {

class Mht final : public Associator {
 public:
  explicit Mht(const AssociatorContext& context)
      : context_(context), forest_(context.device.make_forest(context.policy.rules.window)) {}

  void begin_scan(const float* in_view) override {
    forest_->begin_scan(context_.policy.rules, in_view);
  }
  const Leaf* leaves_on_device() override { return forest_->leaves_on_device(); }
  std::vector<Pick> leaves() override { return forest_->leaves(); }
  SavedTrees save() override { return forest_->save(); }
  void restore(const SavedTrees& saved) override { forest_->restore(saved); }

  std::vector<Chosen> associate(const GatedBatch& batch) override {
    StageSeconds& seconds = context_.summary.seconds;
    const Decided decided = forest_->decide(batch, context_.options.limits.solver_work, seconds);
    context_.filters.advance(decided.descents, decided.leaves);
    context_.device.lap(seconds.update);
    count(decided);

    const std::size_t window = batch.rules.window;
    std::vector<Chosen> tracks;
    tracks.reserve(decided.picks.size());
    for (const Pick& pick : decided.picks)
      tracks.push_back({pick, decided.tokens.subspan(tracks.size() * window, window)});
    return tracks;
  }

 private:
  void count(const Decided& decided) const {
    TrackerSummary& summary = context_.summary;
    summary.trees = decided.trees;
    summary.hypotheses = decided.leaves;
    summary.largest_cluster = std::max<Index>(summary.largest_cluster, decided.largest_cluster);
    TrackerCuts& cuts = summary.cuts;
    cuts.tree_leaves += decided.cuts.tree_leaves;
    cuts.leaves += decided.cut_from_all;
    cuts.inexact_clusters += decided.cuts.inexact_clusters;
    cuts.largest_gap = std::max(cuts.largest_gap, to_logarithm(decided.cuts.largest_gap));
    cuts.total_gap += to_logarithm(decided.cuts.total_gap);
    cuts.lost_from_trees += to_logarithm(decided.cuts.chance_in_full_trees);
  }

  AssociatorContext context_;
  std::unique_ptr<Forest> forest_;
};

}  // namespace

std::unique_ptr<Associator> make_mht(const AssociatorContext& context) {
  return std::make_unique<Mht>(context);
}

}  // namespace kfbank::detail
