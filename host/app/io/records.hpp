// Splits delimited text into records of cells (RFC 4180, with padding trimmed).
#pragma once

#include <list>
#include <string>
#include <string_view>
#include <vector>

#include "kfbank/view.hpp"

namespace kfbank::detail {

class RecordReader {
 public:
  /// The delimiter ' ' stands for any run of spaces and tabs. `line` is the number of the first.
  RecordReader(std::string_view text, char delimiter, Index line)
      : rest_(text), delimiter_(delimiter), next_line_(line) {}

  /// Moves to the next record. False at the end of the text.
  bool next();

  /// They point into the text, except that one with a doubled quote lasts only until next().
  const std::vector<std::string_view>& cells() const { return cells_; }
  std::string_view rest() const { return rest_; }
  Index next_line() const { return next_line_; }
  Index line() const { return line_; }
  /// False if a quote is left open, or text follows a closing quote.
  bool well_quoted() const { return well_quoted_; }

 private:
  void skip_padding();
  std::string_view read_quoted();
  std::string_view read_plain();

  std::string_view rest_;
  char delimiter_;
  Index next_line_;
  Index line_ = 0;
  bool well_quoted_ = true;
  std::vector<std::string_view> cells_;
  std::list<std::string> unquoted_;
};

}  // namespace kfbank::detail
