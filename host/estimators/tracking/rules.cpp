#include "host/estimators/tracking/rules.hpp"

#include <algorithm>
#include <cmath>

#include "host/support/quantiles.hpp"
#include "host/support/text.hpp"
#include "kernels/tracking/forest.hpp"

namespace kfbank::detail {
namespace {

constexpr double default_gate = 0.9995;
constexpr int most_misses = 10'000;
constexpr Index most_branches_in_all = 2'000'000'000;
/// Scores are measured against clutter, so "none" stands for this share of the birth density.
constexpr double least_clutter_share = 1e-3;

void check_probability(std::string_view name, double value) {
  if (!(value > 0 && value <= 1)) refuse("{} is {}; expected above 0 and at most 1", name, value);
}

template <class Number>
void check_range(std::string_view name, Number value, double least, double most) {
  if (!(static_cast<double>(value) >= least && static_cast<double>(value) <= most)) {
    refuse("{} is {}; expected {} to {}", name, value, least, most);
  }
}

void check_limits(const TrackerLimits& limits) {
  check_range("limits.candidates", limits.candidates, 1, 1e9);
  check_range("limits.branches", limits.branches, 1, 1000);
  check_range("limits.tree_leaves", limits.tree_leaves, 1, 100'000);
  const Index most_leaves = most_branches_in_all / (limits.branches + 1);
  check_range("limits.leaves", limits.leaves, 1, static_cast<double>(most_leaves));
  check_range("limits.solver_work", limits.solver_work, 1, 1e18);
}

void check(const TrackerOptions& options) {
  check_range("association", static_cast<int>(options.association), 0, 4);
  check_probability("detection_probability", options.detection_probability);
  check_probability("survival_probability", options.survival_probability);
  check_probability("reacquisition_probability", options.reacquisition_probability.value_or(1));
  if (!(options.clutter_density >= 0 && std::isfinite(options.clutter_density))) {
    refuse("clutter_density is {}; expected a finite number, 0 or more", options.clutter_density);
  }
  if (!(options.birth_density > 0 && std::isfinite(options.birth_density))) {
    refuse(
        "birth_density is {}; expected a number above 0: the new targets in a scan, over the "
        "volume that the sensor sees",
        options.birth_density);
  }
  check_range("confirmation", options.confirmation, 0, largest_gain);
  check_range("margin", options.margin, 0, largest_gain);
  check_range("birth_margin", options.birth_margin, 0, largest_gain);
  check_range("depth", options.depth, 0, max_depth);
  check_range("max_misses", options.max_misses.value_or(0), 0, most_misses);
  check_range("coast", options.coast.value_or(0), 0, options.max_misses.value_or(most_misses));
  check_range("max_lag", options.max_lag, 0, most_misses);
  check_limits(options.limits);
}

/// A target through a run of misses.
class Absence {
 public:
  Absence(const TrackerOptions& options, double gate) : options_(options), gate_(gate) {}

  /// The chance that it still exists, after these misses.
  double existence() const { return existence_; }

  /// The prospect of the next scan, which is then taken to be one more miss.
  Prospect next() {
    const double alive = existence_ * options_.survival_probability;
    const double seen =
        missed_ ? options_.reacquisition_probability.value_or(options_.detection_probability)
                : options_.detection_probability;
    const double unseen = 1 - alive * seen * gate_;
    existence_ = alive * (1 - seen * gate_) / unseen;
    missed_ = true;
    return {to_gain(std::log(alive * seen)), to_gain(std::log(unseen))};
  }

 private:
  const TrackerOptions& options_;
  double gate_;
  double existence_ = 1;
  bool missed_ = false;
};

/// The misses in a row after which a target still exists with this chance. Where targets hardly
/// ever end, the count stops once that many misses would be too unlikely to happen.
int misses_until(double chance, Absence absence) {
  constexpr double hopeless = -20;
  int misses = 0;
  for (double evidence = 0; misses < most_misses; ++misses) {
    evidence += to_logarithm(absence.next().miss);
    if (absence.existence() < chance || evidence < hopeless) break;
  }
  return misses;
}

}  // namespace

Policy make_policy(const TrackerOptions& options, int m) {
  check(options);
  const double gate = options.filter.gate.value_or(default_gate);
  const double log_birth = std::log(options.birth_density);
  const double log_clutter = options.clutter_density > 0
                                 ? std::log(options.clutter_density)
                                 : log_birth + std::log(least_clutter_share);
  Absence absence(options, gate);

  Policy policy;
  Rules& rules = policy.rules;
  rules.birth = to_gain(log_birth - log_clutter);
  rules.floor = std::min<Score>(rules.birth, 0) - to_gain(options.birth_margin);
  rules.confirmation = to_gain(options.confirmation);
  rules.margin = to_gain(options.margin);
  rules.max_misses =
      options.max_misses.value_or(std::max(misses_until(0.01, absence), options.coast.value_or(0)));
  rules.depth = options.association == Association::mht ? options.depth : 0;
  rules.linger = std::max({rules.max_misses, rules.depth, options.max_lag});
  rules.tree_leaves = options.limits.tree_leaves;
  rules.leaves = options.limits.leaves;

  policy.coast = options.coast.value_or(std::min(misses_until(0.5, absence), rules.max_misses));
  for (int misses = 0; misses <= rules.max_misses; ++misses) {
    policy.prospects.push_back(absence.next());
  }
  policy.gate = {chi_square_quantile(m, gate), log_clutter, options.limits.candidates,
                 options.limits.branches};
  return policy;
}

}  // namespace kfbank::detail
