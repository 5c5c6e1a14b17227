#include "host/estimators/tracking/alternatives.hpp"

#include <algorithm>
#include <map>

#include "kernels/tracking/solver/search.hpp"

namespace kfbank::detail {
namespace {

using solver::Entrant, solver::most_searched, solver::lowest_score, solver::Option;

class Neighbourhood {
 public:
  Neighbourhood(const SavedTrees& trees, int window, Place tree)
      : trees_(trees), window_(window), members_{tree} {
    for (const Pick& pick : trees.leaves) {
      for (const Place token : tokens_of(pick.filter)) wanted_.emplace_back(token, pick.filter);
    }
    std::ranges::sort(wanted_);
    for (std::size_t next = 0; next < members_.size();) {  // The list grows on the way.
      for (const Pick& pick : leaves_of(members_[next++])) add_rivals(pick.filter);
    }
    for (const Place member : members_) enter(member);
  }

  Alternatives search(std::size_t count, Index work) {
    const solver::Packing packing{
        window_, entrants_.data(), options_.data(), option_edges_.data(), edges_.data(), nullptr};
    std::vector<Place> taken(trees_.prices.size());
    solver::Search search{packing, taken.data()};
    for (Place k = 0; k < std::ssize(entrants_); ++k) search.add(k);
    Score bound = search.set_slacks([](Place) { return true; });
    for (const solver::Edge& edge : edges_) bound += edge.price;

    std::multimap<Score, std::vector<Place>, std::greater<>> found;
    const bool complete = search.run(bound, lowest_score, work, [&](Score total) {
      std::vector<Place>& leaves = found.emplace(total, std::vector<Place>{})->second;
      for (int level = 0; level < search.size; ++level) {
        if (const Place leaf = options_[search.choices[level]].branch; leaf != nowhere)
          leaves.push_back(leaf);
      }
      if (found.size() > count) found.erase(std::prev(found.end()));
      return found.size() == count ? found.rbegin()->first : lowest_score;
    });
    Alternatives result{{}, complete && is_whole_};
    for (auto& [score, leaves] : found) result.best.push_back({score, std::move(leaves)});
    return result;
  }

 private:
  std::span<const Place> tokens_of(Index leaf) const {
    const auto window = std::span(trees_.windows).subspan(leaf * window_, window_);
    return {window.begin(), std::ranges::find(window, nowhere)};
  }
  std::span<const Pick> leaves_of(Place tree) const {
    return std::ranges::equal_range(trees_.leaves, tree, {},
                                    [](const Pick& pick) { return pick.leaf.tree; });
  }
  bool is_member(Place tree) const { return std::ranges::count(members_, tree) > 0; }

  /// Calls visit(leaf) for each that shares a detection with this one.
  template <class Visit>
  void for_each_rival(Place leaf, const Visit& visit) const {
    for (const Place token : tokens_of(leaf)) {
      for (const auto& use :
           std::ranges::equal_range(wanted_, token, {}, &std::pair<Place, Place>::first))
        visit(trees_.leaves[use.second].leaf);
    }
  }

  void add_rivals(Place leaf) {
    for_each_rival(leaf, [&](const Leaf& rival) {
      if (is_member(rival.tree)) return;
      is_whole_ = is_whole_ && members_.size() < most_searched;
      if (is_whole_) members_.push_back(rival.tree);
    });
  }

  /// All entrants share one edge for each token, after one blank.
  void add_option(Score score, Place leaf) {
    Option& option = options_.emplace_back(Option{score, score, leaf, 0});
    for (const Place token : leaf == nowhere ? std::span<const Place>{} : tokens_of(leaf)) {
      const auto [entry, is_new] = edge_of_.try_emplace(token, static_cast<Place>(edges_.size()));
      if (is_new) edges_.push_back({0, trees_.prices[token], token});
      option_edges_.push_back(entry->second);
      option.reduced -= trees_.prices[token];
    }
    option_edges_.resize(options_.size() * window_);
  }

  void enter(Place tree) {
    Entrant entrant{};
    entrant.origin = leaves_of(tree)[0].origin;
    entrant.first_option = static_cast<Place>(options_.size());
    add_option(0, nowhere);
    for (const Pick& pick : leaves_of(tree)) {
      bool is_free = true;
      for_each_rival(pick.filter, [&](const Leaf& rival) {
        is_free = is_free && (!rival.chosen || is_member(rival.tree));
      });
      if (!is_free) continue;
      add_option(pick.leaf.score, pick.filter);
      entrant.best_reduced = std::max(entrant.best_reduced, options_.back().reduced);
    }
    entrant.end_option = static_cast<Place>(options_.size());
    entrants_.push_back(entrant);
  }

  const SavedTrees& trees_;
  int window_;
  std::vector<std::pair<Place, Place>> wanted_;  ///< Tokens and their leaves.
  std::vector<Place> members_;                   ///< Trees, the nearest first.
  bool is_whole_ = true;

  std::vector<Entrant> entrants_;
  std::vector<Option> options_;
  std::vector<Place> option_edges_;
  std::vector<solver::Edge> edges_{solver::Edge{}};
  std::map<Place, Place> edge_of_;
};

}  // namespace

Alternatives best_alternatives(const SavedTrees& trees, int window, Place tree, int count,
                               Index work) {
  return Neighbourhood(trees, window, tree).search(count, work);
}

}  // namespace kfbank::detail
