#include "host/estimators/tracking/marginals.hpp"

#include <algorithm>
#include <cmath>

#include "host/estimators/tracking/clusters.hpp"
#include "host/support/parallel.hpp"

namespace kfbank::detail {
namespace {

/// A miss is given at least e⁻³⁰ of the best edge's weight, so that no product overflows.
constexpr double largest_log_weight = 30;
/// The size of the exact method's table.
constexpr Index most_partial_sums = Index{1} << 18;

std::vector<double> weights_of(const BipartiteGraph& graph) {
  std::vector<double> weights(graph.edges.size());
  for (Index row = 0; row < graph.rows(); ++row) {
    double excess = 0;
    for (auto edge = graph.starts[row]; edge < graph.starts[row + 1]; ++edge) {
      excess = std::max(excess, -graph.edges[edge].cost - largest_log_weight);
    }
    for (auto edge = graph.starts[row]; edge < graph.starts[row + 1]; ++edge) {
      weights[edge] = std::exp(-graph.edges[edge].cost - excess);
    }
  }
  return weights;
}

/// An edge between two sides that are each numbered from 0.
struct Link {
  Place left;
  Place right;
  double weight;
  std::size_t edge;
};

struct Cluster {
  std::vector<Link> links;  ///< By `left`.
  Place lefts = 0;
  Place rights = 0;

  Cluster transposed() const {
    Cluster other{links, rights, lefts};
    for (Link& link : other.links) std::swap(link.left, link.right);
    std::stable_sort(other.links.begin(), other.links.end(),
                     [](const Link& a, const Link& b) { return a.left < b.left; });
    return other;
  }
};

/// The chances of being in no link.
struct Unlinked {
  std::vector<double> left;
  std::vector<double> right;
};

/// Sums over all matchings without listing them. The lefts are taken in turn, and all that the
/// later ones need to know of the earlier is the set of rights in use: a bit mask.
Unlinked sum_exactly(const Cluster& cluster, std::vector<double>& of_edge) {
  const std::size_t sets = std::size_t{1} << cluster.rights;
  const auto for_sets_without = [&](Place right, const auto& visit) {
    const std::size_t bit = std::size_t{1} << right;
    for (std::size_t set = 0; set < sets; ++set) {
      if ((set & bit) == 0) visit(set, set | bit);
    }
  };

  // later[i][set] is the weight of all ways for the lefts from i on to avoid the set.
  std::vector<std::vector<double>> later(cluster.lefts + 1, std::vector<double>(sets, 1));
  auto link = cluster.links.end();
  for (Place left = cluster.lefts - 1; left >= 0; --left) {
    later[left] = later[left + 1];
    while (link != cluster.links.begin() && link[-1].left == left) {
      --link;
      for_sets_without(link->right, [&](std::size_t set, std::size_t grown) {
        later[left][set] += link->weight * later[left + 1][grown];
      });
    }
  }

  // earlier[set] is the weight of all ways for the lefts so far to use it, over the total.
  std::vector<double> earlier(sets);
  earlier[0] = 1 / later[0][0];
  Unlinked unlinked{{}, std::vector<double>(cluster.rights)};
  for (Place left = 0; left < cluster.lefts; ++left) {
    const std::vector<double>& rest = later[left + 1];
    unlinked.left.push_back(std::inner_product(earlier.begin(), earlier.end(), rest.begin(), 0.0));
    std::vector<double> next = earlier;
    for (; link != cluster.links.end() && link->left == left; ++link) {
      for_sets_without(link->right, [&](std::size_t set, std::size_t grown) {
        next[grown] += earlier[set] * link->weight;
        of_edge[link->edge] += earlier[set] * link->weight * rest[grown];
      });
    }
    earlier = std::move(next);
  }
  for (Place right = 0; right < cluster.rights; ++right) {
    for_sets_without(right,
                     [&](std::size_t set, std::size_t) { unlinked.right[right] += earlier[set]; });
  }
  return unlinked;
}

/// Williams and Lau's belief propagation, which always converges on these graphs, and is exact on
/// those without a cycle. Returns the lefts' chances of being in no link.
std::vector<double> propagate_beliefs(const Cluster& cluster, std::vector<double>& of_edge) {
  constexpr int most_rounds = 200;
  constexpr double settled = 1e-6;
  const std::vector<Link>& links = cluster.links;
  std::vector<double> offers(links.size(), 1);  // From a right: how free it is for this left.
  std::vector<double> bids(links.size());
  std::vector<double> left_totals;
  const auto add_up_lefts = [&] {
    left_totals.assign(cluster.lefts, 1);
    for (std::size_t k = 0; k < links.size(); ++k) {
      left_totals[links[k].left] += links[k].weight * offers[k];
    }
  };
  // A total without one of its terms is at least the 1 that it started from.
  const auto without = [](double total, double term) { return std::max(1.0, total - term); };

  double change = 1;
  for (int round = 0; round < most_rounds && change > settled; ++round) {
    add_up_lefts();
    std::vector<double> right_totals(cluster.rights, 1);
    for (std::size_t k = 0; k < links.size(); ++k) {
      bids[k] = links[k].weight / without(left_totals[links[k].left], links[k].weight * offers[k]);
      right_totals[links[k].right] += bids[k];
    }
    change = 0;
    for (std::size_t k = 0; k < links.size(); ++k) {
      const double offer = 1 / without(right_totals[links[k].right], bids[k]);
      change = std::max(change, std::abs(offer / offers[k] - 1));
      offers[k] = offer;
    }
  }

  add_up_lefts();
  for (std::size_t k = 0; k < links.size(); ++k) {
    of_edge[links[k].edge] = links[k].weight * offers[k] / left_totals[links[k].left];
  }
  for (double& total : left_totals) total = 1 / total;
  return left_totals;
}

}  // namespace

Marginals independent_marginals(const BipartiteGraph& graph) {
  Marginals marginals{weights_of(graph), {}, std::min<Index>(graph.rows(), 1)};
  for (Index row = 0; row < graph.rows(); ++row) {
    const std::span<double> weights(marginals.of_edge.data() + graph.starts[row],
                                    graph.starts[row + 1] - graph.starts[row]);
    const double total = std::accumulate(weights.begin(), weights.end(), 1.0);
    for (double& weight : weights) weight /= total;
    marginals.of_miss.push_back(1 / total);
  }
  return marginals;
}

Marginals joint_marginals(const BipartiteGraph& graph, int threads, int exact_size) {
  Clusters clusters(graph.rows(), graph.columns);
  for (Place row = 0; row < graph.rows(); ++row) {
    for (auto edge = graph.starts[row]; edge < graph.starts[row + 1]; ++edge) {
      clusters.link(row, graph.edges[edge].column);
    }
  }
  const auto lists = clusters.list();
  const std::vector<double> weights = weights_of(graph);
  Marginals marginals{std::vector<double>(weights.size()), std::vector<double>(graph.rows()),
                      clusters.largest()};

  std::vector<Place> numbers(graph.columns, nowhere);  // In the column's own cluster.
  Place approximate = 0;
  in_parallel(std::ssize(lists), threads, [&](Index k) {
    Cluster cluster;
    for (const Place row : lists[k]) {
      for (auto edge = graph.starts[row]; edge < graph.starts[row + 1]; ++edge) {
        Place& number = numbers[graph.edges[edge].column];
        if (number == nowhere) number = cluster.rights++;
        cluster.links.push_back({cluster.lefts, number, weights[edge], edge});
      }
      ++cluster.lefts;
    }

    const auto [few, many] = std::minmax(cluster.lefts, cluster.rights);
    std::vector<double> misses;
    if (few > exact_size || (Index{many} << few) > most_partial_sums) {
      misses = propagate_beliefs(cluster, marginals.of_edge);
      tally(approximate);
    } else if (cluster.rights == few) {
      misses = sum_exactly(cluster, marginals.of_edge).left;
    } else {
      misses = sum_exactly(cluster.transposed(), marginals.of_edge).right;
    }
    for (Place left = 0; left < cluster.lefts; ++left)
      marginals.of_miss[lists[k][left]] = misses[left];
  });
  marginals.approximate_clusters = approximate;
  return marginals;
}

}  // namespace kfbank::detail
