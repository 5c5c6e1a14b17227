// One scan of the track-oriented MHT: branch on the device, decide on the host, prune on the
// device.
#include <algorithm>

#include "host/estimators/tracking/associator.hpp"
#include "host/estimators/tracking/selection.hpp"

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

  std::vector<Chosen> associate(const GatedBatch& batch, Stopwatch& watch) override {
    StageSeconds& seconds = context_.summary.seconds;
    const Selection selection = forest_->branch(batch);
    watch.lap(seconds.branch);

    const Decision decision =
        decide(selection, context_.options.limits.solver_work, context_.options.filter.threads);
    std::vector<Place> chosen;
    chosen.reserve(decision.winners.size());
    for (const Place winner : decision.winners)
      chosen.push_back(selection.contenders[winner].branch);
    watch.lap(seconds.solve);

    const Pruned pruned = forest_->prune(batch, chosen);
    watch.lap(seconds.prune);
    context_.filters.advance(pruned.descents, pruned.leaves);
    watch.lap(seconds.update);
    count(decision, pruned);

    std::vector<Chosen> tracks;
    tracks.reserve(chosen.size());
    for (std::size_t k = 0; k < chosen.size(); ++k) {
      const Index first_token = Index{decision.winners[k]} * selection.window;
      tracks.push_back({pruned.picks[k], selection.tokens.subspan(first_token, selection.window)});
    }
    return tracks;
  }

 private:
  void count(const Decision& decision, const Pruned& pruned) const {
    TrackerSummary& summary = context_.summary;
    summary.trees = pruned.trees;
    summary.hypotheses = pruned.leaves;
    summary.largest_cluster = std::max(summary.largest_cluster, decision.largest_cluster);
    TrackerCuts& cuts = summary.cuts;
    cuts.tree_leaves += pruned.cut_from_trees;
    cuts.leaves += pruned.cut_from_all;
    cuts.inexact_clusters += decision.inexact_clusters;
    cuts.largest_gap = std::max(cuts.largest_gap, to_logarithm(decision.largest_gap));
  }

  AssociatorContext context_;
  std::unique_ptr<Forest> forest_;
};

}  // namespace

std::unique_ptr<Associator> make_mht(const AssociatorContext& context) {
  return std::make_unique<Mht>(context);
}

}  // namespace kfbank::detail
