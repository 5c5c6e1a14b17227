// The config of `kfbank study`.
#pragma once

#include "host/config/models.hpp"
#include "kfbank/study.hpp"

namespace kfbank::detail {

/// The top-level keys that only a study reads.
inline const std::vector<std::string> study_keys{"runs",      "steps", "seed",  "control",
                                                 "tolerance", "truth", "filter"};

struct StudyConfig {
  Study study;
  /// For a replay: the names of the id (perhaps empty), time, z and control columns.
  std::string id_column;
  std::string time_column;
  std::vector<std::string> z_columns;
  std::vector<std::string> control_columns;
  /// For each filter, the config that `kfbank filter` would need for it, but for its prior.
  std::vector<Setting> filter_roots;
};

StudyConfig read_study_config(const Setting& root, Precision precision);

}  // namespace kfbank::detail
