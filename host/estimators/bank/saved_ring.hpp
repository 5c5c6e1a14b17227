// A bank's past on its way into and out of a checkpoint, as a row for each filter.
#pragma once

#include <span>
#include <vector>

#include "host/support/archive.hpp"
#include "kernels/smoother/slot_ring.hpp"

namespace kfbank::detail {

struct RingShape {
  Layout layout;
  Index slots;
  bool with_candidates;
  bool forward_and_backward;  ///< The options rule out the RTS smoother.

  /// A candidate's Episode follows these.
  int own_fields() const { return episode_fields(layout.states, layout.informed); }
  int slot_fields() const {
    return own_fields() + (with_candidates ? episode_fields(layout.states, false) : 0);
  }
};

/// The `past` slots before `next_slot` of each ring, oldest first, with zeros in all that is not in
/// use. `streaks` has a row for each filter, if there are candidates.
template <class T>
std::vector<T> saved_ring(const RingShape& shape, std::span<const T> rings, Index past,
                          Index next_slot, std::span<const double> streaks);

/// The rings of `count` filters, with their past from slot 0 on.
template <class T>
std::vector<T> read_ring(ArchiveReader& archive, const RingShape& shape, Index count, Index past,
                         bool saved_with_candidates);

}  // namespace kfbank::detail
