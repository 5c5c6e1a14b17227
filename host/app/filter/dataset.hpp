// A data file as series of numbers.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <span>

#include "host/app/filter/config.hpp"
#include "host/app/io/table.hpp"
#include "host/support/memory.hpp"
#include "kfbank/detail/scalar.hpp"

namespace kfbank::detail {

/// A few numbers for each row of a file.
struct Rows {
  int width = 0;
  LargeVector<double> values;

  /// All NaN.
  Rows(Index rows, int row_width);

  void add_row(double value) { values.insert(values.end(), width, value); }

  std::span<double> operator[](Index row) { return std::span(values).subspan(row * width, width); }
  std::span<const double> operator[](Index row) const {
    return std::span(values).subspan(row * width, width);
  }
};

/// Rows of the file, in order of time. Rows of one time keep the file's order.
using Series = std::vector<Index>;

/// A row of a stream's earlier batch.
struct EarlierRow {
  long double ticks;
  std::vector<double> values;  ///< Its readings, control and column values.
};

struct ContinuedSeries {
  std::span<const EarlierRow> earlier;
  Series rows;
};

/// The columns that a config reads.
std::vector<Column> wanted_columns(const FilterConfig& config);

/// After the rows of the file it has others: of an earlier batch, absent ones, and forecasts.
class Dataset {
 public:
  /// A stream makes its own series from the rows' ids and ticks, and may leave rows out.
  using Grouping = std::function<std::vector<ContinuedSeries>(const Dataset&)>;

  Dataset(const std::filesystem::path& path, const FilterConfig& config,
          Table::Others others = Table::Others::dropped);
  /// The table starts with wanted_columns().
  Dataset(Table table, const FilterConfig& config, const Grouping& grouping = {});
  /// Series of `steps` rows each, one after another, from no file. They have no ids and no lines.
  Dataset(Index steps, std::span<const double> times, Rows z, Rows control);

  Index rows() const { return std::ssize(times_); }
  Index rows_of_file() const { return table_.rows(); }
  /// The rows that get a result: those of the file that are in a series, and then the forecasts.
  Index listed_rows() const { return lists_all_ ? rows() : std::ssize(listed_); }
  Index listed(Index k) const { return lists_all_ ? k : listed_[k]; }
  /// How many steps a forecast is beyond its series' last row; else 0.
  Index ahead(Index row) const { return row < rows_of_file() ? 0 : added(row).ahead; }
  /// The row itself, or for an added one its neighbour in the file.
  Index source(Index row) const { return row < rows_of_file() ? row : added(row).source; }
  Index line(Index row) const { return table_.line(source(row)); }
  /// As written in the file; empty if there is no such column.
  std::string_view id_text(Index row) const { return id_ < 0 ? "" : table_.text(source(row), id_); }
  /// A number below id_codes() for each id.
  Index id_code(Index row) const { return id_ < 0 ? 0 : table_.cells(id_).codes[row]; }
  Index id_codes() const { return id_ < 0 ? 1 : table_.cells(id_).texts.size(); }
  std::string_view written_time(Index row) const { return table_.text(source(row), time_); }
  /// Also of an added row.
  std::string time_text(Index row) const;
  /// Any other time, in the file's way.
  std::string text_of_time(double seconds) const;
  /// -1 without `data.sensor`.
  int sensor_of(Index row) const { return sensors_.empty() ? -1 : sensors_[row]; }
  std::string_view class_text(Index row) const {
    return class_ < 0 ? "" : table_.text(row, class_);
  }
  bool has_classes() const { return class_ >= 0 && table_.has(class_); }
  /// It has only its texts left.
  const Table& table() const { return table_; }
  /// The position in that table of the file's own first column, if the others have been kept.
  int first_kept() const { return static_cast<int>(columns_.size()); }

  const std::vector<Series>& series() const { return series_; }
  /// In seconds. A large time has lost digits here, which interval() keeps.
  double time(Index row) const { return static_cast<double>(times_[row] * tick_); }
  double interval(Index from, Index to) const { return seconds_in(times_[to] - times_[from]); }
  /// In the time column's own unit.
  long double ticks(Index row) const { return times_[row]; }
  double seconds_in(long double ticks) const { return static_cast<double>(ticks) * tick_; }
  bool has_dates() const { return dialect_.has_dates.value_or(false); }
  /// How far the clock of a row's date is ahead of UTC.
  double zone(Index row) const;

  /// In the model's units: latitude and longitude have been projected.
  const Rows& z(std::size_t sensor) const { return z_[sensor]; }
  void drop_reading(std::size_t sensor, Index row) {
    std::ranges::fill(z_[sensor][row], not_a_number<double>);
  }
  const Rows& control() const { return control_; }
  /// A number for each of the config's `column_values`.
  const Rows& column_values() const { return column_values_; }
  EarlierRow keep(Index row) const;

  const std::optional<Projection>& projection() const { return projection_; }
  /// Signs that the rows may not mean what the config takes them for.
  const std::vector<std::string>& warnings() const { return warnings_; }
  /// Adds what these rows have shown about their file to the config for its next rows.
  void teach(DataConfig& data) const;

 private:
  struct Added {
    Index source;
    Index ahead;
  };
  const Added& added(Index row) const { return added_[row - rows_of_file()]; }

  int position(const std::string& column, Column::Kind kind = Column::Kind::number) const;
  void check_ids() const;
  void read_times(const FilterConfig& config);
  void group();
  void continue_series(const std::vector<ContinuedSeries>& all);
  void count_times(double dt);
  Rows project(const DataConfig& data, bool about_the_first);
  void read_sensors(const std::vector<std::string>& names, int column);
  void read_readings(const FilterConfig& config, const Rows& local);
  void read_control(const FilterConfig& config);
  void read_column_value(const ColumnValue& wanted, int k);

  // In added_rows.cpp.
  Index add_row(long double ticks, Added origin);
  Index add_earlier(const EarlierRow& earlier, Index source);
  std::optional<double> find_step() const;
  void warn_of_uneven_times(double step);
  void fill_gaps(double step, bool moves_once_a_row);
  std::vector<long double> forecast_times(const Series& series, const FilterConfig& config) const;
  void add_forecasts(const FilterConfig& config);

  std::vector<Column> columns_;
  Table table_;
  int id_ = -1;
  int time_ = -1;
  int class_ = -1;
  std::vector<std::int16_t> sensors_;
  double tick_ = 1;  ///< The seconds that `times_` count in.
  Dialect dialect_;
  DateOrder order_ = DateOrder::ymd;
  std::optional<double> step_;
  LargeVector<long double> times_;
  std::vector<Added> added_;
  bool lists_all_ = true;
  std::vector<Index> listed_;
  std::vector<Series> series_;
  std::vector<Rows> z_;
  Rows control_;
  Rows column_values_{0, 0};
  std::optional<Projection> projection_;
  bool has_positions_ = false;
  std::vector<std::string> warnings_;
};

/// Gives a model its values of one row. `which` is 0 for the motion model, and 1 + k for sensor k.
void take_row(AnyModel& model, std::size_t which, const FilterConfig& config, const Dataset& data,
              Index row);

/// Those of the data, and those that only a whole file can give.
std::vector<std::string> data_warnings(const Dataset& data, const FilterConfig& config);

}  // namespace kfbank::detail
