#include "host/app/track/scoring.hpp"

#include <cmath>
#include <map>
#include <unordered_map>

#include "host/app/io/time_column.hpp"
#include "host/app/track/mot.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

/// By time.
using Scans = std::map<long double, std::vector<Object>>;

Scans read_boxes(const std::filesystem::path& path, bool is_truth) {
  Scans scans;
  for (const MotRow& row : read_mot(path)) {
    // In the truth the confidence is a flag, and 0 means "do not score".
    if (is_truth && row.confidence == 0) continue;
    scans[static_cast<long double>(row.frame)].push_back(
        {row.id, Eigen::Map<const VectorX>(row.box.data(), 4)});
  }
  return scans;
}

Scans read_points(const std::filesystem::path& path, const std::string& id_column,
                  const std::vector<std::string>& names, const Dialect& dialect,
                  std::vector<std::string>& warnings) {
  std::vector<Column> columns{{"time", "score", Column::Kind::time},
                              {id_column, "score", Column::Kind::label}};
  for (const std::string& name : names) columns.push_back({name, "--columns"});
  const Table table(path, columns, dialect.decimal_mark, Table::Rows::any_number);
  const TimeColumn times(table, 0, dialect);

  table.add_warnings(table.look_alikes(1), warnings);
  Scans scans;
  for (Index row = 0; row < table.rows(); ++row) {
    Object object{Index{table.cells(1).codes[row]} + 1, VectorX(names.size())};
    for (int k = 0; k < object.state.size(); ++k) {
      object.state(k) = table.number(row, 2 + k);
      if (std::isnan(object.state(k))) table.refuse_cell(row, 2 + k, "a number");
    }
    scans[times.seconds(row)].push_back(std::move(object));
  }
  return scans;
}

}  // namespace

LabelScores score_labelled(const std::filesystem::path& path, const std::string& identity,
                           std::vector<std::string>& warnings) {
  const Table table(
      path,
      {{identity, "--identity", Column::Kind::label}, {"track", "score", Column::Kind::label}},
      '.');
  table.add_warnings(table.look_alikes(0), warnings);
  const auto ids_in = [&](int column) {
    std::unordered_map<std::string_view, Index> known{{"", -1}};
    std::vector<Index> ids(table.rows());
    for (Index row = 0; row < table.rows(); ++row)
      ids[row] = known.try_emplace(table.text(row, column), std::ssize(known)).first->second;
    return ids;
  };
  return score_labels(ids_in(0), ids_in(1));
}

TrackScores score_files(const ScoreJob& job, std::vector<std::string>& warnings) {
  ScoreOptions options = job.options;
  options.dimensions = static_cast<int>(job.columns.size());
  Scorer scorer(options);
  Dialect dialect = job.dialect;
  if (dialect.time_unit) dialect.time_unit = 1;  // `from` and `to` are in the files' unit.
  Scans truth = options.boxes ? read_boxes(job.truth, true)
                              : read_points(job.truth, "target", job.columns, dialect, warnings);
  dialect.decimal_mark = 0;
  Scans tracks = options.boxes ? read_boxes(job.tracks, false)
                               : read_points(job.tracks, "track", job.columns, dialect, warnings);

  for (const auto& [time, objects] : tracks) truth.try_emplace(time);
  for (const auto& [time, targets] : truth) {
    if (static_cast<double>(time) < job.from || static_cast<double>(time) > job.to) continue;
    try {
      scorer.add(targets, tracks[time]);
    } catch (const InputError&) {
      refuse("{} or {} has one id twice at time {}; expected each once", job.truth.string(),
             job.tracks.string(), static_cast<double>(time));
    }
  }
  const TrackScores scores = scorer.scores();
  if (scores.targets == 0) refuse("{}: has no target at the times scored", job.truth.string());
  return scores;
}

}  // namespace kfbank::detail
