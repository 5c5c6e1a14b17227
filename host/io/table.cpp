#include "host/io/table.hpp"

#include <algorithm>
#include <limits>
#include <optional>
#include <utility>

#include "host/io/cells.hpp"
#include "host/io/files.hpp"
#include "host/io/records.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr int most_lines_above_header = 200;

struct Header {
  std::string_view text_from_here;
  Index line = 1;
  char delimiter = ',';
  std::vector<std::string> names;
  std::vector<int> positions;  ///< Of the columns asked for; -1 where there is none.

  auto found() const {
    return std::count_if(positions.begin(), positions.end(), [](int p) { return p >= 0; });
  }
};

/// An exact match is preferred to one in another case.
int position_of(const std::string& name, const std::vector<std::string>& names) {
  auto match = std::find(names.begin(), names.end(), name);
  if (match == names.end()) {
    match = std::find_if(names.begin(), names.end(), [&](const std::string& other) {
      return lower_case(other) == lower_case(name);
    });
  }
  return match == names.end() ? -1 : static_cast<int>(match - names.begin());
}

Header read_header(std::string_view text, Index line, char delimiter,
                   const std::vector<Column>& columns) {
  Header header{text, line, delimiter, {}, {}};
  std::string_view first_line = text.substr(0, text.find('\n'));
  if (first_line.starts_with("# ")) first_line.remove_prefix(2);  // As NumPy writes headers.
  RecordReader reader(first_line, delimiter, line);
  if (reader.next()) header.names = reader.cells();
  for (const Column& column : columns)
    header.positions.push_back(position_of(column.name, header.names));
  return header;
}

/// Whether the first row below has the header's number of cells. A title seldom does, even if it
/// mentions the columns.
bool fits_next_row(const Header& header) {
  RecordReader reader(header.text_from_here, header.delimiter, header.line);
  reader.next();
  while (reader.next()) {
    if (reader.cells().size() > 1 || !reader.cells()[0].empty()) {
      return reader.cells().size() == header.names.size();
    }
  }
  return true;
}

/// The line that has most of the columns. Among equals, the first that fits the row below it.
Header find_header(std::string_view text, const std::vector<Column>& columns) {
  const auto merit = [](const Header& header) {
    return std::tuple(header.found(), header.names.size() > 1, fits_next_row(header));
  };
  const auto needed = std::ranges::count(columns, false, &Column::optional);
  Header best = read_header(text, 1, ',', columns);
  for (Index line = 1; line <= most_lines_above_header && !text.empty(); ++line) {
    for (const char delimiter : {',', ';', '\t', '|', ' '}) {
      Header header = read_header(text, line, delimiter, columns);
      if (merit(header) > merit(best)) best = std::move(header);
    }
    if (best.found() >= needed && fits_next_row(best)) break;
    text.remove_prefix(std::min(text.find('\n'), text.size() - 1) + 1);
  }
  return best;
}

void check_header(const std::string& file, const Header& header,
                  const std::vector<Column>& columns) {
  for (std::size_t k = 0; k < columns.size(); ++k) {
    const Column& column = columns[k];
    if (header.positions[k] < 0 && column.optional) continue;
    if (header.positions[k] < 0) {
      refuse("{}:{}: there is no column {}, which {} asks for; {}", file, header.line,
             quote(column.name), column.asked_by, suggest(column.name, header.names));
    }
    if (std::count(header.names.begin(), header.names.end(), header.names[header.positions[k]]) >
        1) {
      refuse("{}:{}: there are several columns called {}; expected one", file, header.line,
             quote(column.name));
    }
  }
}

bool all_empty(const std::vector<std::string>& cells, std::size_t from) {
  return std::all_of(cells.begin() + static_cast<std::ptrdiff_t>(std::min(from, cells.size())),
                     cells.end(), [](const std::string& cell) { return cell.empty(); });
}

}  // namespace

Table::Table(const std::filesystem::path& path, std::vector<Column> columns, char decimal_mark,
             Rows expected)
    : file_(path.string()),
      columns_(std::move(columns)),
      decimal_marks_(columns_.size(), decimal_mark) {
  const std::string text = read_text(path);
  if (text.find_first_not_of(" \t\n") == std::string::npos) {
    refuse("{}: is empty; expected a header line and rows", file_);
  }
  const Header header = find_header(text, columns_);
  check_header(file_, header, columns_);
  positions_ = header.positions;

  std::size_t least_cells = header.names.size();
  while (header.names[least_cells - 1].empty()) --least_cells;

  RecordReader reader(header.text_from_here, header.delimiter, header.line);
  reader.next();
  while (reader.next()) {
    const std::vector<std::string>& cells = reader.cells();
    const bool complete = cells.size() >= least_cells && all_empty(cells, header.names.size());
    const bool comment =
        cells[0] == "#" || cells[0].starts_with("# ") || (cells[0].starts_with('#') && !complete);
    if (all_empty(cells, 0) && reader.well_quoted()) continue;
    if (comment || cells == header.names) continue;
    if (!reader.well_quoted()) {
      refuse("{}:{}: a quoted cell is not closed where it should be", file_, reader.line());
    }
    if (!complete) {
      refuse("{}:{}: has {}; expected {}, as in the header on line {}", file_, reader.line(),
             counted(std::ssize(cells), "cell"), header.names.size(), header.line);
    }
    lines_.push_back(reader.line());
    for (const int position : header.positions) {
      if (position >= 0) cells_ += cells[position];
      ends_.push_back(cells_.size());
    }
  }
  if (lines_.empty() && expected == Rows::some) refuse("{}: has a header but no rows", file_);
  if (decimal_mark == 0) settle_decimal_marks(header.delimiter);
}

/// A column goes by its own cells if one of them is plain, and else by another column's. "1,120" is
/// never guessed at; nor is "1.120" between semicolons, where commas usually mark the decimals.
void Table::settle_decimal_marks(char delimiter) {
  std::vector<std::pair<MarkEvidence, Index>> strongest(columns_.size());
  char usual = 0;
  for (int column = 0; column < std::ssize(columns_); ++column) {
    auto& [evidence, where] = strongest[column];
    for (Index row = 0; columns_[column].numeric && row < rows() && evidence < MarkEvidence::point;
         ++row) {
      const MarkEvidence shown = decimal_evidence(text(row, column));
      if (shown > evidence) strongest[column] = {shown, row};
    }
    if (evidence >= MarkEvidence::point)
      usual = decimal_marks_[column] = evidence == MarkEvidence::point ? '.' : ',';
  }
  for (int column = 0; column < std::ssize(columns_); ++column) {
    if (decimal_marks_[column] != 0) continue;
    const auto [evidence, where] = strongest[column];
    const bool doubtful = evidence == MarkEvidence::comma_or_thousands ||
                          (evidence == MarkEvidence::point_or_thousands && delimiter == ';');
    if (doubtful && usual == 0) {
      refuse_cell(
          where, column,
          R"(decimal = "," or decimal = "." under [data], to tell decimals from thousands)");
    }
    decimal_marks_[column] = usual == 0 ? '.' : usual;
  }
}

std::string_view Table::text(Index row, int column) const {
  const auto cell = static_cast<std::size_t>(row * std::ssize(columns_) + column);
  return std::string_view(cells_).substr(ends_[cell], ends_[cell + 1] - ends_[cell]);
}

double Table::number(Index row, int column) const {
  const std::string_view cell = text(row, column);
  if (const std::optional<double> value = parse_number(cell, decimal_marks_[column])) return *value;
  if (is_missing(cell)) return std::numeric_limits<double>::quiet_NaN();
  refuse_cell(
      row, column,
      fmt::format("a finite number such as 12{}5, or an empty cell", decimal_marks_[column]));
}

double Table::time(Index row, int column, double unit) const {
  const std::string_view cell = text(row, column);
  if (const std::optional<double> value = parse_number(cell, decimal_marks_[column]))
    return *value * unit;
  if (const std::optional<double> date = parse_date(cell)) return *date;
  refuse_cell(row, column, "a number, or a date such as 2021-07-12 14:00:05");
}

void Table::refuse_cell(Index row, int column, std::string_view expected) const {
  const std::string_view cell = text(row, column);
  refuse("{}:{}: column {} {}; expected {}", file_, line(row), quote(columns_[column].name),
         cell.empty() ? "is empty" : "holds " + quote(cell), expected);
}

}  // namespace kfbank::detail
