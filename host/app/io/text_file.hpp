// Text as UTF-8 with "\n" line ends. It may come as UTF-8, UTF-16, UTF-32 or Windows-1252.
#pragma once

#include <cstddef>
#include <limits>

#include "host/app/io/byte_source.hpp"

namespace kfbank::detail {

inline constexpr std::size_t mebibyte = std::size_t{1} << 20U;
inline constexpr std::size_t longest_line = 4 * mebibyte;

/// Half of the machine's memory: the most that one input may take.
std::size_t most_input_bytes();

Index count_line_ends(std::string_view text);

class TextReader {
 public:
  /// A `live` text is not refused for a line that is too long or no text: that reads as one NUL.
  enum class Pace : bool { whole, live };

  explicit TextReader(const std::filesystem::path& path, Pace pace = Pace::whole);
  TextReader(const TextReader&) = delete;
  TextReader& operator=(const TextReader&) = delete;
  ~TextReader();

  const ByteSource& source() const { return source_; }
  /// Waits for some bytes, and appends the lines that they complete, if any. False at the end.
  bool read(std::string& text);

 private:
  class Decoder;

  void find_encoding(std::string& bytes);
  void unify_line_ends(std::string& bytes);
  void hold_line_to_limit(std::string& bytes);
  void append_checked(std::string_view lines, std::string& text);
  [[noreturn]] void refuse_as_binary() const;

  ByteSource source_;
  Pace pace_;
  std::unique_ptr<Decoder> wide_;  ///< For UTF-16 and UTF-32.
  std::string open_line_;
  Index lines_ = 0;
  std::size_t bytes_ = 0;
  bool after_return_ = false;
  bool skips_line_ = false;
  bool has_ended_ = false;
};

/// A whole file, of up to `most_bytes`.
std::string read_text(const std::filesystem::path& path,
                      std::size_t most_bytes = std::numeric_limits<std::size_t>::max());

}  // namespace kfbank::detail
