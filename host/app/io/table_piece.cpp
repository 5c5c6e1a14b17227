#include "host/app/io/table_piece.hpp"

#include <algorithm>
#include <cmath>

#include "host/app/io/dates.hpp"
#include "host/app/io/records.hpp"
#include "host/app/io/text_file.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

using Record = std::vector<std::string_view>;
using Kind = Column::Kind;

bool all_empty(const Record& cells, std::size_t from) {
  return std::all_of(cells.begin() + static_cast<std::ptrdiff_t>(std::min(from, cells.size())),
                     cells.end(), [](std::string_view cell) { return cell.empty(); });
}

std::string_view cell_of(const TableLayout& layout, const Record& cells, std::size_t column) {
  const int position = layout.header.positions[column];
  return position >= 0 && position < std::ssize(cells) ? unguarded(cells[position]) : "";
}

/// Of the cells of a record that ought to be numbers or times. Missing values are neither.
struct Tally {
  int values = 0;
  int words = 0;
  bool has_time = false;

  Tally(const TableLayout& layout, const Record& cells) {
    for (std::size_t column = 0; column < layout.columns.size(); ++column) {
      const std::string_view cell = cell_of(layout, cells, column);
      if (!layout.columns[column].is_numeric() || is_missing(cell)) continue;
      const bool is_time = layout.columns[column].kind == Kind::time;
      const bool is_value =
          !std::isnan(SpelledNumber(cell).value) ||
          (is_time && (parse_date(cell, DateOrder::dmy) || parse_date(cell, DateOrder::mdy)));
      ++(is_value ? values : words);
      has_time = has_time || (is_time && is_value);
    }
  }
};

class PieceReader {
 public:
  PieceReader(const TableLayout& layout, std::string_view text, Index first_line)
      : layout_(layout),
        reader_(text, layout.header.delimiter, first_line),
        least_cells_(layout.named_columns()),
        indices_(layout.columns.size()) {
    const Index room = count_line_ends(text) + 1;
    for (const Column& column : layout.columns) {
      Cells& cells = piece_.cells.emplace_back();
      if (column.kind != Kind::number) cells.codes.reserve(room);
      if (column.kind == Kind::number) cells.numbers.reserve(room);
      if (column.kind == Kind::number) cells.spellings.reserve(room);
    }
  }

  TablePiece read(Records records) && {
    for (std::string_view written = reader_.rest(); reader_.next(); written = reader_.rest()) {
      const bool spans_lines = reader_.next_line() > reader_.line() + 1;
      if (spans_lines && records == Records::one_line_each) refuse_quotes();
      if (is_row(written.starts_with('"'))) add_row();
    }
    return std::move(piece_);
  }

 private:
  [[noreturn]] void refuse_quotes() const {
    refuse("{}:{}: a quoted cell is not closed where it should be", layout_.file, reader_.line());
  }

  bool is_row(bool starts_quoted) {
    const Record& cells = reader_.cells();
    const Header& header = layout_.header;
    if (all_empty(cells, 0) && reader_.well_quoted()) return false;
    const bool complete = cells.size() >= least_cells_ && all_empty(cells, header.names.size());
    if (cells[0].starts_with('#') && !(complete && (starts_quoted || is_row_with_hash())))
      return false;
    if (std::ranges::equal(cells, header.names)) return false;
    if (!reader_.well_quoted()) refuse_quotes();
    if (cells[0].starts_with('\0'))
      refuse("{}:{}: is not text, or is too long", layout_.file, reader_.line());
    if (complete) return true;
    refuse("{}:{}: has {}; expected {}, as in the header on line {}", layout_.file, reader_.line(),
           counted(std::ssize(cells), "cell"), header.names.size(), header.line);
  }

  /// "# 2" may be an id. It is taken for one if the rest of its line is a sound row.
  bool is_row_with_hash() {
    const Record& cells = reader_.cells();
    if (cells[0] != "#" && !cells[0].starts_with("# ")) return true;
    const Tally tally(layout_, cells);
    if (tally.words > 0 || tally.values == 0) return false;
    const std::vector<int>& positions = layout_.header.positions;
    const auto first = std::ranges::find(positions, 0);
    const bool is_label =
        first != positions.end() && layout_.columns[first - positions.begin()].kind == Kind::label;
    if (piece_.hash_warning.empty()) {
      piece_.hash_warning =
          fmt::format("line {} starts with {}, and it and its like are taken for {}",
                      reader_.line(), quote(cells[0]),
                      is_label ? "rows; delete them if they are comments"
                               : "comments; put that cell in quotes if they are rows");
    }
    return is_label;
  }

  void add_row() {
    if (piece_.rows == 0 || reader_.line() != latest_line_ + 1)
      piece_.line_jumps.emplace_back(piece_.rows, reader_.line());
    latest_line_ = reader_.line();
    ++piece_.rows;
    for (std::size_t column = 0; column < layout_.columns.size(); ++column) {
      const std::string_view cell = cell_of(layout_, reader_.cells(), column);
      if (cell.size() > longest_line) {
        refuse("{}:{}: a cell is over {} MiB long", layout_.file, reader_.line(),
               longest_line / mebibyte);
      }
      Cells& cells = piece_.cells[column];
      if (layout_.columns[column].kind != Kind::number) {
        cells.codes.push_back(indices_[column].code_of(cell, cells.texts));
        continue;
      }
      const auto [value, spelling] = SpelledNumber(cell);
      cells.numbers.push_back(spelling == Spelling::no_number ? cells.texts.add(cell) : value);
      cells.spellings.push_back(spelling);
    }
  }

  const TableLayout& layout_;
  RecordReader reader_;
  std::size_t least_cells_;
  std::vector<TextIndex> indices_;
  TablePiece piece_;
  Index latest_line_ = 0;
};

bool means_total(std::string_view cell) {
  constexpr std::array<std::string_view, 17> words{
      "total",  "totals", "grand total", "subtotal",       "sum",  "average",
      "mean",   "summe",  "gesamt",      "gesamtergebnis", "suma", "somme",
      "totale", "totaal", "summa",       "total général",  "σ"};
  if (cell.ends_with(':')) cell.remove_suffix(1);
  return std::ranges::count(words, folded(cell)) > 0;
}

}  // namespace

TablePiece read_piece(const TableLayout& layout, std::string_view text, Index first_line,
                      Records records) {
  return PieceReader(layout, text, first_line).read(records);
}

bool is_row_of_units(const TableLayout& layout, const Record& cells) {
  // 12x and 1e999 are faulty numbers, and 1/s is a unit.
  const auto is_faulty_number = [&](std::size_t column) {
    const std::string_view cell = cell_of(layout, cells, column);
    return layout.columns[column].is_numeric() && !cell.starts_with("1/") &&
           (cell.find_first_of("0123456789") == 0 || lower_case(cell).ends_with("inf"));
  };
  for (std::size_t column = 0; column < layout.columns.size(); ++column) {
    if (is_faulty_number(column)) return false;
  }
  // Dashes stand for no unit. Where rows have no time, they would be missing values.
  const auto is_dash = [](std::string_view cell) { return cell == "-"; };
  const bool has_dashes =
      std::ranges::count(layout.columns, Kind::time, &Column::kind) > 0 &&
      std::ranges::any_of(cells, is_dash) &&
      std::ranges::all_of(cells, [&](auto cell) { return cell.empty() || is_dash(cell); });
  const Tally tally(layout, cells);
  return (tally.words > 0 || has_dashes) && tally.values == 0 &&
         std::ssize(cells) <= layout.named_columns() + 1 && !cells[0].starts_with("# ") &&
         !std::ranges::equal(cells, layout.header.names);
}

bool is_row_of_totals(const Table& above, const Record& cells) {
  const auto head = std::ranges::find_if(cells, [](auto cell) { return !cell.empty(); });
  if (head == cells.end() || !means_total(*head) || Tally(above.layout(), cells).has_time)
    return false;
  for (int column = 0; column < std::ssize(above.columns()); ++column) {
    const Texts& texts = above.cells(column).texts;
    for (Index k = 0; above.columns()[column].kind == Kind::label && k < texts.size(); ++k) {
      if (texts[k] == *head) return false;
    }
  }
  return true;
}

}  // namespace kfbank::detail
