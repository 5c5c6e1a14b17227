// The config of `kfbank study`.
#pragma once

#include "host/app/config/models.hpp"
#include "kfbank/study.hpp"

namespace kfbank::detail {

/// `kfbank filter` reads a study's config too, so both jobs allow the same top-level keys.
void check_top_level_keys(const Setting& root);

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
