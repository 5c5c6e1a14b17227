// What a study finds. docs/studies.md defines each figure. One with nothing behind it is NaN.
#pragma once

#include <cstdint>
#include <iosfwd>
#include <string>
#include <vector>

#include "kfbank/options.hpp"
#include "kfbank/view.hpp"

namespace kfbank {

inline constexpr Index max_runs =
    4'000'000'000;  ///< A run's number is one word of the random counter.
inline constexpr Index max_study_steps = 1'000'000;

struct Coordinate {
  std::string parameter;
  std::string value;
};

/// Mean NEES or NIS, not divided by the dimension, and where a consistent filter's would lie.
struct Banded {
  double mean = 0;
  double expected = 0;
  double low = 0;
  double high = 0;
};

struct StateScore {
  double bias = 0;  ///< The mean of estimate less truth.
  double rmse = 0;
  double sigma = 0;   ///< The root of the filter's own mean variance.
  double inside = 0;  ///< The share of errors within 3 σ.
  double bound = 0;   ///< The posterior Cramér-Rao bound on any filter's RMSE.
};

struct Scores {
  double runs = 0;  ///< Those that had not failed; overall, the mean over steps.
  Banded nees;
  Banded nis;
  double errors_inside = 0;
  double residuals_inside = 0;
  double whiteness = 0;  ///< The innovations' correlation with the step before; 0 is ideal.
  std::vector<StateScore> states;
};

enum class Verdict : std::uint8_t {
  consistent,
  overconfident,   ///< The covariance is too small.
  underconfident,  ///< The covariance is too large.
  failed,          ///< Every run failed.
};
std::string_view to_string(Verdict verdict);

struct BadRun {
  Index run = 0;
  double nees_ratio = 0;  ///< Its mean NEES over the expected one. Infinite if it failed.
};

/// Steps in a row at which NEES, or else NIS, is outside its band, at one of them far beyond
/// chance.
struct Drift {
  Index first = 0;  ///< Steps count from 1.
  Index last = 0;
  Verdict verdict = Verdict::consistent;
  double ratio = 1;  ///< The mean over those steps, over the expected one.
  bool of_nis = false;
};

struct FilterResult {
  std::string name;
  std::vector<Coordinate> point;
  std::vector<std::string> states;  ///< Those scored.
  Verdict verdict = Verdict::consistent;
  std::string explanation;  ///< Such as "covariance 1.8 times too small, mostly in vx".
  Scores overall;
  std::vector<Scores> steps;
  Index failed = 0;
  Index diverged = 0;
  Index imprecise = 0;
  Index gated = 0;  ///< Measurements, not runs.
  std::vector<BadRun> worst;
  std::vector<Drift> drifts;
};

struct StudyResult {
  Backend backend = Backend::automatic;
  bool single_precision = false;
  int ranks = 1;
  Index runs = 0;
  Index steps = 0;
  std::vector<FilterResult> filters;
  std::size_t most_consistent = 0;  ///< Positions among `filters`.
  std::size_t most_accurate = 0;
};

std::ostream& operator<<(std::ostream& out, const StudyResult& result);

}  // namespace kfbank
