#include "host/app/io/table.hpp"

#include <algorithm>
#include <limits>
#include <optional>
#include <utility>

#include "host/app/io/cells.hpp"
#include "host/app/io/records.hpp"
#include "host/app/io/text_file.hpp"
#include "host/support/memory.hpp"
#include "host/support/parallel.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

/// The share of a file that one thread takes at a time.
constexpr std::size_t part_size = std::size_t{1} << 20U;

bool all_empty(const std::vector<std::string_view>& cells, std::size_t from) {
  return std::all_of(cells.begin() + static_cast<std::ptrdiff_t>(std::min(from, cells.size())),
                     cells.end(), [](std::string_view cell) { return cell.empty(); });
}

/// Without the nameless ones at the end.
int named_columns(const Header& header) {
  auto count = static_cast<int>(header.names.size());
  while (header.names[count - 1].empty()) --count;
  return count;
}

/// The last need not have its line end.
Index count_lines(std::string_view text) {
  Index count = text.empty() || text.ends_with('\n') ? 0 : 1;
  for (std::size_t end = 0; (end = text.find('\n', end)) != std::string_view::npos; ++end) ++count;
  return count;
}

/// A quoted cell may hold line ends, so text with quotes is not cut.
std::vector<std::string_view> cut_at_line_ends(std::string_view text) {
  if (text.find('"') != std::string_view::npos) return {text};
  std::vector<std::string_view> parts;
  while (!text.empty()) {
    parts.push_back(text.substr(0, std::min(text.find('\n', part_size), text.size() - 1) + 1));
    text.remove_prefix(parts.back().size());
  }
  return parts;
}

}  // namespace

/// Whole lines of the text, and where their rows go.
struct Table::Part {
  std::string_view text;
  Index first_line;
  Index first_row;
  Index rows = 0;
};

Table::Table(const std::filesystem::path& path, std::vector<Column> columns, char decimal_mark,
             Rows expected, Others others)
    : file_(path.string()),
      columns_(std::move(columns)),
      decimal_marks_(columns_.size(), decimal_mark),
      text_(read_text(path)) {
  if (text_.find_first_not_of(" \t\n") == std::string::npos) {
    refuse("{}: is empty; expected a header line and rows", file_);
  }
  const Header header = find_header(text_, columns_);
  check_header(file_, header, columns_);
  positions_ = header.positions;
  for (int k = 0; others == Others::kept && k < named_columns(header); ++k) {
    columns_.push_back({header.names[k], "", false});
    positions_.push_back(k);
    decimal_marks_ += '.';
  }
  read_rows(header);
  if (lines_.empty() && expected == Rows::some) refuse("{}: has a header but no rows", file_);
  if (decimal_mark == 0) settle_decimal_marks(header.delimiter);
}

/// Each part gets room for a row on each of its lines. The gaps are closed afterwards.
void Table::read_rows(const Header& header) {
  RecordReader reader(header.text_from_here, header.delimiter, header.line);
  reader.next();
  std::vector<Part> parts;
  Index room = 0;
  for (const std::string_view text : cut_at_line_ends(reader.rest())) {
    parts.push_back({text, reader.next_line() + room, room});
    room += count_lines(text);
  }
  const auto width = std::ssize(columns_);
  reserve_large(lines_, room);
  reserve_large(cells_, room * width);
  lines_.resize(room);
  cells_.resize(room * width);
  in_parallel(std::ssize(parts), [&](Index k) { read_part(header, parts[k]); });

  Index kept = 0;
  for (const Part& part : parts) {
    if (part.first_row > kept && part.rows > 0) {
      std::copy_n(&lines_[part.first_row], part.rows, &lines_[kept]);
      std::copy_n(&cells_[part.first_row * width], part.rows * width, &cells_[kept * width]);
    }
    kept += part.rows;
  }
  lines_.resize(kept);
}

void Table::read_part(const Header& header, Part& part) {
  const std::size_t least_cells = named_columns(header);

  RecordReader reader(part.text, header.delimiter, part.first_line);
  Index row = part.first_row;
  while (reader.next()) {
    const std::vector<std::string_view>& cells = reader.cells();
    const bool complete = cells.size() >= least_cells && all_empty(cells, header.names.size());
    const bool comment =
        cells[0].starts_with('#') && (cells[0] == "#" || cells[0].starts_with("# ") || !complete);
    if (all_empty(cells, 0) && reader.well_quoted()) continue;
    if (comment || std::ranges::equal(cells, header.names)) continue;
    if (!reader.well_quoted()) {
      refuse("{}:{}: a quoted cell is not closed where it should be", file_, reader.line());
    }
    if (!complete) {
      refuse("{}:{}: has {}; expected {}, as in the header on line {}", file_, reader.line(),
             counted(std::ssize(cells), "cell"), header.names.size(), header.line);
    }
    lines_[row] = reader.line();
    Cell* next = &cells_[row++ * std::ssize(columns_)];
    for (const int position : positions_)
      *next++ = keep(position >= 0 ? unguarded(cells[position]) : "", reader.line());
  }
  part.rows = row - part.first_row;
}

Table::Cell Table::keep(std::string_view cell, Index line) {
  if (cell.empty()) return {0, 0};
  if (cell.size() > longest_line)
    refuse("{}:{}: a cell is over {} MiB long", file_, line, longest_line / mebibyte);
  const std::less<const char*> before;
  if (!before(cell.data(), text_.data()) && before(cell.data(), text_.data() + text_.size()))
    return {static_cast<std::size_t>(cell.data() - text_.data()), cell.size()};
  unquoted_ += cell;
  return {text_.size() + unquoted_.size() - cell.size(), cell.size()};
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
  const Cell cell = cells_[row * std::ssize(columns_) + column];
  const bool plain = cell.start < text_.size();
  return {plain ? &text_[cell.start] : &unquoted_[cell.start - text_.size()], cell.size};
}

std::optional<double> Table::try_number(Index row, int column) const {
  return parse_number(text(row, column), decimal_marks_[column]);
}

double Table::number(Index row, int column) const {
  if (const std::optional<double> value = try_number(row, column)) return *value;
  if (is_missing(text(row, column))) return std::numeric_limits<double>::quiet_NaN();
  refuse_cell(
      row, column,
      fmt::format("a finite number such as 12{}5, or an empty cell", decimal_marks_[column]));
}

void Table::refuse_cell(Index row, int column, std::string_view expected) const {
  const std::string_view cell = text(row, column);
  refuse("{}:{}: column {} {}; expected {}", file_, line(row), quote(columns_[column].name),
         cell.empty() ? "is empty" : "holds " + quote(cell), expected);
}

}  // namespace kfbank::detail
