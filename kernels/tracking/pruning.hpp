// Pruning, given the best global hypothesis and the solver's prices.
//
// A branch is worth keeping if some global hypothesis that contains it is nearly as good as the
// best. With scores reduced by the prices, each tree's loss counts on its own. A tree from whose
// chosen branch it takes detections loses at least as much as its best branch without them. So
//
//   slack = reduced score − their losses − max(floor, reduced score of the chosen branch − margin)
//
// and a branch with negative slack goes. That removes at birth the many trees that would only
// follow a known target, and leaves those that could follow a new one beside it.
//
// The margin is for what later detections may win back, and they can win little for a branch whose
// filter is nearly that of its tree's best. With g the filter's gain, a branch that differs from
// the best in d detections, and has shared its last s, keeps the share
//
//   (1 − (1 − g)^d) / (1 + s)
//
// of the best's slack. Beyond that, a chosen tree keeps only its best way to give up the detections
// that other trees' branches want.
//
// N-scan pruning then makes each tree agree with its best branch about the detections that are now
// decided: those of the oldest open scan, and those which that branch has followed by `depth` more.
#pragma once

#include "kernels/tracking/branching.hpp"

namespace kfbank::detail {

/// For one token.
struct Claim {
  static constexpr unsigned decided = 1U << max_depth;

  Gain price = 0;
  Place tree = nowhere;  ///< Whose chosen branch holds it.
  Gain worth = 0;        ///< What that tree would lose without it.
  unsigned bit = 0;      ///< Its position in that branch's window, or `decided`.
  unsigned wanted = 0;   ///< The bits that a branch of another tree takes together with it.
};

/// For a branch of a tree that has a chosen one: what it gives up of that.
struct Concession {
  Gain loss;  ///< Of reduced score.
  unsigned tokens;
};

/// From `nowhere` on, whose claim is blank, so that a window can be read without a test.
struct StartClaim {
  const Gain* prices;
  Claim* claims;

  KFBANK_FN void operator()(Index k) const { claims[k - 1] = {k == 0 ? 0 : prices[k - 1]}; }
};

struct Pruning : Growth {
  const Place* chosen;  ///< For each tree, its branch in the best global hypothesis, or nowhere.
  Claim* claims;
  Concession* concessions;
  Gain* slacks;  ///< For each branch. Negative drops it.

  /// The tokens below this are decided for the tree whose best branch this is.
  KFBANK_FN Place decided_below(const Place* best) const {
    const Place followed = best[batch.rules.depth];
    return followed < batch.closing ? batch.closing : followed + 1;
  }

  KFBANK_FN Score reduced_score(Place branch) const {
    Score score = branches.all[branch].score;
    for (int k = 0; k < branches.window; ++k) score -= claims[branches.window_of(branch)[k]].price;
    return score;
  }

  /// What the holder of a claim loses by giving up these bits of its window.
  KFBANK_FN Gain loss_without(Place holder, unsigned bits) const {
    Gain least = unreachable;
    for (Place branch = branches.starts[holder]; branch < branches.starts[holder + 1]; ++branch) {
      const Concession own = concessions[branch];
      least = (own.tokens & bits) == bits && own.loss < least ? own.loss : least;
    }
    return least > 0 ? least : 0;
  }
};

struct ClaimDetections : Pruning {
  KFBANK_FN void operator()(Index index) const {
    const auto tree = static_cast<Place>(index);
    const Place best = chosen[tree];
    if (best == nowhere) return;
    const Place* own = branches.window_of(best);
    const Place decided = decided_below(own);
    for (int k = 0; k < branches.window && own[k] != nowhere; ++k) {
      share(claims[own[k]].tree, tree);
      share(claims[own[k]].bit, own[k] < decided ? Claim::decided : 1U << k);
    }
    const Score most = reduced_score(best);
    for (Place branch = branches.starts[tree]; branch < branches.starts[tree + 1]; ++branch) {
      Score loss = most - branches.all[branch].score;
      unsigned held = 0;
      for (int k = 0; k < branches.window; ++k) {
        const Claim& claim = claims[branches.window_of(branch)[k]];
        loss += claim.price;
        held |= shared_value(claim.bit) & (shared_value(claim.tree) == tree ? ~0U : 0U);
      }
      concessions[branch] = {saturated(loss), ~held};
    }
    // The chosen branch gives up nothing, so its place can stand for "not a target".
    concessions[best] = {saturated(most), ~0U};
    for (int k = 0; k < batch.rules.depth && own[k] >= decided; ++k)
      claims[own[k]].worth = loss_without(tree, 1U << k);
  }
};

/// A slack, for a branch that stays only if it makes way; and back. It is then below 0. This also
/// turns `impossible` into `unreachable`.
KFBANK_FN Gain on_condition(Gain slack) { return -1 - slack; }

struct AppraiseTree : Pruning {
  KFBANK_FN void operator()(Index index) const {
    const auto tree = static_cast<Place>(index);
    const Place first = branches.starts[tree];
    const Place end = branches.starts[tree + 1];
    const Place winner = chosen[tree];
    Score least = batch.rules.floor;
    if (winner != nowhere) {
      const Score within_margin = reduced_score(winner) - batch.rules.margin;
      least = has_lingered(winner) ? INT64_MAX : (within_margin > least ? within_margin : least);
    }
    Place best = first;
    Gain most = impossible;
    for (Place branch = first; branch < end; ++branch) {
      const Branch& own = branches.all[branch];
      const bool is_useless =
          own.score < least || branch == winner || (winner == nowhere && own.hit == Branch::ended);
      const Gain slack = slacks[branch] = is_useless ? impossible : slack_of(tree, branch, least);
      best = slack > most ? branch : best;
      most = slack > most ? slack : most;
    }
    if (winner != nowhere && least != INT64_MAX) {
      best = winner;
      most = saturated(reduced_score(winner) - least);
      slacks[winner] = unreachable;
    }
    if (first < end && slacks[best] >= 0) compare_with_best(tree, best, most);
  }

  /// Whether an ended track is of no more use, even for reports with a lag.
  KFBANK_FN bool has_lingered(Place branch) const {
    const Branch& own = branches.all[branch];
    return own.hit == Branch::ended && old.leaves[own.parent].idle > batch.rules.linger &&
           branches.window_of(branch)[0] < batch.closing;
  }

  /// Calls visit(claim, bits) for each other tree from which a window takes detections, with the
  /// claim of the latest and the bits of all.
  template <class Visit>
  KFBANK_FN void for_each_holder(Place tree, const Place* window, const Visit& visit) const {
    for (int k = 0; k < branches.window; ++k) {
      Claim& claim = claims[window[k]];
      if (claim.tree == tree || claim.tree == nowhere) continue;
      const unsigned bits = bits_from(claim.tree, window);
      if ((bits & (claim.bit - 1U)) == 0) visit(claim, bits);
    }
  }

  KFBANK_FN Gain slack_of(Place tree, Place branch, Score least) const {
    const Place* window = branches.window_of(branch);
    Score slack = branches.all[branch].score - least;
    unsigned bits_taken = 0;
    int taken = 0;
    Gain dearest = 0;
    for (int k = 0; k < branches.window; ++k) {
      const Claim& claim = claims[window[k]];
      const int others = claim.tree == tree ? 0 : -1;
      slack -= claim.price;
      bits_taken |= claim.bit & others;
      taken += (claim.bit & others) != 0 ? 1 : 0;
      dearest = (claim.worth & others) > dearest ? claim.worth : dearest;
    }
    if (slack < dearest || bits_taken >= Claim::decided) return impossible;
    if (taken <= 1) {
      slack -= dearest;
    } else {
      for_each_holder(tree, window, [&](const Claim& claim, unsigned bits) {
        if (slack >= 0) slack -= bits == claim.bit ? claim.worth : loss_without(claim.tree, bits);
      });
    }
    return slack < 0 ? impossible
                     : (slack < unreachable ? static_cast<Gain>(slack) : unreachable - 1);
  }

  KFBANK_FN unsigned bits_from(Place holder, const Place* window) const {
    unsigned bits = 0;
    for (int k = 0; k < branches.window; ++k)
      bits |= claims[window[k]].bit & (claims[window[k]].tree == holder ? ~0U : 0U);
    return bits;
  }

  KFBANK_FN void compare_with_best(Place tree, Place best, Gain best_slack) const {
    const Place* favoured = branches.window_of(best);
    const Place decided = decided_below(favoured);
    const bool is_chosen = best == chosen[tree];
    if (!is_chosen) tell_holders(tree, favoured);
    for (Place branch = branches.starts[tree]; branch < branches.starts[tree + 1]; ++branch) {
      Gain& slack = slacks[branch];
      if (slack < 0 || branch == best) continue;
      const Place* own = branches.window_of(branch);
      const bool is_close = is_within_share(own, best, best_slack, Score{best_slack} - slack);
      if ((!is_close && !is_chosen) || !agree(own, favoured, decided)) {
        slack = impossible;
      } else if (!is_close) {
        slack = on_condition(slack);
      } else {
        tell_holders(tree, own);
      }
    }
  }

  KFBANK_FN bool is_within_share(const Place* own, Place best, Gain margin, Score loss) const {
    const Place* favoured = branches.window_of(best);
    int shared = 0;
    while (own[shared] == favoured[shared] && shared < batch.rules.depth) ++shared;
    const auto needed = static_cast<double>(loss * (1 + shared));
    const double noise_share = batch.noise_share(branches.all[best].parent);
    if (needed > margin) return false;
    if (needed <= margin * (1 - noise_share)) return true;
    double unmoved = 1;
    for (int k = differences(own, favoured); k > 0; --k) unmoved *= noise_share;
    return needed <= margin * (1 - unmoved);
  }

  /// The detections that one has and the other lacks, whichever way round those are more.
  KFBANK_FN int differences(const Place* a, const Place* b) const {
    int in_a = 0;
    int in_b = 0;
    int in_both = 0;
    for (int i = 0; i < batch.rules.depth; ++i) {
      in_a += a[i] != nowhere ? 1 : 0;
      in_b += b[i] != nowhere ? 1 : 0;
      for (int j = 0; j < batch.rules.depth; ++j)
        in_both += static_cast<int>(a[i] == b[j]) & static_cast<int>(a[i] != nowhere);
    }
    return (in_a > in_b ? in_a : in_b) - in_both;
  }

  KFBANK_FN void tell_holders(Place tree, const Place* window) const {
    for_each_holder(tree, window,
                    [&](Claim& claim, unsigned bits) { add_bits(claim.wanted, bits); });
  }

  KFBANK_FN Place latest_below(const Place* window, Place decided) const {
    Place latest = nowhere;
    for (int k = branches.window; k-- > 0;) latest = window[k] < decided ? window[k] : latest;
    return latest;
  }

  /// On the decided tokens that neither has forgotten. One whose next detection would push out an
  /// undecided token cannot stay either.
  KFBANK_FN bool agree(const Place* own, const Place* best, Place decided) const {
    const int last = branches.window - 1;
    if (own[last] >= decided) return false;
    if (!batch.rules.several_in_a_scan)
      return latest_below(own, decided) == latest_below(best, decided);
    const Place oldest = own[last] > best[last] ? own[last] : best[last];
    int i = 0;
    int j = 0;
    while (own[i] >= decided) ++i;
    while (best[j] >= decided) ++j;
    for (; own[i] > oldest || best[j] > oldest; ++i, ++j) {
      if (own[i] != best[j]) return false;
    }
    return own[i] == best[j];
  }
};

}  // namespace kfbank::detail
