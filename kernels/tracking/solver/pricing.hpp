// Dual decomposition. Give each token a price p ≥ 0, and each option the reduced score "score − its
// tokens' prices". Whatever the prices, no global hypothesis beats
//
//   Σ prices + Σ over entrants of the best reduced score.
//
// A round lowers that bound in two loops. Each entrant bids for each of its tokens what it would
// gain by having it. Each price then moves towards the middle of its two highest bids, where just
// one entrant wants the token and by the widest margin.
#pragma once

#include "kernels/tracking/solver/packing.hpp"

namespace kfbank::detail::solver {

struct Pricing {
  Packing packing;
  Gain* prices;
};

struct PlaceBids : Pricing {
  KFBANK_FN void operator()(Index place) const {
    Entrant& entrant = packing.entrants[place];
    for (Place k = entrant.first_edge + 1; k < entrant.end_edge; ++k) {
      Edge& edge = packing.edges[k];
      edge.price = prices[edge.token];
      edge.bid = lowest_score;
      edge.best_bit = 0;
    }
    const Place best = reduce_scores(entrant);
    const Score most = entrant.best_reduced = packing.options[best].reduced;
    for (Place k = entrant.first_edge + 1; k < entrant.end_edge; ++k) packing.edges[k].bid -= most;
    bid_for_own_tokens(entrant, best);
  }

  /// Leaves in each edge the best reduced score with its token, and returns the best option.
  KFBANK_FN Place reduce_scores(const Entrant& entrant) const {
    Place best = entrant.first_option;
    Score most = packing.options[best].reduced;
    for (Place option = best + 1; option < entrant.end_option; ++option) {
      const Place* own = packing.edges_of(option);
      Score reduced = packing.options[option].score;
      for (int k = 0; k < packing.window; ++k) reduced -= packing.edges[own[k]].price;
      packing.options[option].reduced = reduced;
      for (int k = 0; k < packing.window; ++k) {
        Score& bid = packing.edges[own[k]].bid;
        bid = reduced > bid ? reduced : bid;
      }
      best = reduced > most ? option : best;
      most = reduced > most ? reduced : most;
    }
    return best;
  }

  KFBANK_FN void bid_for_own_tokens(const Entrant& entrant, Place best) const {
    Vector<Score, max_window> without;
    int size = 0;
    packing.for_each_edge(best, [&](Edge& edge) {
      without[size] = packing.options[entrant.first_option].reduced;
      edge.best_bit = 1U << size++;
    });
    if (size == 0) return;
    for (Place option = entrant.first_option + 1; option < entrant.end_option; ++option) {
      const Score reduced = packing.options[option].reduced;
      unsigned held = 0;
      for (int k = 0; k < packing.window; ++k)
        held |= packing.edges[packing.edges_of(option)[k]].best_bit;
      for (int k = 0; k < size; ++k) {
        const Score offer = contains(held, k) ? lowest_score : reduced;
        without[k] = offer > without[k] ? offer : without[k];
      }
    }
    for (int k = 0; k < size; ++k)
      packing.edges[packing.edges_of(best)[k]].bid = entrant.best_reduced - without[k];
  }
};

struct MovePrices : Pricing {
  /// All prices move at once, and an option has several tokens, so each goes only part of the way.
  static constexpr int sixteenths = 6;
  /// And so many sixteenths of its last step, which carries it along a chain of ties.
  static constexpr int momentum = 9;
  /// A price stays within this of the second bid, however high the first.
  static constexpr auto most_margin = static_cast<Score>(2 / score_unit);

  KFBANK_FN void operator()(Index place) const {
    const Entrant& entrant = packing.entrants[place];
    packing.for_each_token(entrant, [&](Place token, Place first_edge) {
      // Leaving the token unused counts as two bids.
      Score first = -prices[token];
      Score second = first;
      for (Place edge = first_edge; edge != nowhere; edge = packing.edges[edge].next) {
        const Score bid = packing.edges[edge].bid;
        const Score lesser = bid < first ? bid : first;
        second = lesser > second ? lesser : second;
        first = bid > first ? bid : first;
      }
      const Score half = (first - second) / 2;
      const Score change = second + (half < most_margin ? half : most_margin);
      Gain& step = packing.demands[token].price_step;
      const Score moved = prices[token] + (change * sixteenths + Score{step} * momentum) / 16;
      const Gain price = moved > 0 ? saturated(moved) : 0;
      step = price - prices[token];
      prices[token] = price;
    });
  }
};

/// A token that is in no dispute is free.
struct DropPrice {
  const Demand* demands;
  Gain* prices;

  KFBANK_FN void operator()(Index token) const {
    if (demands[token].first_edge == nowhere) prices[token] = 0;
  }
};

}  // namespace kfbank::detail::solver
