// Named columns of a delimited text file.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "kfbank/view.hpp"

namespace kfbank::detail {

struct Column {
  std::string name;
  std::string asked_by;  ///< The setting that names it, for messages.
  bool numeric = true;
  bool optional = false;  ///< Without it in the file, its cells read as empty.
};

/// The header is the first line that has all the columns asked for, which also settles the
/// delimiter. Lines above it, empty rows and rows that start with "# " are passed over.
class Table {
 public:
  enum class Rows : bool { some, any_number };

  /// `decimal_mark` is '.', ',' or, to find it from the cells, 0.
  Table(const std::filesystem::path& path, std::vector<Column> columns, char decimal_mark,
        Rows expected = Rows::some);

  Index rows() const { return std::ssize(lines_); }
  Index line(Index row) const { return lines_[row]; }

  /// `column` is a position among those asked for.
  bool has(int column) const { return positions_[column] >= 0; }
  std::string_view text(Index row, int column) const;
  /// NaN for a missing value.
  double number(Index row, int column) const;
  /// A number times `unit`, or a date in seconds.
  double time(Index row, int column, double unit) const;

  [[noreturn]] void refuse_cell(Index row, int column, std::string_view expected) const;

 private:
  void settle_decimal_marks(char delimiter);

  std::string file_;
  std::vector<Column> columns_;
  std::vector<int> positions_;        ///< In the file; −1 for none.
  std::string decimal_marks_;         ///< One for each column.
  std::string cells_;                 ///< The text of all cells, one after another.
  std::vector<std::size_t> ends_{0};  ///< Where each starts, and the last ends.
  std::vector<Index> lines_;
};

}  // namespace kfbank::detail
