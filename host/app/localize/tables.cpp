#include "host/app/localize/tables.hpp"

#include <cmath>

#include "host/app/io/cells.hpp"
#include "host/app/io/time_column.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

double required(const Table& table, Index row, int column) {
  const double value = table.number(row, column);
  if (std::isnan(value)) table.refuse_cell(row, column, "a number");
  return value;
}

Index named(const Table& table, Index row, int column, LandmarkNames& names) {
  if (table.text(row, column).empty()) table.refuse_cell(row, column, "the landmark's name");
  return names.id_of(table.text(row, column));
}

}  // namespace

Index LandmarkNames::id_of(std::string_view name) {
  std::string_view key = name;
  const std::size_t point = name.find_first_not_of("0123456789");
  if (point != std::string_view::npos && point > 0 && name.substr(point) == ".0")
    key = name.substr(0, point);
  const auto [entry, is_new] = ids_.emplace(key, size());
  if (is_new) names_.emplace_back(key);
  return entry->second;
}

std::vector<Landmark> read_landmarks(const std::filesystem::path& path, const LogFormat& format,
                                     LandmarkNames& names, std::vector<std::string>& warnings) {
  const Table table(path,
                    {{"landmark", "--map", Column::Kind::label}, {"x", "--map"}, {"y", "--map"}},
                    format.dialect.decimal_mark);
  table.add_warnings(table.look_alikes(0), warnings);
  std::vector<Landmark> map;
  for (Index row = 0; row < table.rows(); ++row) {
    map.push_back({named(table, row, 0, names), required(table, row, 1), required(table, row, 2)});
    if (map.back().id != row) table.refuse_cell(row, 0, "a name that no other landmark has");
  }
  return map;
}

RobotLog read_robot_log(const std::filesystem::path& odometry,
                        const std::filesystem::path& sightings, const LogFormat& format,
                        LandmarkNames& names, std::vector<std::string>& warnings) {
  std::map<long double, Moment> moments;
  const auto moment_of = [&](const Table& table, const TimeColumn& times, Index row) -> Moment& {
    return moments.try_emplace(times.seconds(row), Moment{0, std::string(table.text(row, 0))})
        .first->second;
  };

  const Table moves(odometry,
                    {{"time", "--odometry", Column::Kind::time},
                     {"speed", "--odometry"},
                     {"turn_rate", "--odometry"}},
                    format.dialect.decimal_mark);
  const TimeColumn move_times(moves, 0, format.dialect);
  for (Index row = 0; row < moves.rows(); ++row) {
    moment_of(moves, move_times, row).control = {required(moves, row, 1), required(moves, row, 2)};
  }

  const Table seen(sightings,
                   {{"time", "--sightings", Column::Kind::time},
                    {"range", "--sightings"},
                    {"bearing", "--sightings"},
                    {"landmark", "--sightings", Column::Kind::label, true}},
                   format.dialect.decimal_mark, Table::Rows::any_number);
  const TimeColumn sighting_times(seen, 0, format.dialect);
  moves.add_warnings(move_times.doubt(), warnings);
  seen.add_warnings(seen.look_alikes(3), warnings);
  RobotLog log{{}, seen.has(3), seen.rows()};
  for (Index row = 0; row < seen.rows(); ++row) {
    Sighting sighting{log.named ? named(seen, row, 3, names) : Sighting::unknown,
                      required(seen, row, 1), required(seen, row, 2)};
    if (sighting.range <= 0) seen.refuse_cell(row, 1, "a number above 0");
    if (std::abs(sighting.bearing) > 2.5 * pi) seen.refuse_cell(row, 2, "radians");
    if (format.depth && std::cos(sighting.bearing) < 0.1)
      seen.refuse_cell(row, 2, "a bearing ahead, since ranges are depths");
    if (format.depth) sighting.range /= std::cos(sighting.bearing);
    moment_of(seen, sighting_times, row).sightings.push_back(sighting);
  }
  for (auto& [time, moment] : moments) {
    moment.time = static_cast<double>(time - moments.begin()->first);
    log.moments.push_back(std::move(moment));
  }
  return log;
}

}  // namespace kfbank::detail
