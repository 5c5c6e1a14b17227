// A data file as series of numbers.
#pragma once

#include <optional>
#include <span>

#include "host/app/filter/config.hpp"
#include "host/app/io/table.hpp"

namespace kfbank::detail {

/// A few numbers for each row of a file.
struct Rows {
  int width = 0;
  std::vector<double> values;

  /// All NaN.
  Rows(Index rows, int row_width);

  std::span<double> operator[](Index row) { return std::span(values).subspan(row * width, width); }
  std::span<const double> operator[](Index row) const {
    return std::span(values).subspan(row * width, width);
  }
};

/// Rows of the file, in order of time. Rows of one time keep the file's order.
using Series = std::vector<Index>;

class Dataset {
 public:
  Dataset(const std::filesystem::path& path, const FilterConfig& config,
          Table::Others others = Table::Others::dropped);
  /// Series of `steps` rows each, one after another, from no file. They have no ids and no lines.
  Dataset(Index steps, std::span<const double> times, Rows z, Rows control);

  /// Those of the file, and then those to forecast, series by series.
  Index rows() const { return std::ssize(times_); }
  Index rows_of_file() const { return table_.rows(); }
  /// How many steps beyond its series' last row in the file; 0 for a row of the file.
  Index ahead(Index row) const {
    return forecast_ == 0 || row < rows_of_file() ? 0 : (row - rows_of_file()) % forecast_ + 1;
  }
  Index line(Index row) const { return table_.line(source(row)); }
  /// As written in the file; empty if there is no such column.
  std::string_view id_text(Index row) const { return id_ < 0 ? "" : table_.text(source(row), id_); }
  std::string time_text(Index row) const;
  /// Any other time, in the file's way.
  std::string text_of_time(double seconds) const;
  /// -1 without `data.sensor`.
  int sensor_of(Index row) const { return sensors_.empty() ? -1 : sensors_[row]; }
  std::string_view class_text(Index row) const {
    return class_ < 0 ? "" : table_.text(row, class_);
  }
  bool has_classes() const { return class_ >= 0 && table_.has(class_); }
  const Table& table() const { return table_; }
  /// The position in that table of the file's own first column, if the others have been kept.
  int first_kept() const { return static_cast<int>(columns_.size()); }

  const std::vector<Series>& series() const { return series_; }
  /// In seconds. A large time has lost digits here, which interval() keeps.
  double time(Index row) const { return static_cast<double>(times_[row] * tick_); }
  double interval(Index from, Index to) const {
    return static_cast<double>(times_[to] - times_[from]) * tick_;
  }
  /// In the model's units: latitude and longitude have been projected.
  const Rows& z(std::size_t sensor) const { return z_[sensor]; }
  const Rows& control() const { return control_; }
  /// A number for each of the config's `column_values`.
  const Rows& column_values() const { return column_values_; }

  const std::optional<Projection>& projection() const { return projection_; }
  /// The projection's largest relative error of length at any row.
  double stretch() const { return stretch_; }

 private:
  /// The row itself, or the last row of the file that it forecasts from.
  Index source(Index row) const;
  void add_forecasts(const DataConfig& data);
  int position(const std::string& column) const;
  void group(const DataConfig& data);
  Rows project(const DataConfig& data);
  void read_sensors(const std::vector<std::string>& names, int column);
  void read_control(const FilterConfig& config);
  void read_column_value(const ColumnValue& wanted, int k);
  void read_column_values(const FilterConfig& config);

  std::vector<Column> columns_;
  Table table_;
  int id_ = -1;
  int time_ = -1;
  int class_ = -1;
  std::vector<std::int16_t> sensors_;
  Index forecast_ = 0;
  double tick_ = 1;  ///< The seconds that `times_` count in.
  bool dated_ = false;
  std::vector<long double> times_;
  std::vector<Series> series_;
  std::vector<Rows> z_;
  Rows control_;
  Rows column_values_{0, 0};
  std::optional<Projection> projection_;
  double stretch_ = 0;
};

/// Gives a model its values of one row. `which` is 0 for the motion model, and 1 + k for sensor k.
void take_row(AnyModel& model, std::size_t which, const FilterConfig& config, const Dataset& data,
              Index row);

/// Signs that the times or positions may not mean what the config takes them for.
std::vector<std::string> data_warnings(const Dataset& data, const FilterConfig& config);

}  // namespace kfbank::detail
