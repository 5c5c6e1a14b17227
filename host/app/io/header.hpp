// Finds the line of a delimited text that names its columns.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

#include "kfbank/index.hpp"

namespace kfbank::detail {

struct Column {
  std::string name;
  std::string asked_by;  ///< The setting that names it, for messages.
  bool numeric = true;
  bool optional = false;  ///< Without it in the file, its cells read as empty.
};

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

/// The line that has most of the columns. Among equals, the first that fits the row below it.
Header find_header(std::string_view text, const std::vector<Column>& columns);
/// Refuses a column that is missing, or there twice.
void check_header(const std::string& file, const Header& header,
                  const std::vector<Column>& columns);

}  // namespace kfbank::detail
