// Verdicts and rankings.
#include <algorithm>
#include <cmath>

#include "host/estimators/study/analysis.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

double ratio(const Banded& statistic) { return statistic.mean / statistic.expected; }

Verdict direction(const Banded& statistic, double tolerance) {
  if (statistic.mean > statistic.high && ratio(statistic) > 1 + tolerance)
    return Verdict::overconfident;
  if (statistic.mean < statistic.low && ratio(statistic) < 1 / (1 + tolerance))
    return Verdict::underconfident;
  return Verdict::consistent;
}

/// The mean over steps of (a figure / the filter's σ)² for one state.
double mean_in_variances(const FilterResult& filter, std::size_t state,
                         double StateScore::* figure) {
  double total = 0;
  double steps = 0;
  for (const Scores& step : filter.steps) {
    const StateScore& score = step.states[state];
    if (!(score.sigma > 0)) continue;
    total += square(score.*figure / score.sigma);
    ++steps;
  }
  return steps > 0 ? total / steps : 1;
}

std::string times_off(double ratio) {
  const double factor = ratio > 1 ? ratio : 1 / ratio;
  const int decimals = factor < 1.2 ? 2 : (factor < 10 ? 1 : 0);
  const std::string size =
      factor < 1e6 ? fmt::format("{:.{}f}", factor, decimals) : fmt::format("{:.1e}", factor);
  return fmt::format("{} times too {}", size, ratio > 1 ? "small" : "large");
}

/// Names the states that are at least three quarters as far off as the worst, unless all are.
std::string mostly_in(const FilterResult& filter) {
  const double sign = filter.verdict == Verdict::overconfident ? 1 : -1;
  std::vector<double> excess;
  for (std::size_t i = 0; i < filter.states.size(); ++i) {
    excess.push_back(sign * std::log(mean_in_variances(filter, i, &StateScore::rmse)));
  }
  const double worst = *std::max_element(excess.begin(), excess.end());
  if (worst < 0.25 * sign * std::log(ratio(filter.overall.nees)))
    return ", mostly in the correlations between states";
  std::vector<std::string> names;
  for (std::size_t i = 0; i < excess.size(); ++i) {
    if (excess[i] >= 0.75 * worst) names.push_back(filter.states[i]);
  }
  return names.size() == filter.states.size() ? "" : ", mostly in " + join(names);
}

/// Names the states whose bias is a quarter of their squared error, and far beyond chance.
std::string bias_note(const FilterResult& filter, Index runs) {
  std::vector<std::string> names;
  for (std::size_t i = 0; i < filter.states.size(); ++i) {
    const double share = mean_in_variances(filter, i, &StateScore::bias) /
                         mean_in_variances(filter, i, &StateScore::rmse);
    if (filter.overall.states[i].sigma > 0 &&
        share > std::max(0.25, 12 / static_cast<double>(runs)))
      names.push_back(filter.states[i]);
  }
  return names.empty() ? "" : "; biased in " + join(names);
}

/// Mentions a correlation that is both sizeable and far beyond chance.
std::string whiteness_note(const FilterResult& filter) {
  const double chance =
      1 / std::sqrt(filter.overall.runs * static_cast<double>(filter.steps.size()));
  return std::abs(filter.overall.whiteness) > std::max(0.2, 6 * chance) ? "; innovations not white"
                                                                        : "";
}

/// Such as "covariance 1.3 times too large at steps 3 to 44, 1.2 times too small at step 90". Of
/// many stretches it names the longest.
std::string describe(std::vector<Drift> drifts) {
  constexpr std::size_t most_named = 3;
  const std::size_t count = drifts.size();
  std::ranges::stable_sort(drifts, {}, [](const Drift& each) { return each.first - each.last; });
  drifts.resize(std::min(count, most_named));
  std::ranges::sort(drifts, {}, &Drift::first);
  std::vector<std::string> parts;
  for (const Drift& each : drifts) {
    parts.push_back(times_off(each.ratio) +
                    (each.first == each.last
                         ? fmt::format(" at step {}", each.first)
                         : fmt::format(" at steps {} to {}", each.first, each.last)));
  }
  return (drifts[0].of_nis ? "innovation covariance " : "covariance ") + join(parts) +
         (count > most_named ? fmt::format(", and off in {} more stretches", count - most_named)
                             : "");
}

/// A filter that is too sure at any time is overconfident.
Verdict direction(const std::vector<Drift>& drifts) {
  return std::ranges::count(drifts, Verdict::overconfident, &Drift::verdict) > 0
             ? Verdict::overconfident
             : Verdict::underconfident;
}

/// The stretches that go against the verdict, which the mean would hide.
std::string drift_note(const FilterResult& filter) {
  std::vector<Drift> against = filter.drifts;
  std::erase_if(against, [&](const Drift& each) { return each.verdict == filter.verdict; });
  return against.empty() ? "" : "; but " + describe(against);
}

/// The first filter with the least cost. Those that lost over 1% of their runs come last.
template <class Cost>
std::size_t best(const StudyResult& result, const Cost& cost) {
  std::vector<std::pair<bool, double>> ranks;
  for (const FilterResult& filter : result.filters) {
    const double value = cost(filter);
    ranks.emplace_back(100 * filter.failed > result.runs,
                       std::isnan(value) ? infinity<double> : value);
  }
  return static_cast<std::size_t>(std::min_element(ranks.begin(), ranks.end()) - ranks.begin());
}

}  // namespace

void judge(FilterResult& filter, Index runs, double tolerance) {
  const Banded& nees = filter.overall.nees;
  const Banded& nis = filter.overall.nis;
  filter.verdict = direction(nees, tolerance);
  if (filter.failed == runs) {
    filter.verdict = Verdict::failed;
    filter.explanation = "every run failed";
    return;
  }
  if (filter.verdict != Verdict::consistent) {
    filter.explanation =
        "covariance " + times_off(ratio(nees)) + mostly_in(filter) + drift_note(filter);
  } else if (filter.verdict = direction(nis, tolerance); filter.verdict != Verdict::consistent) {
    filter.explanation = "innovation covariance " + times_off(ratio(nis)) + drift_note(filter);
  } else if (!filter.drifts.empty()) {
    filter.verdict = direction(filter.drifts);
    filter.explanation = describe(filter.drifts);
  } else if (nees.expected > 0) {
    filter.explanation = fmt::format("squared errors are {:.2f} to {:.2f} times the covariance",
                                     nees.mean / nees.high, nees.mean / nees.low);
  } else {
    filter.explanation = "no error and no variance";
  }
  filter.explanation += bias_note(filter, runs) + whiteness_note(filter);
  const std::pair<Index, const char*> troubles[] = {{filter.failed, "failed"},
                                                    {filter.diverged, "diverged"},
                                                    {filter.imprecise, "lost precision"}};
  for (const auto& [count, what] : troubles) {
    if (count > 0) filter.explanation += fmt::format("; {} {}", counted(count, "run"), what);
  }
}

double inconsistency(const FilterResult& filter) {
  double total = square(std::log(ratio(filter.overall.nees)));
  if (filter.overall.nis.expected > 0) total += square(std::log(ratio(filter.overall.nis)));
  for (std::size_t i = 0; i < filter.states.size(); ++i) {
    total += square(std::log(mean_in_variances(filter, i, &StateScore::rmse))) /
             static_cast<double>(filter.states.size());
  }
  return total + (std::isnan(filter.overall.whiteness) ? 0 : square(filter.overall.whiteness));
}

double inaccuracy(const FilterResult& filter, const std::vector<std::string>& states) {
  double logarithms = 0;
  double count = 0;
  for (std::size_t i = 0; i < filter.states.size(); ++i) {
    const double rmse = filter.overall.states[i].rmse;
    if (rmse == 0 || std::find(states.begin(), states.end(), filter.states[i]) == states.end())
      continue;
    logarithms += std::log(rmse);
    ++count;
  }
  return std::exp(logarithms / count);
}

std::vector<std::string> common_states(const StudyResult& result) {
  std::vector<std::string> states = result.filters[0].states;
  for (const FilterResult& filter : result.filters) {
    std::erase_if(states, [&](const std::string& name) {
      return std::find(filter.states.begin(), filter.states.end(), name) == filter.states.end();
    });
  }
  return states;
}

void name_the_best(StudyResult& result) {
  const std::vector<std::string> states = common_states(result);
  // One whose means hide a drift is not to come before one that has passed.
  const bool any_passed =
      std::ranges::count(result.filters, Verdict::consistent, &FilterResult::verdict) > 0;
  result.most_consistent = best(result, [&](const FilterResult& filter) {
    return any_passed && !filter.drifts.empty() ? infinity<double> : inconsistency(filter);
  });
  result.most_accurate =
      best(result, [&](const FilterResult& filter) { return inaccuracy(filter, states); });
}

}  // namespace kfbank::detail
