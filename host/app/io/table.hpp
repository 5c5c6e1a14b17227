// Named columns, from a delimited text or from the caller's memory. The text itself is not kept.
#pragma once

#include <filesystem>
#include <optional>

#include "host/app/io/cells.hpp"
#include "host/app/io/header.hpp"
#include "host/app/io/labels.hpp"

namespace kfbank::detail {

/// Of one column. They are numbers, or codes of texts, or times.
struct Cells {
  std::vector<double> numbers{};      ///< For a cell that is no number, the code of its text.
  std::vector<Spelling> spellings{};  ///< Empty if the numbers are from no text.
  std::vector<Code> codes{};
  Texts texts{};  ///< Those of labels are all different.

  std::vector<long double> ticks{};
  bool are_seconds = false;      ///< Whatever the config's time_unit.
  std::optional<double> zone{};  ///< If those are dates: how far their clocks are ahead of UTC.
};

/// Where the columns asked for stand in a text, and how its numbers are written.
struct TableLayout {
  std::string file;
  Header header;
  std::vector<Column> columns;
  std::string decimal_marks;  ///< For each column: '.', ',' or, while nothing has shown it, 0.

  TableLayout() = default;
  /// Refuses a header that lacks a column.
  TableLayout(std::string name, Header found, std::vector<Column> wanted, char decimal_mark);

  /// Without the nameless ones at the end.
  int named_columns() const;
  /// Lets all of the header's columns follow those asked for, as text.
  void keep_all();
};

struct TablePiece;

/// The header is the first line that has all the columns asked for, which also settles the
/// delimiter. docs/filter.md says which other lines are passed over.
class Table {
 public:
  enum class Rows : bool { some, any_number };
  enum class Others : bool { dropped, kept };

  Table() = default;
  /// Reads pieces of the file side by side. `decimal_mark` is 0 to find it from the cells.
  Table(const std::filesystem::path& path, std::vector<Column> columns, char decimal_mark,
        Rows expected = Rows::some, Others others = Others::dropped);
  /// Some lines below a header, with a row on each at most.
  Table(TableLayout layout, std::string_view lines, Index first_line);
  /// From no text. Its lines are its rows, counted from 0.
  Table(TableLayout layout, std::vector<Cells> cells, Index rows);

  Index rows() const { return rows_; }
  Index line(Index row) const;
  /// "line 7" or "row 5".
  std::string describe(Index row) const;
  /// For the start of a message.
  std::string place(Index row) const;
  const TableLayout& layout() const { return layout_; }
  const std::vector<Column>& columns() const { return layout_.columns; }
  /// What was passed over or may be misread.
  const std::vector<std::string>& warnings() const { return warnings_; }
  /// Adds those and one `more` to the list of a job that reads several files, each with its name.
  void add_warnings(const std::optional<std::string>& more, std::vector<std::string>& list) const;
  /// Of labels in a column that differ only in their spelling.
  std::optional<std::string> look_alikes(int column) const;

  /// `column` is a position among those asked for.
  bool has(int column) const { return layout_.header.positions[column] >= 0; }
  const Cells& cells(int column) const { return cells_[column]; }
  char decimal_mark(int column) const { return decimal_marks_[column]; }
  /// Empty unless the column has texts.
  std::string_view text(Index row, int column) const {
    const Cells& own = cells_[column];
    return own.codes.empty() ? std::string_view() : own.texts[own.codes[row]];
  }
  /// NaN for a missing value.
  double number(Index row, int column) const;
  /// Frees the columns of numbers.
  void drop_numbers();

  [[noreturn]] void refuse_cell(Index row, int column, std::string_view expected) const;

 private:
  friend class TableReader;

  void append(const TablePiece& piece, std::vector<TextIndex>& indices);
  void settle_decimal_marks();
  std::pair<Spelling, Index> clearest_spelling(int column) const;

  TableLayout layout_;
  std::string decimal_marks_;  ///< With defaults where the layout has none.
  std::vector<Cells> cells_;
  Index rows_ = 0;
  std::vector<std::pair<Index, Index>> line_jumps_;  ///< A row, and the line that it is on.
  std::vector<std::string> warnings_;
  bool has_warned_of_hash_ = false;
};

}  // namespace kfbank::detail
