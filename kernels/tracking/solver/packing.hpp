// The best global hypothesis as weighted set packing: each tree, or "entrant", takes one of its
// options, no detection is taken twice, and the total score is the greatest.
//
// An edge joins an entrant to a token that another tree wants too. Other tokens play no part.
#pragma once

#include "kernels/tracking/solver/clustering.hpp"

namespace kfbank::detail::solver {

inline constexpr Score lowest_score = INT64_MIN / 4;

struct Option {
  Score score;
  Score reduced;   ///< Less the prices of its tokens.
  Place branch;    ///< Nowhere stands for "not a target".
  Gain slack;      ///< In a search: below its entrant's best, or `unreachable` if it is ruled out.
  Place next = 0;  ///< In a search: by slack; `unsorted` until that is needed.
};

struct Edge {
  /// The entrant's best reduced score with the token, less that without.
  Score bid = 0;
  Gain price = 0;
  Place token = nowhere;
  Place entrant = nowhere;
  Place next = nowhere;   ///< Of the same token.
  unsigned best_bit = 0;  ///< Its position in the entrant's best option, if it is there.
  bool held = false;      ///< By the entrant's choice.
};

struct Entrant {
  Origin origin;  ///< Breaks ties, since it is the same on all back ends.
  Score best_reduced;
  Place tree;
  Place cluster;
  Place cluster_size;
  // Its first option takes no edge. Its first edge is a blank, which fills the options' lists.
  Place first_option;
  Place end_option;
  Place first_edge;
  Place end_edge;
  Place choice;  ///< The choices of all entrants are always a valid global hypothesis.
  Place best_allowed = nowhere;  ///< In a search.
};

struct Packing {
  int window;
  Entrant* entrants;
  Option* options;
  Place* option_edges;  ///< `window` for each option.
  Edge* edges;
  Demand* demands;

  KFBANK_FN Place* edges_of(Place option) const { return option_edges + Index{option} * window; }

  template <class Visit>
  KFBANK_FN void for_each_edge(Place option, const Visit& visit) const {
    const Place* own = edges_of(option);
    for (int k = 0; k < window && edges[own[k]].token != nowhere; ++k) visit(edges[own[k]]);
  }

  /// Shares out the tokens among the entrants, for work that is done once for each.
  template <class Visit>
  KFBANK_FN void for_each_token(const Entrant& entrant, const Visit& visit) const {
    for (Place edge = entrant.first_edge + 1; edge < entrant.end_edge; ++edge) {
      if (edges[edge].next == nowhere)
        visit(edges[edge].token, demands[edges[edge].token].first_edge);
    }
  }
};

struct EnterTree {
  Branches branches;
  const Entry* entries;
  Place in_large;
  const Cluster* clusters;
  Packing packing;

  /// An entrant's edges by token, with a small cache before the list.
  struct EdgeFinder {
    static constexpr Place cache_size = 64;

    const Packing& packing;
    Place place;
    Entrant& entrant;
    Place cache[cache_size] = {};  // NOLINT(*-avoid-c-arrays)

    KFBANK_FN Place operator()(Place token) {
      Place& cached = cache[token & (cache_size - 1)];
      if (packing.edges[entrant.first_edge + cached].token == token)
        return entrant.first_edge + cached;
      Place edge = cached == 0 ? entrant.end_edge : entrant.first_edge;
      while (edge < entrant.end_edge && packing.edges[edge].token != token) ++edge;
      if (edge == entrant.end_edge) {
        packing.edges[entrant.end_edge++] = {0, 0, token, place,
                                             replace(packing.demands[token].first_edge, edge)};
      }
      cached = edge - entrant.first_edge;
      return edge;
    }
  };

  KFBANK_FN void operator()(Index place) const {
    const auto [tree, cluster, safe, first, blank] =
        entries[place < in_large ? place : branches.tree_count - 1 - (place - in_large)];
    Entrant entrant{branches.origins[tree],
                    0,
                    tree,
                    cluster,
                    clusters[cluster].size,
                    first,
                    first + 1,
                    blank,
                    blank + 1,
                    first};
    packing.edges[blank] = {};
    const Score least = safe == nowhere ? 0 : branches.all[safe].score;
    packing.options[first] = {least, least, safe, 0};
    for (int k = 0; k < packing.window; ++k) packing.edges_of(first)[k] = blank;

    EdgeFinder edge_for{packing, static_cast<Place>(place), entrant};
    for (Place branch = branches.starts[tree]; branch < branches.starts[tree + 1]; ++branch) {
      const Score score = branches.all[branch].score;
      if (score <= least) continue;
      const Place option = entrant.end_option++;
      if (branch == branches.previous[tree]) entrant.choice = option;
      packing.options[option] = {score, score, branch, 0};
      Place* own = packing.edges_of(option);
      int size = 0;
      branches.for_each_token(branch, [&](Place token) {
        if (packing.demands[token].contested != 0) own[size++] = edge_for(token);
      });
      while (size < packing.window) own[size++] = blank;
    }
    packing.entrants[place] = entrant;
  }
};

}  // namespace kfbank::detail::solver
