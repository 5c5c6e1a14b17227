#include "host/app/filter/dataset.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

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

std::vector<Column> wanted_columns(const FilterConfig& config) {
  using Kind = Column::Kind;
  std::vector<Column> columns;
  const auto want = [&](const std::string& name, const char* asked_by, Kind kind = Kind::number) {
    if (!name.empty()) columns.push_back({name, asked_by, kind});
  };
  want(config.data.id, "data.id", Kind::label);
  want(config.data.time, "data.time", Kind::time);
  want(config.data.sensor, "data.sensor", Kind::label);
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
    columns.push_back({name, "data.class", Kind::label, config.data.classes_are_optional});
  return columns;
}

Rows::Rows(Index rows, int row_width) : width(row_width) {
  reserve_large(values, rows * width);
  values.resize(rows * width);
  constexpr Index part = Index{1} << 19;
  in_parallel((rows * width + part - 1) / part, [&](Index k) {
    std::fill_n(&values[k * part], std::min(part, rows * width - k * part), not_a_number<double>);
  });
}

Dataset::Dataset(const std::filesystem::path& path, const FilterConfig& config,
                 Table::Others others)
    : Dataset({path, wanted_columns(config), config.data.dialect.decimal_mark, Table::Rows::some,
               others},
              config) {}

Dataset::Dataset(Table table, const FilterConfig& config, const Grouping& grouping)
    : columns_(wanted_columns(config)),
      table_(std::move(table)),
      id_(position(config.data.id, Column::Kind::label)),
      time_(position(config.data.time, Column::Kind::time)),
      class_(position(config.data.classes.value_or(""), Column::Kind::label)),
      control_(rows_of_file(), static_cast<int>(config.motion.control_columns.size())),
      column_values_(rows_of_file(), static_cast<int>(config.column_values.size())),
      warnings_(table_.warnings()) {
  const DataConfig& data = config.data;
  read_times(config);
  if (!data.sensor.empty())
    read_sensors(config.sensor_names, position(data.sensor, Column::Kind::label));
  read_readings(config, data.latitude.empty() ? Rows(0, 2) : project(data, grouping != nullptr));
  check_ids();
  grouping ? continue_series(grouping(*this)) : group();
  if (time_ < 0) count_times(data.dt.value_or(1));
  read_control(config);
  for (int k = 0; k < column_values_.width; ++k) read_column_value(config.column_values[k], k);
  table_.drop_numbers();

  if (time_ >= 0 && data.fill_gaps.value_or(config.moves_once_a_row())) {
    const std::optional<double> given = data.fill_gaps ? data.dt : data.usual_interval;
    step_ = given.value_or(0) > 0 ? given : find_step();
  }
  if (step_ && data.fill_gaps) fill_gaps(*step_, config.moves_once_a_row());
  if (step_ && config.moves_once_a_row()) warn_of_uneven_times(*step_);
  if (config.forecast > 0) add_forecasts(config);
}

Dataset::Dataset(Index steps, std::span<const double> times, Rows z, Rows control)
    : times_(times.begin(), times.end()), control_(std::move(control)) {
  z_.push_back(std::move(z));
  for (Index first = 0; first < rows(); first += steps) {
    Series& series = series_.emplace_back(steps);
    std::iota(series.begin(), series.end(), first);
  }
}

std::string Dataset::time_text(Index row) const {
  if (time_ < 0) return "";
  const std::string_view written = written_time(row);
  if (row < rows_of_file()) return std::string(written);
  if (has_dates()) return format_date_like(written, order_, time(row));
  // Beyond 15 digits only whole ticks count.
  const bool large = std::abs(times_[row]) >= 1e14 && std::abs(times_[row]) < 9e18;
  return large ? std::to_string(std::llround(times_[row]))
               : fmt::format("{:.15g}", static_cast<double>(times_[row]));
}

std::string Dataset::text_of_time(double seconds) const {
  if (has_dates()) return format_date(seconds);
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

double Dataset::zone(Index row) const {
  if (const std::optional<double> given = table_.cells(time_).zone) return *given;
  return parse_date(written_time(row), order_).value_or(Date{}).zone;
}

void Dataset::teach(DataConfig& data) const {
  if (time_ >= 0 && rows_of_file() > 0) data.dialect = dialect_;
  if (!data.origin && has_positions_ && projection_) data.origin = projection_->origin();
  if (step_) data.usual_interval = step_;
}

int Dataset::position(const std::string& column, Column::Kind kind) const {
  const auto found = std::ranges::find_if(
      columns_, [&](const Column& each) { return each.name == column && each.kind == kind; });
  return found == columns_.end() ? -1 : static_cast<int>(found - columns_.begin());
}

void Dataset::read_times(const FilterConfig& config) {
  reserve_large(times_, rows_of_file());
  times_.resize(rows_of_file());
  if (time_ < 0) return std::fill(times_.begin(), times_.end(), 0);
  const TimeColumn column(table_, time_, config.data.dialect);
  dialect_ = column.dialect();
  order_ = column.order();
  tick_ = column.unit();
  for_each_in_parallel(rows(), 1, [&](Index row) { times_[row] = column.ticks(row); });
  const std::optional<std::string> doubt = column.doubt();
  if (doubt && !config.moves_once_a_row()) warnings_.push_back(*doubt);
}

void Dataset::read_readings(const FilterConfig& config, const Rows& local) {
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
}

void Dataset::check_ids() const {
  for (Index code = 0; id_ >= 0 && code < table_.cells(id_).texts.size(); ++code) {
    if (!table_.cells(id_).texts[code].empty()) continue;
    const std::vector<Code>& codes = table_.cells(id_).codes;
    const Index row = std::ranges::find(codes, code) - codes.begin();
    if (row < rows_of_file()) table_.refuse_cell(row, id_, "the id of the row's series");
  }
}

/// The series are in the order of their first rows.
void Dataset::group() {
  std::vector<Index> counts(id_codes());
  for (Index row = 0; row < rows(); ++row) ++counts[id_code(row)];
  std::vector<Index> places(counts.size(), -1);
  for (Index row = 0; row < rows(); ++row) {
    Index& place = places[id_code(row)];
    if (place < 0) {
      place = std::ssize(series_);
      series_.emplace_back().reserve(counts[id_code(row)]);
    }
    series_[place].push_back(row);
  }
  if (const auto warning = id_ < 0 ? std::nullopt : table_.look_alikes(id_))
    warnings_.push_back(*warning);
  if (time_ < 0) return;
  const auto time_of = [&](Index row) { return times_[row]; };
  for_each_in_parallel(std::ssize(series_), 1 + rows() / std::ssize(series_), [&](Index k) {
    Series& series = series_[k];
    if (std::ranges::is_sorted(series, {}, time_of)) return;
    // Doubles compare much faster, and only ties among them need the times themselves.
    std::vector<std::pair<double, Index>> order;
    order.reserve(series.size());
    for (const Index row : series) order.emplace_back(interval(series[0], row), row);
    std::ranges::sort(order);
    std::ranges::transform(order, series.begin(), &std::pair<double, Index>::second);
    if (!std::ranges::is_sorted(series, {}, time_of)) std::ranges::stable_sort(series, {}, time_of);
  });
}

void Dataset::continue_series(const std::vector<ContinuedSeries>& all) {
  for (const auto& [earlier, rows] : all) {
    Series& series = series_.emplace_back();
    series.reserve(earlier.size() + rows.size());
    for (const EarlierRow& row : earlier) series.push_back(add_earlier(row, rows[0]));
    series.insert(series.end(), rows.begin(), rows.end());
    listed_.insert(listed_.end(), rows.begin(), rows.end());
  }
  std::ranges::sort(listed_);
  lists_all_ = false;
}

void Dataset::count_times(double dt) {
  for (const Series& series : series_) {
    for (std::size_t k = 1; k < series.size(); ++k) {
      if (series[k] < rows_of_file()) times_[series[k]] = times_[series[k - 1]] + dt;
    }
  }
}

Rows Dataset::project(const DataConfig& data, bool about_the_first) {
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

  has_positions_ = !points.empty();
  const Projection& projection = projection_.emplace(
      data.origin.value_or(about_the_first && has_positions_ ? points[0] : centre_of(points)));
  Rows local(rows(), 2);
  for_each_in_parallel(std::ssize(points), 8, [&](Index k) {
    const Local point = projection.forward(points[k]);
    local[point_rows[k]][0] = point.east;
    local[point_rows[k]][1] = point.north;
  });
  double stretch = 0;
  for (const Index row : point_rows)
    stretch = std::max(stretch, projection.stretch({local[row][0], local[row][1]}));
  if (stretch > 0.01) {
    warnings_.push_back(
        fmt::format("the positions spread so far that the projection stretches lengths and speeds "
                    "by up to {:.0f}%; take each region on its own",
                    100 * stretch));
  }
  return local;
}

void Dataset::read_control(const FilterConfig& config) {
  for (int k = 0; k < control_.width; ++k) {
    const int column = position(config.motion.control_columns[k]);
    for (const Series& series : series_) {
      for (const Index row : series) {
        if (row >= rows_of_file()) continue;
        control_[row][k] = table_.number(row, column);
        // No prediction leads to a first row, so it needs no control.
        if (std::isnan(control_[row][k]) && row != series[0]) {
          table_.refuse_cell(row, column, "a number: a control cannot be missing");
        }
      }
    }
  }
}

/// A cell that is not needed may be empty, and keeps the value before it.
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
    double latest = wanted.before;
    for (const Index row : series) {
      const double value =
          row < rows_of_file() ? table_.number(row, column) : column_values_[row][k];
      const bool is_sound = std::isfinite(value) && (value >= 0 || wanted.may_be_negative);
      if (!is_sound && is_needed(series, row)) table_.refuse_cell(row, column, expected);
      column_values_[row][k] = latest = is_sound ? value : latest;
    }
  }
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
  std::vector<std::string> warnings = data.warnings();
  Index matched = 0;
  for (const Series& series : data.series())
    matched += config.series_values.contains(data.id_text(series[0])) ? 1 : 0;
  if (const Index unused = std::ssize(config.series_values) - matched; unused > 0) {
    warnings.push_back(
        fmt::format("the data has no series for {} of the config's [[series]] tables", unused));
  }
  return warnings;
}

}  // namespace kfbank::detail
