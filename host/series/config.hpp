// The config of `kfbank filter`.
#pragma once

#include <optional>

#include "host/config/models.hpp"
#include "host/series/projection.hpp"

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
  std::optional<double> time_unit;  ///< In seconds.
  char decimal_mark = 0;
  double dt = 1;  ///< Between rows, where there is no time column.
};

struct FilterConfig {
  Options options;
  Precision precision;
  MotionConfig motion;
  std::vector<SensorConfig> sensors;
  std::optional<Gaussian> prior;
  DataConfig data;
  bool diagnostics = false;
};

/// A study's config serves too: its top-level models, or the filter called `study_filter`.
FilterConfig read_filter_config(const Setting& root, Precision precision,
                                const std::string& study_filter = "");

/// The output columns for latitude and longitude; none if the data has none.
std::vector<std::string> geodetic_columns(const FilterConfig& config);

}  // namespace kfbank::detail
