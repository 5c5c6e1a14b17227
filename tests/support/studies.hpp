#pragma once

#include "support/banks.hpp"

namespace kfbank::test {

/// Constant velocity in the plane with q = 0.5, seen with σ = 10.
inline Study plain_study(Index runs, Index steps) {
  return {.truth = {ConstantVelocity<2>{0.5}, Position<2>{{10, 10}},
                    gaussian({0, 0, 0, 0}, {1e4, 1e4, 100, 100})},
          .runs = runs,
          .steps = steps};
}

/// Every figure of a result, in one list.
inline Numbers figures(const StudyResult& result) {
  Numbers all;
  for (const FilterResult& filter : result.filters) {
    std::vector<Scores> rows = filter.steps;
    rows.push_back(filter.overall);
    for (const Scores& s : rows) {
      all.insert(all.end(), {s.runs, s.errors_inside, s.residuals_inside, s.whiteness});
      for (const Banded& b : {s.nees, s.nis})
        all.insert(all.end(), {b.mean, b.expected, b.low, b.high});
      for (const StateScore& x : s.states)
        all.insert(all.end(), {x.bias, x.rmse, x.sigma, x.inside, x.bound});
    }
    for (const Index count : {filter.failed, filter.diverged, filter.gated})
      all.push_back(static_cast<double>(count));
    for (const BadRun& bad : filter.worst) all.push_back(static_cast<double>(bad.run));
  }
  return all;
}

}  // namespace kfbank::test
