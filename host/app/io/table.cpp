#include "host/app/io/table.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/app/io/table_piece.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {

TableLayout::TableLayout(std::string name, Header found, std::vector<Column> wanted,
                         char decimal_mark)
    : file(std::move(name)),
      header(std::move(found)),
      columns(std::move(wanted)),
      decimal_marks(columns.size(), decimal_mark) {
  header.text_from_here = {};
  check_header(file, header, columns);
}

int TableLayout::named_columns() const {
  auto count = static_cast<int>(header.names.size());
  while (count > 0 && header.names[count - 1].empty()) --count;
  return count;
}

void TableLayout::keep_all() {
  for (int k = 0; k < named_columns(); ++k) {
    columns.push_back({header.names[k], "", Column::Kind::text});
    header.positions.push_back(k);
    decimal_marks += '.';
  }
}

Table::Table(TableLayout layout, std::string_view lines, Index first_line)
    : layout_(std::move(layout)), cells_(layout_.columns.size()) {
  std::vector<TextIndex> indices(cells_.size());
  append(read_piece(layout_, lines, first_line, Records::one_line_each), indices);
  settle_decimal_marks();
}

Table::Table(TableLayout layout, std::vector<Cells> cells, Index rows)
    : layout_(std::move(layout)), cells_(std::move(cells)), rows_(rows), line_jumps_{{0, 0}} {
  if (rows == 0) refuse("{}: the table has no rows", layout_.file);
  settle_decimal_marks();
}

void Table::append(const TablePiece& piece, std::vector<TextIndex>& indices) {
  for (std::size_t column = 0; column < cells_.size(); ++column) {
    const Cells& more = piece.cells[column];
    Cells& cells = cells_[column];
    const bool is_label = layout_.columns[column].kind == Column::Kind::label;
    std::vector<Code> codes(more.texts.size());
    for (Index k = 0; k < more.texts.size(); ++k) {
      codes[k] = is_label ? indices[column].code_of(more.texts[k], cells.texts)
                          : cells.texts.add(more.texts[k]);
    }
    for (const Code code : more.codes) cells.codes.push_back(codes[code]);
    cells.numbers.insert(cells.numbers.end(), more.numbers.begin(), more.numbers.end());
    cells.spellings.insert(cells.spellings.end(), more.spellings.begin(), more.spellings.end());
    for (Index row = rows_; !codes.empty() && row < std::ssize(cells.numbers); ++row) {
      if (cells.spellings[row] == Spelling::no_number)
        cells.numbers[row] = codes[static_cast<Code>(cells.numbers[row])];
    }
  }
  for (const auto& [row, line] : piece.line_jumps) line_jumps_.emplace_back(rows_ + row, line);
  rows_ += piece.rows;
  if (!piece.hash_warning.empty() && !std::exchange(has_warned_of_hash_, true))
    warnings_.push_back(piece.hash_warning);
}

/// And the first row that has it.
std::pair<Spelling, Index> Table::clearest_spelling(int column) const {
  const Cells& cells = cells_[column];
  const bool is_time = columns()[column].kind == Column::Kind::time;
  const Index count = is_time ? cells.texts.size() : std::ssize(cells.spellings);
  std::pair<Spelling, Index> clearest{Spelling::no_mark, 0};
  for (Index k = 0; k < count && clearest.first < Spelling::point; ++k) {
    if (is_time &&
        std::ranges::none_of(cells.texts[k], [](char c) { return c == '.' || c == ','; }))
      continue;
    const Spelling shown = is_time ? SpelledNumber(cells.texts[k]).spelling : cells.spellings[k];
    if (shown > clearest.first) clearest = {shown, k};
  }
  if (is_time)
    clearest.second = std::ranges::find(cells.codes, clearest.second) - cells.codes.begin();
  return clearest;
}

/// A column goes by its own cells if one of them is plain, and else by another column's. "1,120" is
/// never guessed at; nor is "1.120" between semicolons, where commas usually mark the decimals.
void Table::settle_decimal_marks() {
  std::string& marks = layout_.decimal_marks;
  std::vector<std::pair<Spelling, Index>> clearest(marks.size());
  char usual = 0;
  for (int column = 0; column < std::ssize(marks); ++column) {
    if (!columns()[column].is_numeric()) continue;
    if (marks[column] == 0) clearest[column] = clearest_spelling(column);
    if (clearest[column].first >= Spelling::point)
      marks[column] = clearest[column].first == Spelling::point ? '.' : ',';
    if (marks[column] != 0) usual = marks[column];
  }
  decimal_marks_ = marks;
  for (int column = 0; column < std::ssize(marks); ++column) {
    if (marks[column] != 0) continue;
    const auto [spelling, row] = clearest[column];
    const bool doubtful =
        spelling == Spelling::comma_or_thousands ||
        (spelling == Spelling::point_or_thousands && layout_.header.delimiter == ';');
    if (doubtful && usual == 0) {
      refuse_cell(
          row, column,
          R"(decimal = "," or decimal = "." under [data], to tell decimals from thousands)");
    }
    decimal_marks_[column] = usual == 0 ? '.' : usual;
  }
}

Index Table::line(Index row) const {
  const auto& [first, line] =
      *(std::ranges::upper_bound(line_jumps_, row, {}, &std::pair<Index, Index>::first) - 1);
  return line + row - first;
}

std::string Table::describe(Index row) const {
  return fmt::format("{} {}", layout_.header.line > 0 ? "line" : "row", line(row));
}

std::string Table::place(Index row) const {
  return layout_.header.line > 0 ? fmt::format("{}:{}", layout_.file, line(row))
                                 : layout_.file + ": " + describe(row);
}

void Table::add_warnings(const std::optional<std::string>& more,
                         std::vector<std::string>& list) const {
  for (const std::string& warning : warnings_) list.push_back(layout_.file + ": " + warning);
  if (more) list.push_back(layout_.file + ": " + *more);
}

std::optional<std::string> Table::look_alikes(int column) const {
  const Texts& texts = cells_[column].texts;
  Texts forms;
  TextIndex index;
  for (Index k = 0; k < texts.size(); ++k) {
    const Code first = index.code_of(folded(texts[k]), forms);
    if (first != k) return look_alike_warning(columns()[column].name, texts[first], texts[k]);
  }
  return std::nullopt;
}

double Table::number(Index row, int column) const {
  const Cells& cells = cells_[column];
  const Spelling spelling = cells.spellings.empty() ? Spelling::no_mark : cells.spellings[row];
  const bool is_plain = spelling == Spelling::no_mark ||
                        (decimal_marks_[column] == '.' &&
                         (spelling == Spelling::point || spelling == Spelling::point_or_thousands));
  if (is_plain && !std::isinf(cells.numbers[row])) return cells.numbers[row];
  const std::optional<double> value =
      SpelledNumber(cells.numbers[row], spelling).with(decimal_marks_[column]);
  if (value && !std::isinf(*value)) return *value;
  refuse_cell(
      row, column,
      fmt::format("a finite number such as 12{}5, or an empty cell", decimal_marks_[column]));
}

void Table::drop_numbers() {
  for (Cells& cells : cells_) {
    if (cells.codes.empty()) cells = {.zone = cells.zone};
  }
}

void Table::refuse_cell(Index row, int column, std::string_view expected) const {
  const Cells& cells = cells_[column];
  std::string cell(text(row, column));
  if (!cells.numbers.empty()) {
    const Spelling spelling = cells.spellings.empty() ? Spelling::no_mark : cells.spellings[row];
    cell = spelling == Spelling::no_number ? cells.texts[static_cast<Index>(cells.numbers[row])]
                                           : SpelledNumber(cells.numbers[row], spelling).text();
  }
  refuse("{}: column {} {}; expected {}", place(row), quote(columns()[column].name),
         cell.empty() ? "is empty" : "holds " + quote(cell), expected);
}

}  // namespace kfbank::detail
