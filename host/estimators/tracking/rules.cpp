#include "host/estimators/tracking/rules.hpp"

#include <algorithm>
#include <cmath>

#include "host/support/quantiles.hpp"
#include "host/support/text.hpp"
#include "kernels/tracking/forest.hpp"

namespace kfbank::detail {
namespace {

constexpr int most_misses = most_idle_scans;
constexpr Index most_branches_in_all = 2'000'000'000;
/// Scores are measured against clutter, so "none" stands for this share of the birth density.
constexpr double least_clutter_share = 1e-3;

/// Reports at their own times often have no clutter, and then even a distant one is likelier from
/// a target that has turned than from a new one.
double gate_of(const TrackerOptions& options) {
  return options.filter.gate.value_or(options.scan_time > 0 ? 1 - 1e-9 : 0.9995);
}

void check_probability(std::string_view name, double value) {
  if (!(value > 0 && value <= 1)) refuse("{} is {}; expected above 0 and at most 1", name, value);
}

void check_limits(const TrackerLimits& limits) {
  check_range("limits.candidates", limits.candidates, 1, 1e9);
  check_range("limits.branches", limits.branches, 1, 1000);
  check_range("limits.tree_leaves", limits.tree_leaves, 1, 100'000);
  const Index most_leaves = most_branches_in_all / (limits.branches + 1);
  check_range("limits.leaves", limits.leaves, 1, static_cast<double>(most_leaves));
  check_range("limits.solver_work", limits.solver_work, 1, 1e18);
}

void check_finite(std::string_view name, double value) {
  if (!(value >= 0 && std::isfinite(value)))
    refuse("{} is {}; expected a finite number, 0 or more", name, value);
}

void check(const TrackerOptions& options) {
  check_range("association", static_cast<int>(options.association), 0, 4);
  check_probability("detection_probability", options.detection_probability);
  check_probability("survival_probability", options.survival_probability);
  check_probability("reacquisition_probability", options.reacquisition_probability.value_or(1));
  if (!(gate_of(options) > 0 && gate_of(options) < 1))
    refuse("gate is {}; expected a share above 0 and below 1, such as 0.999", gate_of(options));
  check_finite("clutter_density", options.clutter_density);
  check_finite("initial_density", options.initial_density);
  check_finite("scan_time", options.scan_time);
  if (!(options.overlap.value_or(1) > 0))
    refuse("overlap is {}; expected a distance above 0", options.overlap.value_or(1));
  check_finite("max_delay", options.max_delay);
  check_range("min_existence", options.min_existence, 0, 1);
  if (options.scan_time > 0 && options.reacquisition_probability)
    refuse(
        "reacquisition_probability is given; expected none with scan_time, which allows for long "
        "gaps itself");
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

SensorPolicy policy_of(const TrackedSensor& given, const TrackerOptions& options) {
  SensorPolicy sensor{given.detection_probability.value_or(options.detection_probability),
                      1,
                      given.clutter_density.value_or(options.clutter_density),
                      given.birth_density.value_or(options.birth_density),
                      given.initial_density.value_or(options.initial_density),
                      {}};
  check_probability("detection_probability", sensor.detection_probability);
  check_finite("clutter_density", sensor.clutter_density);
  check_finite("birth_density", sensor.birth_density);
  check_finite("initial_density", sensor.initial_density);
  if (given.scan_time &&
      !(*given.scan_time > 0 && std::isfinite(*given.scan_time) && options.scan_time > 0))
    refuse("scan_time is {}; expected a finite number above 0, and one for the tracker too",
           *given.scan_time);

  const double scans = given.scan_time ? options.scan_time / *given.scan_time : 1;
  sensor.share = sensor.detection_probability * scans;
  sensor.clutter_density *= scans;
  const double births = sensor.birth_density > 0 ? sensor.birth_density : options.birth_density;
  const int m = given.sensor.size();
  sensor.gate = {chi_square_quantile(m, gate_of(options)),
                 sensor.clutter_density > 0 ? std::log(sensor.clutter_density)
                                            : std::log(births) + std::log(least_clutter_share),
                 options.limits.candidates, options.limits.branches};
  if (!given.field_of_view.empty()) sensor.view = make_view(given.field_of_view, m);
  return sensor;
}

/// Also makes the sensors' shares add up to 1.
ReportGaps report_gaps(std::vector<SensorPolicy>& sensors) {
  constexpr double surest = 0.99;
  double reports = 0;
  for (const SensorPolicy& sensor : sensors) reports += sensor.share;
  for (SensorPolicy& sensor : sensors) sensor.share /= reports;
  if (sensors.size() > 1) return {reports, 1 / reports, false};
  return {-std::log1p(-std::min(reports, surest)), 1 / std::min(reports, 1.0), true};
}

/// Where targets hardly ever end, a track still does once its misses are too unlikely to happen.
double hopeless_misses(const Policy& policy) {
  constexpr double hopeless = -20;
  const auto poorest =
      std::ranges::min_element(policy.sensors, {}, &SensorPolicy::detection_probability);
  Rules rules = policy.rules_for(static_cast<int>(poorest - policy.sensors.begin()), 0);
  rules.max_misses = most_misses;
  Leaf leaf;
  while (!policy.has_own_times() && !leaf.ended && to_logarithm(leaf.score) >= hopeless)
    rules.miss_a_scan(leaf);
  return to_logarithm(leaf.score) < hopeless ? leaf.misses - 1 : most_misses;
}

void set_ends(const TrackerOptions& options, Policy& policy) {
  constexpr double least_existence = 0.01;
  // Misses come in fractions: a scan counts if it mostly saw the target, or a time once it is
  // whole.
  const double fraction = policy.has_own_times() ? 0.999 : 0.5;
  Rules& rules = policy.rules;
  rules.max_misses = fraction + (options.max_misses ? *options.max_misses
                                                    : std::max<double>(hopeless_misses(policy),
                                                                       options.coast.value_or(0)));
  if (options.coast) policy.coast = *options.coast + fraction;
  if (options.max_misses) return;
  // No track ends while it is to be reported.
  Leaf coasting;
  Rules looking = policy.rules_for(0, 0);
  for (int k = 0; k < options.coast.value_or(0); ++k) looking.miss_a_scan(coasting);
  rules.least_existence =
      std::min<double>({least_existence, coasting.existence * 0.999, options.min_existence});
}

}  // namespace

FieldOfView make_view(const std::vector<std::array<double, 2>>& ranges, int m) {
  if (std::ssize(ranges) != m) {
    refuse("field_of_view has {}; expected {}, one for each component of a detection",
           counted(std::ssize(ranges), "range"), m);
  }
  FieldOfView view;
  for (int k = 0; k < m; ++k) {
    view.least[k] = ranges[k][0];
    view.greatest[k] = ranges[k][1];
    if (!(view.least[k] <= view.greatest[k] && std::isfinite(view.greatest[k] - view.least[k])))
      refuse("field_of_view goes from {} to {}; expected finite numbers in order", ranges[k][0],
             ranges[k][1]);
  }
  return view;
}

double chance_of_target(const Leaf& leaf) { return 1 / (1 + std::exp(-to_logarithm(leaf.score))); }

Rules Policy::rules_for(int sensor, Index looks) const {
  const SensorPolicy& own = sensors[sensor];
  const double p = own.detection_probability;
  const double unseen_so_far = std::pow((1 - p) * rules.survival, static_cast<double>(looks));
  Rules result = rules;
  const double found_late = own.initial_density * p * unseen_so_far;
  result.birth = to_gain(std::log(own.birth_density + found_late) - own.gate.log_clutter);
  // The level is to hold off a steady stream of false tracks, and the start comes only once.
  if (found_late > own.birth_density) result.confirmation /= 2;
  result.detection = has_own_times() ? own.share : p;
  result.reacquisition = reacquisition.value_or(p);
  return result;
}

bool Policy::reports(const Leaf& leaf) const {
  if (leaf.ended) return false;
  return coast ? leaf.misses <= *coast : chance_of_target(leaf) * leaf.existence >= min_existence;
}

Policy make_policy(const TrackerOptions& options, const std::vector<TrackedSensor>& sensors) {
  check(options);
  check_range("the number of sensors", sensors.size(), 1, most_tracked_sensors);
  Policy policy{{}, {}, options.reacquisition_probability, {}, options.min_existence};
  double least_birth = 0;
  for (const TrackedSensor& sensor : sensors) {
    try {
      const SensorPolicy& own = policy.sensors.emplace_back(policy_of(sensor, options));
      if (own.birth_density > 0)
        least_birth = std::min(least_birth, std::log(own.birth_density) - own.gate.log_clutter);
    } catch (const InputError& error) {
      refuse("sensor {}: {}",
             sensor.name.empty() ? std::to_string(policy.sensors.size()) : quote(sensor.name),
             error.what());
    }
  }

  Rules& rules = policy.rules;
  rules.floor = to_gain(least_birth) - to_gain(options.birth_margin);
  rules.confirmation = to_gain(options.confirmation);
  rules.margin = to_gain(options.margin);
  rules.survival = options.survival_probability;
  rules.within_gate = gate_of(options);
  rules.scan_time = options.scan_time;
  rules.gaps = report_gaps(policy.sensors);
  rules.tree_leaves = options.limits.tree_leaves;
  rules.leaves = options.limits.leaves;
  if (options.association == Association::mht) {
    // Where a scan can give a track several detections, a branch may have more than the best one.
    rules.several_in_a_scan = policy.has_own_times() || sensors.size() > 1;
    rules.depth = options.depth;
    rules.window = options.depth + (rules.several_in_a_scan ? 3 : 1);
  }
  rules.linger = std::max(rules.depth, options.max_lag);
  set_ends(options, policy);
  return policy;
}

}  // namespace kfbank::detail
