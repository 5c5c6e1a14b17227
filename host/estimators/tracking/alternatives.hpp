// The k best global hypotheses around one tree, by the solver's own search, on the host.
#pragma once

#include "kernels/tracking/forest.hpp"

namespace kfbank::detail {

struct Alternative {
  Score score;
  std::vector<Place> leaves;
};

struct Alternatives {
  std::vector<Alternative> best;  ///< The best first.
  bool exact;
};

/// Over the trees that are linked to `tree` by their open detections. If those are too many to
/// search, the farther ones keep their chosen leaves. `work` limits the visits to leaves.
Alternatives best_alternatives(const SavedTrees& trees, int window, Place tree, int count,
                               Index work);

}  // namespace kfbank::detail
