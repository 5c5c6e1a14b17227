// From sums to statistics and verdicts. docs/studies.md states the rules.
#pragma once

#include "host/estimators/study/spec.hpp"
#include "kfbank/study_result.hpp"

namespace kfbank::detail {

/// The scored states go by the truth's names.
FilterResult analyse(const StudySpec& study, const FilterSpec& spec, const Totals& totals,
                     std::span<const double> bound, double tolerance);

/// Sets the verdict and its explanation from the other figures.
void judge(FilterResult& filter, Index runs, double tolerance);

/// How far NEES, NIS, the errors and the whiteness are from what the filter expects: 0 if not at
/// all.
double inconsistency(const FilterResult& filter);

/// The geometric mean of the RMSEs of these states, which ranks filters alike in any units.
double inaccuracy(const FilterResult& filter, const std::vector<std::string>& states);

/// The states that every filter is scored on.
std::vector<std::string> common_states(const StudyResult& result);

void name_the_best(StudyResult& result);

}  // namespace kfbank::detail
