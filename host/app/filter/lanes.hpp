// Series as the filters of a bank.
#pragma once

#include <memory>

#include "host/app/filter/estimate.hpp"
#include "host/app/filter/start.hpp"
#include "kfbank/step_data.hpp"

namespace kfbank::detail {

/// An attempt from its start on.
struct Lane {
  std::size_t attempt;
  std::span<const Index> rows;
  std::shared_ptr<const Start> start;  ///< Null where the config has a prior.
  const Values* values;
  Handover* handover;

  double log_likelihood = 0;
  Status status = Status::ok;  ///< At its end.

  /// NaN if a step has failed or lost its precision.
  double sound_log_likelihood() const {
    return has(status, Status::failed | Status::imprecise) ? not_a_number<double> : log_likelihood;
  }
  bool resumes() const { return handover != nullptr && handover->before != nullptr; }
};

/// In rows, for for_each_in_parallel().
inline constexpr Index cost_of_a_start = 100;

/// For each series of the data; only those that are attempted get one.
std::vector<std::optional<StartPlan>> plan_starts(const Dataset& data, const FilterConfig& config,
                                                  const std::vector<Attempt>& attempts);

/// Puts those that start before those that resume, and the longest first. Drops those with no rows.
void arrange(std::vector<Lane>& lanes);

/// Arranged. A series with no start has no lane.
std::vector<Lane> make_lanes(const Dataset& data, const FilterConfig& config,
                             const std::vector<Attempt>& attempts, bool reports_first_row);

/// The parameters of one model that vary: by lane, with a column of the data, or with the time.
template <class T>
class LaneParameters {
 public:
  /// `model` counts in the order of Values.
  LaneParameters(std::span<const Lane> lanes, const FilterConfig& config, std::size_t model);

  /// For the first `count` lanes. `rows` are those of a call, by step and lane; a lane that has
  /// ended has a negative one. The result holds until the next call.
  Overrides<T> overrides(Index count, std::span<const Index> rows, const Dataset& data);

 private:
  struct Parameter {
    std::string name;
    std::size_t size;
    std::vector<T> values{};  ///< By lane.
    /// Each of its entries that a column gives, and which of the column values that is.
    std::vector<std::pair<std::size_t, std::size_t>> columns{};
    std::vector<T> by_row{};
  };
  std::vector<Parameter> parameters_;
  bool reads_time_;
  std::vector<T> times_;
};

/// A sensor, with its values of a row, at some state.
Evaluation observe_row(const Dataset& data, const FilterConfig& config, std::size_t sensor,
                       Index row, std::span<const double> state);
/// Fills a row of `estimates.seen` from its mean and this covariance.
void see_variances(const Dataset& data, const FilterConfig& config, Index row,
                   std::span<const double> covariance, Estimates& estimates);

/// Where the numbers of one of that model's parameters stand among the config's values.
std::vector<std::size_t> positions_of(const FilterConfig& config, std::size_t model, int parameter);
std::size_t first_value_of(const FilterConfig& config, std::size_t model);
/// The models and options of `config` with other values, if there are any.
std::optional<FilterConfig> with_values(const FilterConfig& config, const Values* values);
const AnyModel& model_of(const FilterConfig& config, std::size_t model);

}  // namespace kfbank::detail
