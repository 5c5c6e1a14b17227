// The trackers with one filter for each track. Gates come from the device, the tracks' scores are
// kept here, and the filters are updated, and for PDA merged, on the device again.
#include <algorithm>

#include "host/estimators/tracking/associator.hpp"
#include "host/estimators/tracking/shares.hpp"

namespace kfbank::detail {
namespace {

class SingleScan final : public Associator {
 public:
  explicit SingleScan(const AssociatorContext& context) : context_(context) {}

  void begin_scan(const float* in_view) override {
    const std::span<const float> shares = fetch_views(in_view);
    for (Pick& track : tracks_) context_.policy.rules.age(track.leaf, shares[track.filter]);
  }

  const Leaf* leaves_on_device() override {
    std::vector<Leaf> all;
    all.reserve(tracks_.size());
    for (const Pick& track : tracks_) all.push_back(track.leaf);
    return context_.device.upload(leaves_, all);
  }

  std::vector<Pick> leaves() override { return tracks_; }
  SavedTrees save() override { return {tracks_}; }
  void restore(const SavedTrees& saved) override { tracks_ = saved.leaves; }

  std::vector<Chosen> associate(const GatedBatch& batch) override {
    TrackerSummary& summary = context_.summary;
    const auto detections =
        context_.device.request(batch.detections, batch.count, host_detections_);
    const std::vector<Claimant> claimants = fetch_gates(batch);
    const Shares shares = share_out(context_.options.association, claimants, detections,
                                    batch.rules, context_.options.filter.threads);
    summary.largest_cluster = std::max(summary.largest_cluster, shares.largest_cluster);
    summary.cuts.inexact_clusters += shares.approximate_clusters;
    context_.device.lap(summary.seconds.solve);

    Generation next = continue_tracks(batch.rules, shares);
    start_tracks(batch, detections, shares.explained, next);
    context_.device.lap(summary.seconds.prune);

    TrackingDevice& device = context_.device;
    context_.filters.advance(device.upload(descents_, next.descents), std::ssize(next.descents));
    if (next.descents.size() > next.tracks.size()) {
      context_.filters.merge(device.upload(starts_, next.starts), std::ssize(next.tracks),
                             device.upload(weights_, next.weights));
    }
    context_.device.lap(summary.seconds.update);

    tracks_ = std::move(next.tracks);
    summary.trees = summary.hypotheses = std::ssize(tracks_);
    tokens_.resize(tracks_.size());
    std::vector<Chosen> chosen;
    for (const Pick& track : tracks_) {
      const Place likeliest = next.descents[next.starts[track.filter]].detection;
      tokens_[track.filter] = likeliest == nowhere ? nowhere : batch.first_token + likeliest;
      chosen.push_back({track, {&tokens_[track.filter], 1}});
    }
    return chosen;
  }

 private:
  struct Generation {
    std::vector<Pick> tracks;
    std::vector<Place> starts{0};
    std::vector<Descent> descents;
    std::vector<double> weights;

    void add(Origin origin, Leaf leaf, Place parent, std::span<const Share> shares) {
      leaf.tree = static_cast<Place>(tracks.size());
      tracks.push_back({origin, leaf, leaf.tree});
      for (const auto& [detection, weight] : shares) {
        descents.push_back({parent, detection});
        weights.push_back(weight);
      }
      starts.push_back(static_cast<Place>(descents.size()));
    }
  };

  std::span<const float> fetch_views(const float* in_view) {
    if (in_view != nullptr)
      return context_.device.download(in_view, std::ssize(tracks_), host_views_);
    host_views_.assign(tracks_.size(), 1);
    return host_views_;
  }

  /// Also drops the tracks whose filters have failed.
  std::vector<Claimant> fetch_gates(const GatedBatch& batch) {
    const Gates& gates = batch.gates;
    const std::span<const float> in_view = fetch_views(batch.in_view);
    const Index filters = std::ssize(tracks_);
    const auto counts = context_.device.request(gates.counts, filters, host_counts_);
    const auto hits = context_.device.download(gates.hits, filters * gates.width, host_hits_);
    std::erase_if(tracks_, [&](const Pick& track) { return counts[track.filter] < 0; });
    std::vector<Claimant> claimants;
    claimants.reserve(tracks_.size());
    for (const Pick& track : tracks_) {
      claimants.push_back({track.leaf,
                           hits.subspan(Index{track.filter} * gates.width, counts[track.filter]),
                           track.origin, track.leaf});
      batch.rules.add_miss(claimants.back().missed, in_view[track.filter]);
    }
    return claimants;
  }

  Generation continue_tracks(const Rules& rules, const Shares& shares) const {
    Generation next;
    for (std::size_t k = 0; k < tracks_.size(); ++k) {
      Leaf leaf = shares.leaves[k];
      // With no rival hypothesis to overtake it, a track that strays must run out of score.
      leaf.score = std::min(leaf.score, rules.confirmation + rules.margin);
      if (leaf.score < rules.floor || (leaf.ended && (!leaf.confirmed || leaf.idle > rules.linger)))
        continue;
      next.add(
          tracks_[k].origin, leaf, tracks_[k].filter,
          {shares.shares.data() + shares.starts[k], shares.shares.data() + shares.starts[k + 1]});
    }
    return next;
  }

  void start_tracks(const GatedBatch& batch, std::span<const Detection> detections,
                    const std::vector<double>& explained, Generation& next) const {
    const Rules& rules = batch.rules;
    for (Place place = 0; place < batch.count; ++place) {
      const Detection& detection = detections[place];
      const Leaf leaf = rules.born(0, detection);
      if (explained[place] > 0.5 || !detection.can_start || leaf.score < rules.floor) continue;
      if (std::ssize(next.tracks) == rules.leaves) {
        ++context_.summary.cuts.leaves;
      } else {
        const Share whole{place, 1};
        next.add(batch.first_origin + detection.row, leaf, nowhere, {&whole, 1});
      }
    }
  }

  AssociatorContext context_;
  std::vector<Pick> tracks_;
  std::vector<Place> tokens_;

  DeviceArray<Leaf> leaves_;
  DeviceArray<Descent> descents_;
  DeviceArray<Place> starts_;
  DeviceArray<double> weights_;
  std::vector<Place> host_counts_;
  std::vector<Hit> host_hits_;
  std::vector<float> host_views_;
  std::vector<Detection> host_detections_;
};

}  // namespace

std::unique_ptr<Associator> make_single_scan(const AssociatorContext& context) {
  return std::make_unique<SingleScan>(context);
}

}  // namespace kfbank::detail
