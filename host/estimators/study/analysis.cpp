#include "host/estimators/study/analysis.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "host/estimators/study/drift.hpp"
#include "host/support/quantiles.hpp"

namespace kfbank::detail {
namespace {

constexpr double nothing = not_a_number<double>;
/// Each side of a step's 95% band, and of the overall 99.9% band.
constexpr double step_tail = 0.025;
constexpr double overall_tail = 0.0005;
/// Fewer runs than this say too little about their own spread.
constexpr Index least_runs_for_spread = 5;

/// The runs of one step are independent, so their total is χ².
class StepBands {
 public:
  Banded operator()(double total, double freedom, double runs) {
    if (freedom == 0) return {total / runs, freedom / runs, nothing, nothing};
    const auto [entry, is_new] = limits_.try_emplace(freedom);
    if (is_new)
      entry->second = {chi_square_quantile(freedom, step_tail),
                       chi_square_quantile(freedom, 1 - step_tail)};
    return {total / runs, freedom / runs, entry->second.first / runs, entry->second.second / runs};
  }

 private:
  std::map<double, std::pair<double, double>> limits_;
};

/// A run's steps are correlated, so this band comes from the spread between runs. `moments` are the
/// sums of a², a·b and b² over runs, where the a add up to `total` and the b to `freedom`.
Banded overall_band(double total, double freedom, double samples, const double* moments,
                    Index runs) {
  const double mean = total / samples;
  const double expected = freedom / samples;
  if (!(total > 0 && freedom > 0))
    return {mean, expected, freedom > 0 ? expected : nothing, freedom > 0 ? expected : nothing};
  const auto count = static_cast<double>(runs);
  if (runs < least_runs_for_spread) {
    // As wide as if each run's steps were all the same.
    const double least_freedom = count * expected;
    return {mean, expected, chi_square_quantile(least_freedom, overall_tail) / count,
            chi_square_quantile(least_freedom, 1 - overall_tail) / count};
  }
  const double ratio = total / freedom;
  const double scatter = moments[0] - 2 * ratio * moments[1] + ratio * ratio * moments[2];
  // The ratio's relative variance is never below that of independent steps.
  const double variance = std::max(scatter * count / (count - 1) / (total * total), 2 / freedom);
  const double factor =
      std::exp(student_quantile(count - 1, 1 - overall_tail) * std::sqrt(variance));
  return {mean, expected, expected / factor, expected * factor};
}

double measured_components(const FilterSpec& spec, const double* row) {
  double count = 0;
  for (int sensor = 0; sensor < spec.sums().sensors; ++sensor)
    count += row[spec.sums().readings(sensor)] * spec.system.sensors[sensor].size();
  return count;
}

/// `variances` are those of the true states, by step, or none.
void add_bound(const FilterSpec& spec, std::span<const double> variances, FilterResult& filter) {
  const std::size_t steps = filter.steps.size();
  std::size_t scored = 0;
  for (const int entry : spec.true_entry) {
    if (entry < 0) continue;
    double total = 0;
    for (std::size_t step = 0; step < steps; ++step) {
      const double variance =
          variances.empty() ? nothing : variances[variances.size() / steps * step + entry];
      filter.steps[step].states[scored].bound = std::sqrt(variance);
      total += variance;
    }
    filter.overall.states[scored++].bound = std::sqrt(total / static_cast<double>(steps));
  }
}

/// All but the bands, from one row of sums.
Scores score(const FilterSpec& spec, const double* row) {
  const StepSums sums = spec.sums();
  Scores scores;
  scores.runs = row[StepSums::runs];
  for (int i = 0; i < sums.states; ++i) {
    if (spec.true_entry[i] < 0) continue;
    scores.states.push_back({row[StepSums::error(i)] / scores.runs,
                             std::sqrt(row[StepSums::squared_error(i)] / scores.runs),
                             std::sqrt(row[StepSums::variance(i)] / scores.runs),
                             row[StepSums::error_inside(i)] / scores.runs});
    scores.errors_inside += scores.states.back().inside;
  }
  scores.errors_inside /= static_cast<double>(scores.states.size());

  const double components = measured_components(spec, row);
  for (int sensor = 0, j = 0; sensor < sums.sensors; ++sensor) {
    for (const int end = j + spec.system.sensors[sensor].size(); j < end; ++j) {
      scores.residuals_inside += row[sums.residual_inside(j)] / components;
      const double correlation = (row[sums.lag_product(j)] / row[sums.pairs(sensor)]) /
                                 (row[sums.squared_residual(j)] / row[sums.readings(sensor)]);
      if (j == 0 || std::isnan(scores.whiteness) ||
          std::abs(correlation) > std::abs(scores.whiteness))
        scores.whiteness = correlation;
    }
  }
  return scores;
}

}  // namespace

FilterResult analyse(const StudySpec& study, const FilterSpec& spec, const Totals& totals,
                     std::span<const double> bound, double tolerance) {
  const Index runs = study.runs;
  const StepSums sums = spec.sums();
  FilterResult filter;
  for (int i = 0; i < sums.states; ++i) {
    if (spec.true_entry[i] >= 0)
      filter.states.push_back(study.truth.motion.states()[spec.true_entry[i]]);
  }

  StepBands bands;
  std::vector<double> measured;
  std::vector<double> all(sums.size());
  for (std::size_t first = 0; first < totals.steps.size(); first += all.size()) {
    const double* row = &totals.steps[first];
    Scores& step = filter.steps.emplace_back(score(spec, row));
    step.nees = bands(row[StepSums::nees], row[StepSums::freedom], row[StepSums::runs]);
    step.nis = bands(row[StepSums::nis], measured_components(spec, row), row[StepSums::measured]);
    measured.push_back(row[StepSums::measured]);
    for (std::size_t k = 0; k < all.size(); ++k) all[k] += row[k];
  }
  filter.overall = score(spec, all.data());
  filter.overall.runs /= static_cast<double>(filter.steps.size());
  filter.overall.nees =
      overall_band(all[StepSums::nees], all[StepSums::freedom], all[StepSums::runs],
                   &totals.runs[RunSums::nees_moments], runs);
  filter.overall.nis =
      overall_band(all[StepSums::nis], measured_components(spec, all.data()),
                   all[StepSums::measured], &totals.runs[RunSums::nis_moments], runs);

  filter.failed = static_cast<Index>(totals.runs[RunSums::failed]);
  filter.diverged = static_cast<Index>(totals.runs[RunSums::diverged]);
  filter.imprecise = static_cast<Index>(totals.runs[RunSums::imprecise]);
  filter.gated = static_cast<Index>(all[StepSums::gated]);
  for (const RunKey key : totals.worst) {
    if (key != 0) filter.worst.push_back({run_of(key), badness_of(key)});
  }
  add_bound(spec, bound, filter);
  filter.drifts = find_drifts(filter.steps, measured, tolerance);
  judge(filter, runs, tolerance);
  if (filter.imprecise > 0 && spec.system.motion.type().may_be_stiff)
    filter.explanation += "; the dynamics may need more substeps";
  return filter;
}

}  // namespace kfbank::detail
