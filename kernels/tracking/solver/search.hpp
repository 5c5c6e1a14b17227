// Branch and bound over a few entrants, on one thread. The bound is that of pricing.hpp: each
// option lowers it by its slack.
#pragma once

#include "kernels/tracking/solver/packing.hpp"

namespace kfbank::detail::solver {

struct Search {
  static constexpr Place unsorted = -2;

  const Packing& packing;
  Place* taken;  ///< For each token. Those of these entrants start and end at 0.
  int size = 0;
  Vector<Place, most_searched> members{};
  Vector<Place, most_searched> choices{};

  KFBANK_FN const Entrant& entrant(int level) const { return packing.entrants[members[level]]; }

  /// Those with the most to lose choose first.
  KFBANK_FN void add(Place member) {
    const Entrant& own = packing.entrants[member];
    const auto precedes = [&](const Entrant& other) {
      return own.best_reduced != other.best_reduced ? own.best_reduced > other.best_reduced
                                                    : own.origin < other.origin;
    };
    int level = size++;
    for (; level > 0 && precedes(entrant(level - 1)); --level) members[level] = members[level - 1];
    members[level] = member;
  }

  /// Sets the slacks of the options that are `allowed`, and returns the sum of the best of those.
  template <class Allowed>
  KFBANK_FN Score set_slacks(const Allowed& allowed) const {
    Score sum = 0;
    for (int level = 0; level < size; ++level) {
      Entrant& own = packing.entrants[members[level]];
      Score best = lowest_score;
      for (Place k = own.first_option; k < own.end_option; ++k) {
        Option& option = packing.options[k];
        option.slack = allowed(k) ? 0 : unreachable;
        option.next = unsorted;
        if (option.slack != 0 || option.reduced <= best) continue;
        best = option.reduced;
        own.best_allowed = k;
      }
      for (Place k = own.first_option; k < own.end_option; ++k) {
        Option& option = packing.options[k];
        const Score slack = best - option.reduced;
        if (option.slack == 0)
          option.slack = slack < unreachable ? saturated(slack) : unreachable - 1;
      }
      sum += best;
    }
    return sum;
  }

  /// Calls found(total) for each set of `choices` that scores more than `enough`, and takes the
  /// result as the new `enough`. Returns whether it got through within so many visits to options.
  template <class Found>
  KFBANK_FN bool run(Score bound, Score enough, Index visits, const Found& found) {
    Score total = 0;
    const auto take = [&](Place option, int sign) {
      packing.for_each_edge(option, [&](const Edge& edge) { taken[edge.token] += sign; });
      bound -= Score{sign} * packing.options[option].slack;
      total += sign * packing.options[option].score;
    };
    bool complete = true;
    choices[0] = nowhere;
    for (int level = 0; level >= 0;) {
      Place& choice = choices[level];
      if (choice != nowhere) take(choice, -1);
      // The first descent is always finished.
      const bool stops = visits < 0 && choice != nowhere;
      complete = complete && !stops;
      choice = stops ? nowhere : next_option(entrant(level), choice, bound - enough, visits);
      if (choice == nowhere) {
        --level;
        continue;
      }
      take(choice, 1);
      if (level + 1 < size) {
        choices[++level] = nowhere;
      } else if (total > enough) {
        enough = found(total);
      }
    }
    return complete;
  }

 private:
  /// The free one that follows `last` in order of slack, if its slack is under `room`.
  KFBANK_FN Place next_option(const Entrant& own, Place last, Score room, Index& visits) const {
    for (Place option = last == nowhere ? own.best_allowed : successor(own, last, visits);
         option != nowhere && packing.options[option].slack < room;
         option = successor(own, option, visits)) {
      --visits;
      Place clashes = 0;
      packing.for_each_edge(option, [&](const Edge& edge) { clashes += taken[edge.token]; });
      if (clashes == 0) return option;
    }
    return nowhere;
  }

  /// Few options are ever reached, so they are sorted only as far as that.
  KFBANK_FN Place successor(const Entrant& own, Place last, Index& visits) const {
    Option& before = packing.options[last];
    if (before.next != unsorted) return before.next;
    Gain most = unreachable;
    Place next = nowhere;
    for (Place option = own.first_option; option < own.end_option; ++option) {
      const Gain slack = packing.options[option].slack;
      const bool is_next = slack < most && slack >= before.slack + (option > last ? 0 : 1);
      next = is_next ? option : next;
      most = is_next ? slack : most;
    }
    visits -= (own.end_option - own.first_option) / 8;
    return before.next = next;
  }
};

}  // namespace kfbank::detail::solver
