// From prices to choices. The entrants are cut into small blocks, and each token is given to one
// block, so that all blocks can be searched at once and the choices stay valid. A small cluster is
// one block. In a large one, an entrant joins those that have the tokens of its nearly best
// options.
#pragma once

#include "kernels/tracking/solver/pricing.hpp"
#include "kernels/tracking/solver/search.hpp"

namespace kfbank::detail::solver {

struct BlockLinks {
  Place size;
  Place first;  ///< These two are kept at the block's first entrant.
  Place next;
};

struct Blocking {
  Packing packing;
  DisjointSets sets;
  BlockLinks* blocks;
  // For each token.
  Place* owners;
  Place* taken;

  /// A set that is too large to search falls apart into its entrants.
  KFBANK_FN Place block_of(Place place) const {
    const Place set = sets.find(place);
    return blocks[set].size <= most_searched ? set : place;
  }
};

struct MarkChoices : Blocking {
  KFBANK_FN void operator()(Index place) const {
    const Entrant& entrant = packing.entrants[place];
    sets.parents[place] = static_cast<Place>(place);
    blocks[place] = {0, nowhere, nowhere};
    for (Place k = entrant.first_edge; k < entrant.end_edge; ++k) packing.edges[k].held = false;
    packing.for_each_edge(entrant.choice, [](Edge& edge) { edge.held = true; });
  }
};

/// A token belongs to the entrant that holds it, or else to the highest bidder.
struct FindOwners : Blocking {
  KFBANK_FN void operator()(Index place) const {
    packing.for_each_token(packing.entrants[place], [&](Place token, Place first_edge) {
      const Edge* best = &packing.edges[first_edge];
      for (Place edge = best->next; edge != nowhere; edge = packing.edges[edge].next) {
        if (precedes(packing.edges[edge], *best)) best = &packing.edges[edge];
      }
      owners[token] = best->entrant;
      taken[token] = 0;
    });
  }

  KFBANK_FN bool precedes(const Edge& a, const Edge& b) const {
    if (a.held != b.held) return a.held;
    if (a.bid != b.bid) return a.bid > b.bid;
    return packing.entrants[a.entrant].origin < packing.entrants[b.entrant].origin;
  }
};

struct LinkEntrants : Blocking {
  Score reach;  ///< The slack of the options that count.

  KFBANK_FN void operator()(Index place) const {
    const Entrant& entrant = packing.entrants[place];
    const auto join = [&](const Edge& edge) {
      if (owners[edge.token] != place) sets.unite(static_cast<Place>(place), owners[edge.token]);
    };
    if (entrant.cluster_size <= most_searched) {
      for (Place k = entrant.first_edge + 1; k < entrant.end_edge; ++k) join(packing.edges[k]);
      return;
    }
    for (Place option = entrant.first_option; option < entrant.end_option; ++option) {
      if (entrant.best_reduced - packing.options[option].reduced <= reach)
        packing.for_each_edge(option, join);
    }
  }
};

struct GatherBlocks : Blocking {
  KFBANK_FN void operator()(Index place) const {
    BlockLinks& first = blocks[sets.find(static_cast<Place>(place))];
    tally(first.size);
    blocks[place].next = replace(first.first, static_cast<Place>(place));
  }
};

struct SearchBlock : Blocking {
  Gain* prices;
  Index most_visits;
  Cluster* clusters;

  KFBANK_FN void operator()(Index index) const {
    constexpr Index visits_per_option = 8;
    const auto block = static_cast<Place>(index);
    if (block_of(block) != block) return;
    Search search{packing, taken};
    if (blocks[sets.find(block)].size > most_searched) {
      search.add(block);
    } else {
      for (Place k = blocks[block].first; k != nowhere; k = blocks[k].next) search.add(k);
    }
    Index visits = 0;
    for (int level = 0; level < search.size; ++level)
      visits += visits_per_option *
                (search.entrant(level).end_option - search.entrant(level).first_option);

    const Entrant& any = packing.entrants[block];
    if (any.cluster_size > most_searched) {
      improve(search, visits, [&](Place option) { return is_within(option, block); });
    } else if (!solve_exactly(search, visits)) {
      share(clusters[any.cluster].unfinished, 1);
    }
  }

  /// Searches ever longer, with better prices each time.
  KFBANK_FN bool solve_exactly(Search& search, Index visits) const {
    constexpr int attempts = 5;
    constexpr int rounds_between = 12;
    visits += 256;
    for (int attempt = 1; !improve(search, visits, [](Place) { return true; });
         ++attempt, visits *= 4) {
      if (attempt == attempts || visits > most_visits) return false;
      for (int round = 0; round < rounds_between; ++round) {
        for (int k = 0; k < search.size; ++k) MovePrices{{packing, prices}}(search.members[k]);
        for (int k = 0; k < search.size; ++k) PlaceBids{{packing, prices}}(search.members[k]);
      }
    }
    return true;
  }

  KFBANK_FN bool is_within(Place option, Place block) const {
    bool within = true;
    packing.for_each_edge(option, [&](const Edge& edge) {
      within = within && block_of(owners[edge.token]) == block;
    });
    return within;
  }

  /// Returns whether the choices are now the best of the options that are allowed.
  template <class Allowed>
  KFBANK_FN bool improve(Search& search, Index visits, const Allowed& allowed) const {
    Score own_prices = 0;
    Score total = 0;
    Score unconstrained = 0;
    for (int level = 0; level < search.size; ++level) {
      const Entrant& entrant = search.entrant(level);
      for (Place k = entrant.first_edge + 1; k < entrant.end_edge; ++k) {
        const Edge& edge = packing.edges[k];
        own_prices += owners[edge.token] == search.members[level] ? edge.price : 0;
      }
      total += packing.options[entrant.choice].score;
      unconstrained += entrant.best_reduced;
    }
    if (own_prices + unconstrained <= total) return true;
    const Score bound = own_prices + search.set_slacks(allowed);
    return search.run(bound, total, visits < most_visits ? visits : most_visits, [&](Score better) {
      for (int level = 0; level < search.size; ++level)
        packing.entrants[search.members[level]].choice = search.choices[level];
      return better;
    });
  }
};

}  // namespace kfbank::detail::solver
