// Scores from a file of true targets and a file of tracks.
#pragma once

#include <filesystem>
#include <limits>
#include <string>
#include <vector>

#include "host/app/io/dialect.hpp"
#include "kfbank/scores.hpp"

namespace kfbank::detail {

struct ScoreJob {
  std::filesystem::path truth;
  std::filesystem::path tracks;
  ScoreOptions options;  ///< With `boxes`, both files are MOTChallenge text.
  std::vector<std::string> columns;
  /// Its decimal mark is the truth's: tracks have the one that kfbank writes.
  Dialect dialect{};
  double from = -std::numeric_limits<double>::infinity();
  double to = std::numeric_limits<double>::infinity();
};

TrackScores score_files(const ScoreJob& job, std::vector<std::string>& warnings);

/// A file from `kfbank track --labelled`, whose column `identity` is empty for clutter.
LabelScores score_labelled(const std::filesystem::path& path, const std::string& identity,
                           std::vector<std::string>& warnings);

}  // namespace kfbank::detail
