// The log-likelihood of a file's series as a function of the free parameters, for batches of
// points.
#pragma once

#include "host/app/filter/lanes.hpp"
#include "host/app/fit/free_parameters.hpp"
#include "host/estimators/fit/scoring.hpp"

namespace kfbank::detail {

/// A problem is one series, or all.
struct FitProblems {
  const Dataset& data;
  const FilterConfig& config;
  const std::vector<FreeParameter>& free_parameters;
  bool per_series;

  std::size_t size() const { return per_series ? data.series().size() : 1; }
  std::span<const Series> series_of(std::size_t problem) const {
    return per_series ? std::span(data.series()).subspan(problem, 1) : data.series();
  }
  /// Null for the config's.
  const Values* own_values(const Series& series) const {
    return config.series_values_of(data.id_text(series[0]));
  }
  /// Those of a series, with the free parameters set.
  Values values_at(const Series& series, std::span<const double> settings) const;
};

class Likelihood {
 public:
  /// `pulse` is called before each bank, and may throw.
  Likelihood(const FitProblems& problems, std::function<void()> pulse);

  /// Whether it can give gradients.
  bool has_slopes() const { return has_slopes_; }
  /// The probes hold the parameters' own values.
  std::vector<Score> operator()(const std::vector<Probe>& probes, bool with_slopes) const;

 private:
  /// One series at one probe.
  struct Trial {
    const Series* series;
    const Point* settings;
    Score* total;
  };

  /// For any estimator, through arrays that stand in for whole parameters.
  void add_by_overrides(const std::vector<Trial>& trials) const;
  template <class T>
  void add_by_fit_bank(const std::vector<Trial>& trials, bool with_slopes) const;

  Lane lane_of(const Trial& trial) const;
  static bool start_depends_on(const FreeParameter& free_parameter, const Start& start);
  std::optional<Start> start_at(const Series& series, const Point& settings) const;
  std::vector<double> slope_of_start(const Trial& trial, std::size_t number) const;

  FitProblems problems_;
  std::function<void()> pulse_;
  bool has_fit_bank_;
  bool has_slopes_;
  // By series, and empty if there is a prior.
  std::vector<std::optional<StartPlan>> plans_;
  std::vector<std::shared_ptr<const Start>> first_starts_;
};

}  // namespace kfbank::detail
