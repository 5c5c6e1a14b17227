// The config of `kfbank filter`.
#pragma once

#include <map>
#include <optional>

#include "host/app/config/imm.hpp"
#include "host/app/filter/column_values.hpp"
#include "host/app/filter/projection.hpp"
#include "host/app/io/dialect.hpp"

namespace kfbank::detail {

enum class DataFormat : bool { csv, mot };

/// Column names are empty where the config gives none.
struct DataConfig {
  DataFormat format = DataFormat::csv;
  std::string id;
  std::string time;
  std::string latitude;
  std::string longitude;
  std::optional<Geodetic> origin;
  Dialect dialect;
  std::optional<double> dt;  ///< Between rows where there is no time column, and between forecasts.
  std::string sensor;        ///< Names the one sensor that a row is from.
  std::optional<std::string> classes;  ///< For tracking. Empty: none, whatever the file has.
  bool classes_are_optional = false;
  std::optional<bool> fill_gaps;         ///< `false` also says that uneven times are meant.
  std::optional<double> usual_interval;  ///< As earlier rows of a stream have shown.
};

/// The keys of [data] that every job takes.
Dialect read_dialect(const Setting& table);
DataConfig read_data(const Setting& table, const Motion& motion);

/// The parameters of the motion model, then those of each sensor, then those of an IMM's models.
using Values = std::vector<double>;

struct FilterConfig {
  Options options;
  Precision precision;
  MotionConfig motion;
  std::vector<SensorConfig> sensors;
  std::optional<Gaussian> prior;
  DataConfig data;
  bool diagnostics = false;

  std::optional<ImmConfig> imm{};       ///< `motion` then has its common states, and `prior` all.
  std::vector<Component> components{};  ///< If there are any, the prior is their mixture.
  Reduction reduction{};
  std::map<std::string, Values, std::less<>>
      series_values{};  ///< Of the series that have some, by id.
  std::vector<ColumnValue> column_values{};
  std::vector<std::string> sensor_names{};

  Index lag = 0;       ///< The later rows that each estimate is to take in.
  Index forecast = 0;  ///< Rows to add after each series.

  bool is_mixture() const { return imm || !components.empty(); }
  bool has_linear_sensors() const;
  /// Whether a prediction is the same however much time has passed.
  bool moves_once_a_row() const;
  /// `model` is 0 for the motion model, or for any of an IMM's, and 1 + k for sensor k.
  bool reads_time(std::size_t model) const;
  /// Null for a series that has none.
  const Values* series_values_of(std::string_view id) const;
  /// The names of a mixture's components; else none.
  std::vector<std::string> component_names() const;
  /// In the order of Values.
  std::size_t models() const { return 1 + sensors.size() + (imm ? imm->names.size() : 0); }
  Values values() const;
  void set_values(const Values& given);
};

/// A study's config serves too: its top-level models, or the filter called `study_filter`.
FilterConfig read_filter_config(const Setting& root, Precision precision,
                                const std::string& study_filter = "");

/// Sets what a job on whole series has by default: recovery from the gate, and the square-root form
/// where the start is wide.
void set_series_defaults(const Setting& root, FilterConfig& config);

/// `root` with the models of one of its [[series]] tables.
Setting for_series(Setting root, const Setting& table);

/// The output columns for latitude and longitude; none if the data has none.
std::vector<std::string> geodetic_columns(const FilterConfig& config);

}  // namespace kfbank::detail
