// Named columns of a delimited text file.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "host/app/io/header.hpp"

namespace kfbank::detail {

/// The header is the first line that has all the columns asked for, which also settles the
/// delimiter. Lines above it, empty rows and rows that start with "# " are passed over.
class Table {
 public:
  enum class Rows : bool { some, any_number };
  /// With `kept`, all of the file's columns follow those asked for, as text.
  enum class Others : bool { dropped, kept };

  Table() = default;
  /// `decimal_mark` is '.', ',' or, to find it from the cells, 0.
  Table(const std::filesystem::path& path, std::vector<Column> columns, char decimal_mark,
        Rows expected = Rows::some, Others others = Others::dropped);

  Index rows() const { return std::ssize(lines_); }
  Index line(Index row) const { return lines_[row]; }

  const std::vector<Column>& columns() const { return columns_; }
  /// `column` is a position among those asked for.
  bool has(int column) const { return positions_[column] >= 0; }
  std::string_view text(Index row, int column) const;
  /// NaN for a missing value.
  double number(Index row, int column) const;
  std::optional<double> try_number(Index row, int column) const;

  [[noreturn]] void refuse_cell(Index row, int column, std::string_view expected) const;

 private:
  /// A stretch of `text_`, or beyond its end, of `unquoted_`.
  struct Cell {
    std::uint64_t start : 40;
    std::uint64_t size : 24;
  };
  struct Part;

  void read_rows(const Header& header);
  void read_part(const Header& header, Part& part);
  Cell keep(std::string_view cell, Index line);
  void settle_decimal_marks(char delimiter);

  std::string file_;
  std::vector<Column> columns_;
  std::vector<int> positions_;  ///< In the file; −1 for none.
  std::string decimal_marks_;   ///< One for each column.
  std::string text_;
  std::string unquoted_;
  std::vector<Cell> cells_;  ///< By rows.
  std::vector<Index> lines_;
};

}  // namespace kfbank::detail
