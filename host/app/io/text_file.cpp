#include "host/app/io/text_file.hpp"

#include <iconv.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <new>
#include <optional>
#include <utility>

#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view no_text = "\0\n"sv;

bool is_plain_ascii(std::string_view bytes) {
  unsigned char odd = 0;
#pragma omp simd reduction(| : odd)
  for (const char byte : bytes) odd |= static_cast<signed char>(byte) <= 0 ? 1 : 0;
  return odd == 0;
}

}  // namespace

std::size_t most_input_bytes() {
  return static_cast<std::size_t>(sysconf(_SC_PHYS_PAGES)) *
         static_cast<std::size_t>(sysconf(_SC_PAGESIZE)) / 2;
}

Index count_line_ends(std::string_view text) {
  Index count = 0;
  for (constexpr std::size_t block = 224; !text.empty();
       text.remove_prefix(std::min(block, text.size()))) {
    unsigned char in_block = 0;  // A byte, so that a register takes many.
#pragma omp simd reduction(+ : in_block)
    for (const char byte : text.substr(0, block)) in_block += byte == '\n' ? 1 : 0;
    count += in_block;
  }
  return count;
}

class TextReader::Decoder {
 public:
  explicit Decoder(const char* encoding) : converter_(iconv_open("UTF-8", encoding)) {}
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;
  ~Decoder() {
    if (is_open()) iconv_close(converter_);
  }

  /// Nothing if the bytes are not valid. A character that is cut off waits for the next call.
  std::optional<std::string> decode(std::string_view bytes) {
    if (!is_open()) return std::nullopt;
    waiting_ += bytes;
    std::string text(3 * waiting_.size(), '\0');
    char* in = waiting_.data();
    char* out = text.data();
    std::size_t in_left = waiting_.size();
    std::size_t out_left = text.size();
    iconv(converter_, &in, &in_left, &out, &out_left);
    const bool is_valid = in_left == 0 || errno == EINVAL;
    waiting_.erase(0, waiting_.size() - (is_valid ? in_left : 0));
    text.resize(text.size() - out_left);
    return is_valid ? std::optional(std::move(text)) : std::nullopt;
  }
  bool is_waiting() const { return !waiting_.empty(); }

 private:
  bool is_open() const { return reinterpret_cast<std::intptr_t>(converter_) != -1; }

  iconv_t converter_;
  std::string waiting_;
};

TextReader::TextReader(const std::filesystem::path& path, Pace pace) : source_(path), pace_(pace) {}

TextReader::~TextReader() = default;

void TextReader::refuse_as_binary() const {
  refuse(
      "{}: is not text; expected UTF-8, UTF-16 or Windows-1252 (unpack an archive, save a "
      "spreadsheet as CSV, or give Parquet to kfbank.filter_table in Python)",
      source_.name());
}

void TextReader::find_encoding(std::string& bytes) {
  constexpr std::pair<std::string_view, const char*> marks[] = {{"\xEF\xBB\xBF"sv, nullptr},
                                                                {"\xFF\xFE\0\0"sv, "UTF-32LE"},
                                                                {"\0\0\xFE\xFF"sv, "UTF-32BE"},
                                                                {"\xFF\xFE"sv, "UTF-16LE"},
                                                                {"\xFE\xFF"sv, "UTF-16BE"}};
  for (const auto& [mark, encoding] : marks) {
    if (!bytes.starts_with(mark)) continue;
    bytes.erase(0, mark.size());
    if (encoding != nullptr) wide_ = std::make_unique<Decoder>(encoding);
    return;
  }
  // Without a mark, UTF-16 shows by the zero half of its first character.
  if (bytes.size() >= 2 && (bytes[0] == 0) != (bytes[1] == 0))
    wide_ = std::make_unique<Decoder>(bytes[0] == 0 ? "UTF-16BE" : "UTF-16LE");
}

void TextReader::unify_line_ends(std::string& bytes) {
  std::size_t kept = after_return_ ? 0 : std::min(bytes.find('\r'), bytes.size());
  for (const char byte : std::string_view(bytes).substr(kept)) {
    if (std::exchange(after_return_, byte == '\r') && byte == '\n') continue;
    bytes[kept++] = after_return_ ? '\n' : byte;
  }
  bytes.resize(kept);
}

/// `bytes` are to follow the open line.
void TextReader::hold_line_to_limit(std::string& bytes) {
  const std::size_t end = std::min(bytes.find('\n'), bytes.size());
  if (!skips_line_ && open_line_.size() + end <= longest_line) return;
  if (pace_ == Pace::whole) {
    refuse("{}:{}: the line is over {} MiB long; expected text in lines", source_.name(),
           lines_ + 1, longest_line / mebibyte);
  }
  open_line_.assign(1, '\0');
  bytes.erase(0, end);
  skips_line_ = bytes.empty();
}

/// A line that is not UTF-8 is taken for Windows-1252.
void TextReader::append_checked(std::string_view lines, std::string& text) {
  lines_ += count_line_ends(lines);
  if (is_plain_ascii(lines) ||
      (lines.find('\0') == std::string::npos && Decoder("UTF-8").decode(lines) == lines)) {
    text += lines;
    return;
  }
  Decoder usual("UTF-8");
  Decoder legacy("WINDOWS-1252");
  while (!lines.empty()) {
    const std::string_view line = lines.substr(0, lines.find('\n') + 1);
    lines.remove_prefix(line.size());
    std::optional<std::string> decoded = usual.decode(line);
    if (!decoded) decoded = legacy.decode(line);
    const bool is_text = decoded && decoded->find('\0') == std::string::npos;
    if (!is_text && pace_ == Pace::whole) refuse_as_binary();
    text += is_text ? std::string_view(*decoded) : no_text;
  }
}

bool TextReader::read(std::string& text) {
  if (has_ended_) return false;
  std::string bytes;
  has_ended_ = !source_.read(bytes);
  const std::size_t count = bytes.size();
  if (bytes_ == 0) find_encoding(bytes);
  bytes_ += count;
  // Measurements pack to a third or a tenth. What packs far better is a few bytes over and over.
  constexpr Index greatest_packing = 100;
  if (pace_ == Pace::whole && bytes_ > 100 * mebibyte && source_.packing() > greatest_packing) {
    refuse("{}: unpacks to over {} times its size; unpack it first if it is meant to",
           source_.name(), greatest_packing);
  }
  if (wide_) {
    std::optional<std::string> decoded = wide_->decode(bytes);
    if (!decoded || (has_ended_ && wide_->is_waiting())) refuse_as_binary();
    bytes = std::move(*decoded);
  }
  unify_line_ends(bytes);
  if (has_ended_ && !open_line_.empty()) bytes += '\n';
  hold_line_to_limit(bytes);

  const std::size_t whole = bytes.rfind('\n') + 1;
  if (whole > 0) {
    append_checked(open_line_.append(bytes, 0, whole), text);
    open_line_.clear();
  }
  open_line_.append(bytes, whole);
  return !has_ended_ || whole > 0;
}

std::string read_text(const std::filesystem::path& path, std::size_t most_bytes) {
  const std::size_t most = std::min(most_bytes, most_input_bytes());
  TextReader reader(path);
  const auto check_size = [&](std::size_t size) {
    if (size <= most) return;
    refuse("{}: is over {} MiB, the most for such a file on this machine; split it",
           reader.source().name(), most / mebibyte);
  };
  check_size(reader.source().size());
  try {
    std::string text;
    while (reader.read(text)) check_size(text.size());
    return text;
  } catch (const std::bad_alloc&) {
    refuse("{}: does not fit in memory; split it", reader.source().name());
  }
}

}  // namespace kfbank::detail
