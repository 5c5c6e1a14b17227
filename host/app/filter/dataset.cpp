#include "host/app/filter/dataset.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <unordered_map>

#include "host/app/io/time_column.hpp"
#include "host/support/memory.hpp"
#include "host/support/parallel.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

/// 0 for a sensor column that means metres east, 1 for north, and -1 for a column of the file.
int projected_axis(const std::string& column, const DataConfig& data) {
  if (data.latitude.empty()) return -1;
  if (column == data.longitude) return 0;
  if (column == data.latitude) return 1;
  if (column == "x") return 0;
  return column == "y" ? 1 : -1;
}

std::vector<Column> wanted_columns(const FilterConfig& config) {
  std::vector<Column> columns;
  const auto want = [&](const std::string& name, const char* asked_by, bool numeric = true) {
    if (!name.empty()) columns.push_back({name, asked_by, numeric});
  };
  want(config.data.id, "data.id", false);
  want(config.data.time, "data.time");
  want(config.data.sensor, "data.sensor", false);
  want(config.data.latitude, "data.latitude");
  want(config.data.longitude, "data.longitude");
  for (const std::string& name : config.motion.control_columns) want(name, "motion.control");
  for (const ColumnValue& value : config.column_values)
    want(value.column,
         value.model == 0 ? "a parameter of the motion model" : "a parameter of the sensor");
  for (const SensorConfig& sensor : config.sensors) {
    for (const std::string& name : sensor.columns) {
      if (projected_axis(name, config.data) < 0) want(name, "sensor.columns");
    }
  }
  if (const std::string name = config.data.classes.value_or(""); !name.empty())
    columns.push_back({name, "data.class", false, config.data.classes_are_optional});
  return columns;
}

/// A position sensor reads x first, however its columns list latitude and longitude.
std::vector<std::string> in_sensor_order(const SensorConfig& sensor, const DataConfig& data) {
  std::vector<std::string> columns = sensor.columns;
  const bool by_name = sensor.model.columns() == 0 && !sensor.model.type().from_formulas;
  if (by_name && columns.size() >= 2 && columns[0] == data.latitude &&
      columns[1] == data.longitude) {
    std::swap(columns[0], columns[1]);
  }
  return columns;
}

}  // namespace

Rows::Rows(Index rows, int row_width) : width(row_width) {
  reserve_large(values, rows * width);
  values.resize(rows * width, std::numeric_limits<double>::quiet_NaN());
}

Dataset::Dataset(const std::filesystem::path& path, const FilterConfig& config,
                 Table::Others others)
    : columns_(wanted_columns(config)),
      table_(path, columns_, config.data.dialect.decimal_mark, Table::Rows::some, others),
      id_(position(config.data.id)),
      time_(position(config.data.time)),
      class_(position(config.data.classes.value_or(""))),
      forecast_(config.forecast),
      times_(rows_of_file()),
      control_(rows(), static_cast<int>(config.motion.control_columns.size())) {
  group(config.data);
  if (!config.data.sensor.empty()) read_sensors(config.sensor_names, position(config.data.sensor));
  read_control(config);
  const Rows local = config.data.latitude.empty() ? Rows(0, 2) : project(config.data);

  for (const SensorConfig& sensor : config.sensors) {
    Rows& z = z_.emplace_back(rows(), sensor.model.size());
    const std::vector<std::string> names = in_sensor_order(sensor, config.data);
    for (int k = 0; k < z.width; ++k) {
      const int axis = projected_axis(names[k], config.data);
      const int column = position(names[k]);
      for_each_in_parallel(rows(), 1, [&](Index row) {
        if (sensor_of(row) >= 0 && sensor_of(row) + 1 != std::ssize(z_)) return;
        z[row][k] = axis >= 0 ? local[row][axis] : table_.number(row, column);
      });
    }
  }
  if (forecast_ > 0) add_forecasts(config.data);
  read_column_values(config);
}

Dataset::Dataset(Index steps, std::span<const double> times, Rows z, Rows control)
    : times_(times.begin(), times.end()), control_(std::move(control)) {
  z_.push_back(std::move(z));
  for (Index first = 0; first < rows(); first += steps) {
    Series& series = series_.emplace_back(steps);
    std::iota(series.begin(), series.end(), first);
  }
}

Index Dataset::source(Index row) const {
  if (row < rows_of_file()) return row;
  const Series& series = series_[(row - rows_of_file()) / forecast_];
  return series[series.size() - 1 - forecast_];
}

std::string Dataset::time_text(Index row) const {
  if (time_ < 0) return "";
  const std::string_view written = table_.text(source(row), time_);
  if (row < rows_of_file()) return std::string(written);
  if (dated_) return format_date(time(row));
  // Beyond 15 digits only whole ticks count.
  const bool large = std::abs(times_[row]) >= 1e14 && std::abs(times_[row]) < 9e18;
  return large ? std::to_string(std::llround(times_[row]))
               : fmt::format("{:.15g}", static_cast<double>(times_[row]));
}

std::string Dataset::text_of_time(double seconds) const {
  if (dated_) return format_date(seconds);
  const double ticks = seconds / tick_;
  return std::abs(ticks) >= 1e14 ? fmt::format("{:.0f}", ticks) : fmt::format("{:.15g}", ticks);
}

void Dataset::read_sensors(const std::vector<std::string>& names, int column) {
  sensors_.reserve(rows());
  for (Index row = 0; row < rows(); ++row) {
    const auto found = std::ranges::find(names, table_.text(row, column));
    if (found == names.end())
      table_.refuse_cell(row, column, "the name of a sensor: " + join(names));
    sensors_.push_back(static_cast<std::int16_t>(found - names.begin()));
  }
}

/// They are `dt` apart if the config gives it, and else the series' median interval.
void Dataset::add_forecasts(const DataConfig& data) {
  for (Series& series : series_) {
    std::vector<long double> gaps;
    for (std::size_t k = 1; k < series.size(); ++k) {
      const long double gap = times_[series[k]] - times_[series[k - 1]];
      if (gap > 0) gaps.push_back(gap);
    }
    std::sort(gaps.begin(), gaps.end());
    const long double dt =
        data.dt || gaps.empty() ? data.dt.value_or(1) / tick_ : gaps[gaps.size() / 2];
    const long double last = times_[series.back()];
    for (Index step = 1; step <= forecast_; ++step) {
      series.push_back(rows());
      times_.push_back(last + static_cast<long double>(step) * dt);
    }
  }
  control_.values.resize(rows() * control_.width, 0);
  for (Rows& z : z_) z.values.resize(rows() * z.width, not_a_number<double>);
}

int Dataset::position(const std::string& column) const {
  const auto found = std::find_if(columns_.begin(), columns_.end(),
                                  [&](const Column& c) { return c.name == column; });
  return found == columns_.end() ? -1 : static_cast<int>(found - columns_.begin());
}

void Dataset::group(const DataConfig& data) {
  std::unordered_map<std::string_view, std::size_t> by_id;
  std::vector<std::string_view> ids;
  std::size_t current = 0;
  for (Index row = 0; row < rows(); ++row) {
    const std::string_view id = id_text(row);
    if (id_ >= 0 && id.empty()) table_.refuse_cell(row, id_, "the id of the row's series");
    // Most files go series by series, or take the series in turn.
    if (current + 1 < ids.size() && ids[current + 1] == id) {
      ++current;
    } else if (ids.empty() || ids[current] != id) {
      current = by_id.try_emplace(id, ids.size()).first->second;
    }
    if (current == ids.size()) {
      ids.push_back(id);
      series_.emplace_back();
    }
    Series& series = series_[current];
    if (time_ < 0) times_[row] = data.dt.value_or(1) * static_cast<double>(series.size());
    series.push_back(row);
  }
  if (time_ < 0) return;
  const TimeColumn column(table_, time_, data.dialect);
  dated_ = column.has_dates();
  tick_ = column.unit();
  for_each_in_parallel(rows(), 1, [&](Index row) { times_[row] = column.ticks(row); });
  const auto earlier = [&](Index a, Index b) { return times_[a] < times_[b]; };
  for_each_in_parallel(std::ssize(series_), 1 + rows() / std::ssize(series_), [&](Index k) {
    if (!std::ranges::is_sorted(series_[k], earlier)) std::ranges::stable_sort(series_[k], earlier);
  });
}

Rows Dataset::project(const DataConfig& data) {
  const int latitude = position(data.latitude);
  const int longitude = position(data.longitude);
  std::vector<Geodetic> points;
  std::vector<Index> point_rows;
  for (Index row = 0; row < rows(); ++row) {
    const Geodetic point{table_.number(row, latitude), table_.number(row, longitude)};
    if (std::abs(point.latitude) > 90) table_.refuse_cell(row, latitude, "degrees from -90 to 90");
    if (std::abs(point.longitude) > 360)
      table_.refuse_cell(row, longitude, "degrees from -180 to 360");
    if (std::isnan(point.latitude) || std::isnan(point.longitude)) continue;
    points.push_back(point);
    point_rows.push_back(row);
  }

  const Projection& projection = projection_.emplace(data.origin.value_or(centre_of(points)));
  Rows local(rows(), 2);
  for (std::size_t k = 0; k < points.size(); ++k) {
    const Local point = projection.forward(points[k]);
    local[point_rows[k]][0] = point.east;
    local[point_rows[k]][1] = point.north;
    stretch_ = std::max(stretch_, projection.stretch(point));
  }
  return local;
}

void Dataset::read_control(const FilterConfig& config) {
  for (int k = 0; k < control_.width; ++k) {
    const int column = position(config.motion.control_columns[k]);
    for (const Series& series : series_) {
      for (const Index row : series) {
        control_[row][k] = table_.number(row, column);
        // No prediction leads to a first row, so it needs no control.
        if (std::isnan(control_[row][k]) && row != series[0]) {
          table_.refuse_cell(row, column, "a number: a control cannot be missing");
        }
      }
    }
  }
}

/// A cell that is not needed may be empty, and keeps the value before it. So does a forecast.
void Dataset::read_column_value(const ColumnValue& wanted, int k) {
  const int column = position(wanted.column);
  const auto is_needed = [&](const Series& series, Index row) {
    if (wanted.model == 0) return row != series[0];
    return !std::ranges::all_of(z_[wanted.model - 1][row], [](double z) { return std::isnan(z); });
  };
  const char* expected = wanted.may_be_negative
                             ? "a number, since a parameter is read from it"
                             : "a number of 0 or more, since a noise is read from it";
  for (const Series& series : series_) {
    double latest = wanted.may_be_negative ? 0 : 1;
    for (const Index row : series) {
      const double value = row < rows_of_file() ? table_.number(row, column) : latest;
      const bool is_sound = std::isfinite(value) && (value >= 0 || wanted.may_be_negative);
      if (!is_sound && is_needed(series, row)) table_.refuse_cell(row, column, expected);
      column_values_[row][k] = latest = is_sound ? value : latest;
    }
  }
}

void Dataset::read_column_values(const FilterConfig& config) {
  column_values_ = Rows(rows(), static_cast<int>(config.column_values.size()));
  for (int k = 0; k < column_values_.width; ++k) read_column_value(config.column_values[k], k);
}

void take_row(AnyModel& model, std::size_t which, const FilterConfig& config, const Dataset& data,
              Index row) {
  set_time(model, data.time(row));
  for (std::size_t k = 0; k < config.column_values.size(); ++k) {
    const ColumnValue& value = config.column_values[k];
    if (value.model == which) editable_values(model)[value.position] = data.column_values()[row][k];
  }
}

std::vector<std::string> data_warnings(const Dataset& data, const FilterConfig& config) {
  std::vector<std::string> warnings;
  // In seconds since 1970, such a time is beyond the year 5000.
  if (data.time(0) > 1e11 && !config.data.dialect.time_unit &&
      !config.motion.model.type().anonymous) {
    warnings.push_back(fmt::format(
        R"(times such as {} are taken as seconds; if they are not, set time_unit = "ms", "us" or "ns" under [data])",
        data.time_text(0)));
  }
  Index matched = 0;
  for (const Series& series : data.series())
    matched += config.series_values.contains(data.id_text(series[0])) ? 1 : 0;
  if (const Index unused = std::ssize(config.series_values) - matched; unused > 0) {
    warnings.push_back(
        fmt::format("the data has no series for {} of the config's [[series]] tables", unused));
  }
  if (data.stretch() > 0.01) {
    warnings.push_back(
        fmt::format("the positions spread so far that the projection stretches lengths and speeds "
                    "by up to {:.0f}%; "
                    "take each region on its own",
                    100 * data.stretch()));
  }
  return warnings;
}

}  // namespace kfbank::detail
