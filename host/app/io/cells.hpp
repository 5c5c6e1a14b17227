// The text of one cell as a number, and back.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace kfbank::detail {

std::string_view trim_padded(std::string_view text);
inline std::string_view trim(std::string_view text) {
  const auto is_plain = [](char c) { return static_cast<signed char>(c) > ' '; };
  return text.empty() || (is_plain(text.front()) && is_plain(text.back())) ? text
                                                                           : trim_padded(text);
}

/// Empty, or one of the usual words for "no value": NA, NaN, null, ...
bool is_missing(std::string_view cell);

/// A finite number. The other of '.' and ',', a space or an apostrophe may stand between thousands.
std::optional<double> parse_number(std::string_view cell, char decimal_mark);

/// What a cell shows about its file's decimal mark. The later ones show more.
enum class Spelling : char {
  no_number,
  no_mark,  ///< Also a missing value.
  point_or_thousands,
  comma_or_thousands,
  point,
  comma
};

/// A cell that has been read before its file's decimal mark is known.
struct SpelledNumber {
  double value;  ///< With its own mark taken for the decimal one. NaN if it is missing.
  Spelling spelling;

  explicit SpelledNumber(std::string_view cell);
  SpelledNumber(double number, Spelling how) : value(number), spelling(how) {}

  std::optional<double> with(char decimal_mark) const;
  /// About as it was written.
  std::string text() const;
};

/// A cell without the apostrophe that CsvLine::text() may have given it.
std::string_view unguarded(std::string_view cell);

/// Builds the lines of a CSV file, one at a time.
class CsvLine {
 public:
  /// With `keeps_lines`, end() gives all lines so far.
  explicit CsvLine(bool keeps_lines = false) : keeps_lines_(keeps_lines) {}

  void reserve(std::size_t size) { line_.resize(size); }
  std::string release() {
    line_.resize(size_);
    return std::move(line_);
  }

  /// What a spreadsheet would take for a formula gets an apostrophe in front.
  void text(std::string_view text);
  /// The shortest digits that read back as this number; an empty cell for NaN.
  void number(double value, bool single_precision = false);
  /// The line with its line end. It holds until the next cell starts a new one.
  std::string_view end();

 private:
  struct Digits {
    std::uint64_t bits;
    std::array<char, 32> text;
    std::uint8_t size;
    bool single_precision;
  };

  /// Where its `most` bytes may go.
  char* start_cell(std::size_t most);

  std::string line_;  ///< With room beyond its `size_` bytes.
  std::size_t size_ = 0;
  std::array<Digits, 128> recent_{};
  bool keeps_lines_;
  bool open_ = false;
};

}  // namespace kfbank::detail
