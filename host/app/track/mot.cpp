#include "host/app/track/mot.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "host/app/io/cells.hpp"
#include "host/app/io/records.hpp"
#include "host/app/io/text_file.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr std::array column_names{"frame", "id", "left", "top", "width", "height", "confidence"};
constexpr std::size_t least_columns = 6;
constexpr double largest_number = 1e15;

bool starts_with_number(std::string_view line) {
  const std::size_t first = line.find_first_not_of(" \t\"");
  return first != std::string_view::npos && line[first] >= '0' && line[first] <= '9';
}

/// The first delimiter that the first row of numbers has enough of.
char find_delimiter(std::string_view text) {
  while (!text.empty() && !starts_with_number(text.substr(0, text.find('\n')))) {
    text.remove_prefix(std::min(text.find('\n'), text.size() - 1) + 1);
  }
  for (const char delimiter : {';', '\t', '|'}) {
    RecordReader reader(text, delimiter, 1);
    if (reader.next() && reader.cells().size() >= least_columns) return delimiter;
  }
  RecordReader spaced(text, ' ', 1);
  const bool by_spaces = spaced.next() && spaced.cells().size() >= least_columns &&
                         spaced.cells()[0].find(',') == std::string::npos;
  return by_spaces ? ' ' : ',';
}

MotRow read_row(const std::string& file, const RecordReader& reader) {
  const std::vector<std::string_view>& cells = reader.cells();
  if (cells.size() < least_columns || !reader.well_quoted()) {
    refuse("{}:{}: has {}; expected frame, id, left, top, width, height and perhaps more", file,
           reader.line(), counted(std::ssize(cells), "cell"));
  }
  const auto number = [&](std::size_t column, bool whole) {
    // Pixels are not written with marks between thousands, so either mark is a decimal one.
    const std::string_view cell = cells[column];
    const double value = parse_number(cell, cell.find('.') == std::string::npos ? ',' : '.')
                             .value_or(infinity<double>);
    if (!(std::abs(value) < largest_number) || (whole && value != std::floor(value))) {
      refuse("{}:{}: the {} is {}; expected a {}number", file, reader.line(),
             column_names.at(column), quote(cell), whole ? "whole " : "");
    }
    return value;
  };

  MotRow row{static_cast<Index>(number(0, true)),
             static_cast<Index>(number(1, true)),
             {number(2, false), number(3, false), number(4, false), number(5, false)},
             cells.size() > 6 && !is_missing(cells[6]) ? number(6, false) : -1,
             reader.line()};
  if (row.confidence == -1) row.confidence = not_a_number<double>;
  return row;
}

bool takes_logarithms(const Sensor& sensor) {
  return sensor.type().outputs.find("log_height") >= 0;
}

}  // namespace

std::vector<MotRow> parse_mot(const std::string& file, std::string_view text, Index first_line) {
  std::vector<MotRow> rows;
  Index lines_above = 0;
  for (RecordReader reader(text, find_delimiter(text), first_line); reader.next();) {
    const std::vector<std::string_view>& cells = reader.cells();
    const bool empty =
        std::all_of(cells.begin(), cells.end(), std::mem_fn(&std::string_view::empty));
    if (empty || cells[0].starts_with('#')) continue;
    if (first_line == 1 && rows.empty() && !starts_with_number(cells[0])) {
      ++lines_above;
    } else {
      rows.push_back(read_row(file, reader));
    }
  }
  if (rows.empty() && lines_above > 1) {
    refuse("{}: no line starts with a frame number; expected MOTChallenge text", file);
  }
  return rows;
}

std::vector<MotRow> read_mot(const std::filesystem::path& path) {
  std::vector<MotRow> rows = parse_mot(path.string(), read_text(path), 1);
  std::stable_sort(rows.begin(), rows.end(),
                   [](const MotRow& a, const MotRow& b) { return a.frame < b.frame; });
  return rows;
}

Box box_to_measurement(const Box& box, const Sensor& sensor) {
  const auto [left, top, width, height] = box;
  const auto side = [&](double length) {
    return takes_logarithms(sensor) ? std::log(length) : length;
  };
  return {left + width / 2, top + height / 2, side(width), side(height)};
}

Box measurement_to_box(std::span<const double, 4> z, const Sensor& sensor) {
  const auto side = [&](double value) {
    return takes_logarithms(sensor) ? std::exp(value) : value;
  };
  return {z[0] - side(z[2]) / 2, z[1] - side(z[3]) / 2, side(z[2]), side(z[3])};
}

}  // namespace kfbank::detail
