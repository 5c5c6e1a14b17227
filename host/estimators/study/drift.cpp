#include "host/estimators/study/drift.hpp"

#include <cmath>

#include "host/support/quantiles.hpp"

namespace kfbank::detail {
namespace {

/// The chance that a matched filter is found to drift. It is divided among all steps, both
/// statistics and both sides, which holds however they are correlated.
constexpr double false_alarms = 0.001;

Verdict side_of(const Banded& step, double tolerance) {
  if (step.mean > step.high && step.mean > step.expected * (1 + tolerance))
    return Verdict::overconfident;
  if (step.mean < step.low && step.mean < step.expected / (1 + tolerance))
    return Verdict::underconfident;
  return Verdict::consistent;
}

bool is_beyond_chance(const Banded& step, double runs, double tail) {
  const double freedom = step.expected * runs;
  return step.mean > step.expected ? step.mean * runs > chi_square_quantile(freedom, 1 - tail)
                                   : step.mean * runs < chi_square_quantile(freedom, tail);
}

template <class RunsAt>
std::vector<Drift> drifts_of(std::span<const Scores> steps, Banded Scores::* statistic,
                             const RunsAt& runs_at, double tolerance) {
  const double tail = false_alarms / (4 * static_cast<double>(steps.size()));
  std::vector<Drift> drifts;
  for (Index first = 0, end = 0; first < std::ssize(steps); first = end) {
    const Verdict side = side_of(steps[first].*statistic, tolerance);
    double total = 0;
    double expected = 0;
    bool certain = false;
    for (; end < std::ssize(steps) && side_of(steps[end].*statistic, tolerance) == side; ++end) {
      const Banded& step = steps[end].*statistic;
      total += step.mean;
      expected += step.expected;
      certain =
          certain || (side != Verdict::consistent && is_beyond_chance(step, runs_at(end), tail));
    }
    if (certain)
      drifts.push_back({first + 1, end, side, total / expected, statistic == &Scores::nis});
  }
  return drifts;
}

}  // namespace

std::vector<Drift> find_drifts(std::span<const Scores> steps, std::span<const double> measured,
                               double tolerance) {
  std::vector<Drift> drifts =
      drifts_of(steps, &Scores::nees, [&](Index step) { return steps[step].runs; }, tolerance);
  if (!drifts.empty()) return drifts;
  return drifts_of(steps, &Scores::nis, [&](Index step) { return measured[step]; }, tolerance);
}

}  // namespace kfbank::detail
