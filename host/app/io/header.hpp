// Finds the line of a delimited text that names its columns.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

#include "kfbank/index.hpp"

namespace kfbank::detail {

inline constexpr int most_lines_above_header = 200;

struct Column {
  /// A label names something, and `text` is only to be written again.
  enum class Kind : char { number, time, label, text };

  std::string name;
  std::string asked_by;  ///< The setting that names it, for messages.
  Kind kind = Kind::number;
  bool optional = false;  ///< Without it in the file, its cells read as empty.

  bool is_numeric() const { return kind == Kind::number || kind == Kind::time; }
};

struct Header {
  std::string_view text_from_here{};
  Index line = 1;  ///< 0 if it is of no file.
  char delimiter = ',';
  std::vector<std::string> names;
  std::vector<int> positions;  ///< Of the columns asked for; -1 where there is none.

  auto found() const {
    return std::count_if(positions.begin(), positions.end(), [](int p) { return p >= 0; });
  }
};

/// -1 if there is none. An exact match is preferred to `Turn Rate` for `turn_rate`.
int position_of(const std::string& name, const std::vector<std::string>& names);

/// Whether the first row below has the header's number of cells. A title seldom does, even if it
/// mentions the columns.
bool fits_next_row(const Header& header);

/// The line that has most of the columns. Among equals, the first that fits the row below it.
Header find_header(std::string_view text, const std::vector<Column>& columns);
/// Refuses a column that is missing, or there twice.
void check_header(const std::string& file, const Header& header,
                  const std::vector<Column>& columns);

}  // namespace kfbank::detail
