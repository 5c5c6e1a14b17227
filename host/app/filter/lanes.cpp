#include "host/app/filter/lanes.hpp"

#include <algorithm>

#include "host/estimators/bank/checks.hpp"
#include "host/estimators/bank/evaluate.hpp"
#include "host/support/parallel.hpp"

namespace kfbank::detail {

std::optional<FilterConfig> with_values(const FilterConfig& config, const Values* values) {
  if (values == nullptr) return std::nullopt;
  FilterConfig varied{config.options, config.precision, config.motion, config.sensors, {}, {}};
  varied.imm = config.imm;
  varied.column_values = config.column_values;
  varied.set_values(*values);
  return varied;
}

std::size_t first_value_of(const FilterConfig& config, std::size_t model) {
  std::size_t first = 0;
  for (std::size_t k = 0; k < model; ++k) first += model_of(config, k).values().size();
  return first;
}

std::vector<std::optional<StartPlan>> plan_starts(const Dataset& data, const FilterConfig& config,
                                                  const std::vector<Attempt>& attempts) {
  const std::vector<Series>& all = data.series();
  std::vector<bool> wanted(all.size());
  for (const Attempt& attempt : attempts) {
    wanted[attempt.series - all.data()] =
        attempt.handover == nullptr || attempt.handover->before == nullptr;
  }
  std::vector<std::optional<StartPlan>> plans(all.size());
  for_each_in_parallel(std::ssize(all), cost_of_a_start, [&](std::size_t k) {
    if (!wanted[k]) return;
    const std::optional<FilterConfig> stated =
        with_values(config, config.series_values_of(data.id_text(all[k][0])));
    plans[k] = plan_start(all[k], data, stated ? *stated : config);
  });
  return plans;
}

std::vector<Lane> make_lanes(const Dataset& data, const FilterConfig& config,
                             const std::vector<Attempt>& attempts, bool reports_first_row) {
  const bool has_prior = config.prior || !config.components.empty();
  std::vector<std::optional<StartPlan>> plans;
  if (!has_prior) plans = plan_starts(data, config, attempts);
  std::vector<Lane> lanes(attempts.size());
  for_each_in_parallel(std::ssize(attempts), cost_of_a_start, [&](std::size_t k) {
    const auto [series, values, handover] = attempts[k];
    lanes[k] = {k, *series, nullptr, values, handover};
    if (has_prior || lanes[k].resumes()) return;
    lanes[k].rows = {};
    const std::optional<StartPlan>& plan = plans[series - data.series().data()];
    if (!plan) return;
    const std::optional<FilterConfig> tried = with_values(config, values);
    std::optional<Start> start =
        make_start(*plan, *series, data, tried ? *tried : config, reports_first_row);
    if (!start) return;
    lanes[k].rows = std::span(*series).subspan(plan->position);
    lanes[k].start = std::make_shared<Start>(std::move(*start));
  });
  arrange(lanes);
  return lanes;
}

void arrange(std::vector<Lane>& lanes) {
  std::erase_if(lanes, [](const Lane& lane) { return lane.rows.empty(); });
  std::ranges::stable_sort(lanes, {}, [](const Lane& lane) {
    return std::pair(lane.resumes(), -std::ssize(lane.rows));
  });
}

void see_variances(const Dataset& data, const FilterConfig& config, Index row,
                   std::span<const double> covariance, Estimates& estimates) {
  const int n = estimates.mean.width;
  auto next = estimates.seen[row].begin();
  for (std::size_t sensor = 0; sensor < config.sensors.size(); ++sensor) {
    const Evaluation h = observe_row(data, config, sensor, row, estimates.mean[row]);
    const int m = data.z(sensor).width;
    for (int j = 0; j < m; ++j, ++next) {
      const double* H = &h.jacobian[Index{j} * n];
      *next = h.noise[j * m + j];
      for (int k = 0; k < n * n; ++k) {
        if (H[k / n] != 0 && H[k % n] != 0) *next += H[k / n] * covariance[k] * H[k % n];
      }
    }
  }
}

Evaluation observe_row(const Dataset& data, const FilterConfig& config, std::size_t sensor,
                       Index row, std::span<const double> state) {
  Sensor model = config.sensors[sensor].model;
  if (const Values* own = config.series_values_of(data.id_text(row))) {
    std::copy_n(&(*own)[first_value_of(config, 1 + sensor)], model.values().size(),
                editable_values(model).begin());
  }
  take_row(model, 1 + sensor, config, data, row);
  return observe(model, bind_sensor(model, config.motion.model), state);
}

const AnyModel& model_of(const FilterConfig& config, std::size_t model) {
  if (model == 0) return config.motion.model;
  if (!config.imm || model <= config.sensors.size()) return config.sensors[model - 1].model;
  return config.imm->imm.models[model - 1 - config.sensors.size()];
}

std::vector<std::size_t> positions_of(const FilterConfig& config, std::size_t model,
                                      int parameter) {
  const std::size_t first = first_value_of(config, model);
  const Names& names = model_of(config, model).type().parameters;
  Name shape = names[parameter];
  int offset = names.offset(parameter);
  const bool is_sensor = model > 0 && model <= config.sensors.size();
  if (const Sensor* sensor = is_sensor ? &config.sensors[model - 1].model : nullptr;
      sensor != nullptr && sensor->columns() != 0) {
    shape = {"", sensor->size(), parameter == 0 ? sensor->columns() : sensor->size()};
    offset = parameter * sensor->size() * sensor->columns();
  }
  const int used = shape.by_control && !is_sensor
                       ? static_cast<const Motion&>(model_of(config, model)).controls()
                       : shape.columns;
  std::vector<std::size_t> positions;
  for (int k = 0; k < shape.rows * used; ++k) {
    positions.push_back(first + offset + k / used * shape.columns + k % used);
  }
  return positions;
}

template <class T>
LaneParameters<T>::LaneParameters(std::span<const Lane> lanes, const FilterConfig& config,
                                  std::size_t model)
    : reads_time_(config.reads_time(model)) {
  const Values shared = config.values();
  const std::size_t first_of_imm = 1 + config.sensors.size();
  const std::string prefix = model < first_of_imm ? "" : std::to_string(model - first_of_imm) + ".";
  const Names& names = model_of(config, model).type().parameters;
  for (int parameter = 0; parameter < names.size(); ++parameter) {
    const std::vector<std::size_t> positions = positions_of(config, model, parameter);
    Parameter own{prefix + std::string(names[parameter].text), positions.size()};
    for (std::size_t k = 0; k < config.column_values.size(); ++k) {
      const ColumnValue& value = config.column_values[k];
      const auto entry =
          std::ranges::find(positions, first_value_of(config, value.model) + value.position);
      if (entry != positions.end()) own.columns.emplace_back(entry - positions.begin(), k);
    }
    const auto differs = [&](const Lane& lane) {
      return lane.values != nullptr && std::ranges::any_of(positions, [&](std::size_t k) {
               return (*lane.values)[k] != shared[k];
             });
    };
    if (own.columns.empty() && std::ranges::none_of(lanes, differs)) continue;
    for (const Lane& lane : lanes) {
      const Values& values = lane.values != nullptr ? *lane.values : shared;
      for (const std::size_t k : positions) own.values.push_back(static_cast<T>(values[k]));
    }
    parameters_.push_back(std::move(own));
  }
}

template <class T>
Overrides<T> LaneParameters<T>::overrides(Index count, std::span<const Index> rows,
                                          const Dataset& data) {
  Overrides<T> result;
  for (auto& [name, size, values, columns, by_row] : parameters_) {
    if (columns.empty()) {
      result.add(name, per_filter(std::span<const T>(values).first(count * size)));
      continue;
    }
    by_row.resize(rows.size() * size);
    for (std::size_t k = 0; k < rows.size(); ++k) {
      std::copy_n(&values[k % count * size], size, &by_row[k * size]);
      for (const auto& [entry, column] : columns) {
        if (rows[k] >= 0)
          by_row[k * size + entry] = static_cast<T>(data.column_values()[rows[k]][column]);
      }
    }
    result.add(name, by_row);
  }
  if (!reads_time_) return result;
  times_.clear();
  for (const Index row : rows) times_.push_back(static_cast<T>(row < 0 ? 0 : data.time(row)));
  result.add("t", times_);
  return result;
}

template class LaneParameters<float>;
template class LaneParameters<double>;

}  // namespace kfbank::detail
