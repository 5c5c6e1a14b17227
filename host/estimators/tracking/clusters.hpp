// Groups of tracks that are linked by the detections they want.
#pragma once

#include <numeric>
#include <vector>

#include "kernels/tracking/disjoint_sets.hpp"

namespace kfbank::detail {

/// A cluster is named by its first track.
class Clusters {
 public:
  Clusters(Index tracks, Index detections) : parents_(tracks), wanted_by_(detections, nowhere) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }

  void link(Place track, Index detection) {
    Place& first = wanted_by_[detection];
    if (first == nowhere) first = track;
    DisjointSets{parents_.data()}.unite(first, track);
  }

  Place cluster_of(Place track) { return DisjointSets{parents_.data()}.find(track); }

  Index largest() {
    std::vector<Place> sizes(parents_.size());
    Place most = 0;
    for (Place track = 0; track < std::ssize(parents_); ++track) {
      most = std::max(most, ++sizes[cluster_of(track)]);
    }
    return most;
  }

  /// The tracks of each cluster, in order.
  std::vector<std::vector<Place>> list() {
    std::vector<std::vector<Place>> lists;
    std::vector<Place> list_of(parents_.size());
    for (Place track = 0; track < std::ssize(parents_); ++track) {
      const Place cluster = cluster_of(track);
      if (cluster == track) {
        list_of[cluster] = static_cast<Place>(lists.size());
        lists.emplace_back();
      }
      lists[list_of[cluster]].push_back(track);
    }
    return lists;
  }

 private:
  std::vector<Place> parents_;
  std::vector<Place> wanted_by_;
};

}  // namespace kfbank::detail
