// The text of one cell as a number, and back.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace kfbank::detail {

std::string_view trim(std::string_view text);

/// Empty, or one of the usual words for "no value": NA, NaN, null, ...
bool is_missing(std::string_view cell);

/// What a cell shows about its file's decimal mark.
enum class MarkEvidence : char { none, point_or_thousands, comma_or_thousands, point, comma };
MarkEvidence decimal_evidence(std::string_view cell);

/// A finite number. The other of '.' and ',' may stand between thousands.
std::optional<double> parse_number(std::string_view cell, char decimal_mark);

/// A cell without the apostrophe that CsvLine::text() may have given it.
std::string_view unguarded(std::string_view cell);

/// Builds the lines of a CSV file, one at a time.
class CsvLine {
 public:
  /// With `keeps_lines`, end() gives all lines so far.
  explicit CsvLine(bool keeps_lines = false) : keeps_lines_(keeps_lines) {}

  void reserve(std::size_t size) { line_.reserve(size); }
  std::string release() { return std::move(line_); }

  /// What a spreadsheet would take for a formula gets an apostrophe in front.
  void text(std::string_view text);
  /// The shortest digits that read back as this number; an empty cell for NaN.
  void number(double value, bool single_precision = false);
  /// The line with its line end. It holds until the next cell starts a new one.
  std::string_view end();

 private:
  struct Digits {
    std::uint64_t bits;
    std::array<char, 30> text;
    std::uint8_t size;
    bool single_precision;
  };

  void start_cell();

  std::string line_;
  std::array<Digits, 32> recent_{};
  bool keeps_lines_;
  bool open_ = false;
};

}  // namespace kfbank::detail
