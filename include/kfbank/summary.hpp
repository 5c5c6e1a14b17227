#pragma once

#include <iosfwd>
#include <string>

#include "kfbank/options.hpp"
#include "kfbank/view.hpp"

namespace kfbank {

/// A bank's statuses, counted. A filter can be in several counts.
struct Summary {
  Backend backend = Backend::automatic;
  Index filters = 0;
  Index ok = 0;
  Index missed = 0;       ///< In the latest update.
  Index gated = 0;        ///< In the latest update.
  Index failed = 0;       ///< In any step since the status was cleared.
  Index imprecise = 0;    ///< In any step since the status was cleared.
  Index unconverged = 0;  ///< In any step since the status was cleared.
  Index inactive = 0;
  double log_likelihood = 0;  ///< The total over all filters.
  Index restarts = 0;         ///< The total of Bank::restarts().
  bool interpreted =
      false;  ///< The CPU may not or cannot run generated machine code, and is slower.
  std::string why_not_gpu{};  ///< If `automatic` would have taken one that is there, but cannot.
};

std::ostream& operator<<(std::ostream& out, const Summary& summary);

}  // namespace kfbank
