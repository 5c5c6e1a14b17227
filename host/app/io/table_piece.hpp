// Some lines of a delimited text as columns. Pieces are read on any thread, and then joined.
#pragma once

#include "host/app/io/table.hpp"

namespace kfbank::detail {

struct TablePiece {
  std::vector<Cells> cells;
  Index rows = 0;
  std::vector<std::pair<Index, Index>> line_jumps;
  std::string hash_warning;  ///< Of a line that may be a row or a comment.
};

enum class Records : bool { one_line_each, any_length };

TablePiece read_piece(const TableLayout& layout, std::string_view text, Index first_line,
                      Records records);

/// Whether a row has words where numbers and times are due, and none of those.
bool is_row_of_units(const TableLayout& layout, const std::vector<std::string_view>& cells);
/// Whether a last row is headed by a word such as Total, and is not of a series of that name.
bool is_row_of_totals(const Table& above, const std::vector<std::string_view>& cells);

}  // namespace kfbank::detail
