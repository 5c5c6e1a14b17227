// Groups of tracks that are linked by the detections they want.
#pragma once

#include <numeric>
#include <vector>

#include "kernels/tracking/device.hpp"

namespace kfbank::detail {

/// A union-find structure. A cluster is named by its first track.
class Clusters {
 public:
  Clusters(Index tracks, Index detections) : parents_(tracks), wanted_by_(detections, nowhere) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }

  void link(Place track, Index detection) {
    Place& first = wanted_by_[detection];
    if (first == nowhere) first = track;
    if (first == track) return;
    const Place a = cluster_of(first);
    const Place b = cluster_of(track);
    parents_[std::max(a, b)] = std::min(a, b);
  }

  Place cluster_of(Place track) {
    while (parents_[track] != track) track = parents_[track] = parents_[parents_[track]];
    return track;
  }

  Index largest() {
    std::vector<Place> sizes(parents_.size());
    Place most = 0;
    for (Place track = 0; track < std::ssize(parents_); ++track) {
      most = std::max(most, ++sizes[cluster_of(track)]);
    }
    return most;
  }

  /// The tracks of each cluster for which wanted(cluster) holds, in order.
  template <class Wanted>
  std::vector<std::vector<Place>> list(const Wanted& wanted) {
    std::vector<std::vector<Place>> lists;
    std::vector<Place> list_of(parents_.size());
    for (Place track = 0; track < std::ssize(parents_); ++track) {
      const Place cluster = cluster_of(track);
      if (!wanted(cluster)) continue;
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
