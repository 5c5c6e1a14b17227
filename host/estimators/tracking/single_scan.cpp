// The trackers with one filter for each track. Gates come from the device, the tracks' scores are
// kept here, and the filters are updated, and for PDA merged, on the device again.
#include <algorithm>

#include "host/estimators/tracking/associator.hpp"
#include "host/estimators/tracking/shares.hpp"

namespace kfbank::detail {
namespace {

class SingleScan final : public Associator {
 public:
  explicit SingleScan(const AssociatorContext& context)
      : context_(context), rules_(context.policy.rules) {
    rules_.prospects = context.policy.prospects.data();
  }

  const Gain* least_gains() override {
    std::vector<Gain> gains;
    gains.reserve(tracks_.size());
    for (const Pick& track : tracks_) gains.push_back(rules_.least_gain(track.leaf));
    return context_.device.upload(least_gains_, gains);
  }

  std::vector<Pick> leaves() override { return tracks_; }
  SavedTrees save() override { return {tracks_}; }
  void restore(const SavedTrees& saved, const std::vector<Place>& /*scan_sizes*/) override {
    tracks_ = saved.leaves;
  }

  std::vector<Confirmed> associate(const GatedScan& scan, Stopwatch& watch) override {
    TrackerSummary& summary = context_.summary;
    const Shares shares = share_out(context_.options.association, fetch_gates(scan.gates),
                                    scan.count, rules_, context_.options.filter.threads);
    summary.largest_cluster = std::max(summary.largest_cluster, shares.largest_cluster);
    summary.cuts.inexact_clusters += shares.approximate_clusters;
    watch.lap(summary.seconds.solve);

    Generation next = continue_tracks(shares);
    start_tracks(scan, shares.explained, next);
    watch.lap(summary.seconds.prune);

    TrackingDevice& device = context_.device;
    context_.filters.advance(device.upload(descents_, next.descents), std::ssize(next.descents));
    if (next.descents.size() > next.tracks.size()) {
      context_.filters.merge(device.upload(starts_, next.starts), std::ssize(next.tracks),
                             device.upload(weights_, next.weights));
    }
    watch.lap(summary.seconds.update);

    tracks_ = std::move(next.tracks);
    summary.trees = summary.hypotheses = std::ssize(tracks_);
    std::vector<Confirmed> confirmed;
    for (const Pick& track : tracks_) {
      if (track.leaf.confirmed && track.leaf.score > 0) confirmed.push_back({track});
    }
    return confirmed;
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

  /// Also drops the tracks whose filters have failed.
  std::vector<Claimant> fetch_gates(const Gates& gates) {
    const Index filters = std::ssize(tracks_);
    const auto counts = context_.device.download(gates.counts, filters, host_counts_);
    const auto hits = context_.device.download(gates.hits, filters * gates.width, host_hits_);
    std::erase_if(tracks_, [&](const Pick& track) { return counts[track.filter] < 0; });
    std::vector<Claimant> claimants;
    claimants.reserve(tracks_.size());
    for (const Pick& track : tracks_) {
      claimants.push_back({track.leaf,
                           hits.subspan(Index{track.filter} * gates.width, counts[track.filter]),
                           track.origin});
    }
    return claimants;
  }

  Generation continue_tracks(const Shares& shares) const {
    Generation next;
    for (std::size_t k = 0; k < tracks_.size(); ++k) {
      Leaf leaf = shares.leaves[k];
      // With no rival hypothesis to overtake it, a track that strays must run out of score.
      leaf.score = std::min(leaf.score, rules_.confirmation + rules_.margin);
      const int most_misses = leaf.confirmed ? rules_.linger : rules_.max_misses;
      if (leaf.score < rules_.floor || leaf.misses > most_misses) continue;
      next.add(
          tracks_[k].origin, leaf, tracks_[k].filter,
          {shares.shares.data() + shares.starts[k], shares.shares.data() + shares.starts[k + 1]});
    }
    return next;
  }

  void start_tracks(const GatedScan& scan, const std::vector<double>& explained, Generation& next) {
    const auto detections = context_.device.download(scan.detections, scan.count, host_detections_);
    for (Place place = 0; place < scan.count; ++place) {
      const Detection& detection = detections[place];
      const Leaf leaf = rules_.born(0, detection.evidence);
      if (explained[place] > 0.5 || !detection.can_start || leaf.score < rules_.floor) continue;
      if (std::ssize(next.tracks) == rules_.leaves) {
        ++context_.summary.cuts.leaves;
      } else {
        const Share whole{place, 1};
        next.add(scan.first_origin + detection.row, leaf, nowhere, {&whole, 1});
      }
    }
  }

  AssociatorContext context_;
  Rules rules_;
  std::vector<Pick> tracks_;

  DeviceArray<Gain> least_gains_;
  DeviceArray<Descent> descents_;
  DeviceArray<Place> starts_;
  DeviceArray<double> weights_;
  std::vector<Place> host_counts_;
  std::vector<Hit> host_hits_;
  std::vector<Detection> host_detections_;
};

}  // namespace

std::unique_ptr<Associator> make_single_scan(const AssociatorContext& context) {
  return std::make_unique<SingleScan>(context);
}

}  // namespace kfbank::detail
