// Gives a job that remembers or recovers the memory that its stages work in.
#pragma once

#include "host/backends/tile_device.hpp"
#include "kernels/filter/recovery.hpp"

namespace kfbank::detail {

/// The candidates of some filters, and their streaks. Both have no fields without recovery.
template <class T>
struct CandidateArrays {
  TileArray<T> filters;
  TileArray<T> streaks;

  static CandidateArrays make(TileDevice<T>& device, int states, bool recovers) {
    return {{device, recovers ? state_fields(states) : 0}, {device, recovers ? streak_fields : 0}};
  }
  template <class Change>
  CandidateArrays with(const Change& change) const {
    return {change(filters), change(streaks)};
  }
  void clear(TileDevice<T>& device, Range range) const {
    for (const TileArray<T>* array : {&filters, &streaks}) {
      if (array->fields() > 0) device.clear_filters(array->fields(), array->data(), range);
    }
  }
  /// Of the first `size` filters.
  std::vector<Index> restarts(Index size) const {
    std::vector<Index> counts(size);
    if (streaks.fields() == 0 || size == 0) return counts;
    const std::vector<T> rows = streaks.template rows<T>({0, size});
    for (Index filter = 0; filter < size; ++filter)
      counts[filter] = static_cast<Index>(Streak<const T>(&rows[filter * streak_fields]).restarts);
    return counts;
  }
  /// The most predictions that any of their candidates has made; -1 if there is none.
  Index longest_streak(Index size) const {
    Index longest = -1;
    if (streaks.fields() == 0) return longest;
    const std::vector<T> rows = streaks.template rows<T>({0, size});
    for (std::size_t first = 0; first < rows.size(); first += streak_fields) {
      const Streak<const T> streak(&rows[first]);
      if (streak.components > 0) longest = std::max(longest, static_cast<Index>(streak.age));
    }
    return longest;
  }
};

/// TileDevice::advance() for the filters of `bank` from `first` on. `ring` is theirs, or empty.
template <class T>
void advance_with(TileDevice<T>& device, const Tiles<T>& bank, const CandidateArrays<T>& candidates,
                  SlotRing<T> ring, Index first, Job<T> job, int worker) {
  ring.predicts = job.motion != nullptr;
  job.candidates = candidates.filters.from(first);
  const Recovery<T> context{ring, job.candidates, candidates.streaks.from(first), job.curved};
  ring.offset = episode_fields(bank.layout.states, bank.layout.informed);
  job.launch.context = &context;
  job.candidates_context = &ring;
  device.advance(bank.from(first), job, worker);
}

}  // namespace kfbank::detail
