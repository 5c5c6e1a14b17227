#include "host/app/io/text_file.hpp"

#include <iconv.h>
#include <unistd.h>
#include <zlib.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <memory>
#include <new>
#include <optional>
#include <system_error>
#include <utility>

#include "host/support/memory.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

namespace fs = std::filesystem;
using namespace std::string_view_literals;

std::size_t machine_memory() {
  return static_cast<std::size_t>(sysconf(_SC_PHYS_PAGES)) *
         static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
}

/// Reads a file, plain or gzipped, and holds it to the limits as it comes: a pipe may never end.
class ByteReader {
 public:
  ByteReader(const fs::path& path, std::size_t most) : path_(path), most_(most) {
    std::error_code ignored;
    if (fs::is_directory(path, ignored)) refuse("{}: is a folder; expected a file", path.string());
    file_.reset(gzopen(path.c_str(), "rb"));
    if (!file_) refuse("{}: cannot be read: {}", path.string(), last_error());
  }

  std::string read_all() {
    std::error_code ignored;
    if (fs::is_regular_file(path_, ignored)) {
      check_size(fs::file_size(path_));
      reserve_large(bytes_, fs::file_size(path_));
    }
    std::array<char, 1U << 16U> block{};
    for (int size = 0; (size = gzread(file_.get(), block.data(), block.size())) > 0;) {
      const std::string_view text(block.data(), static_cast<std::size_t>(size));
      check_size(bytes_.size() + text.size());
      check_lines(text);
      bytes_ += text;
      check_packing();
    }
    int error = Z_OK;
    gzerror(file_.get(), &error);
    if (error == Z_ERRNO) refuse("{}: cannot be read: {}", path_.string(), last_error());
    if (error != Z_OK) refuse("{}: is a gzip file that is damaged or cut short", path_.string());
    return std::move(bytes_);
  }

 private:
  struct Close {
    void operator()(gzFile file) const { gzclose(file); }
  };

  void check_size(std::size_t size) const {
    if (size <= most_) return;
    refuse("{}: is over {} MiB, the most for such a file on this machine; split it", path_.string(),
           most_ / mebibyte);
  }

  /// `block` is to follow the bytes so far.
  void check_lines(std::string_view block) {
    const std::size_t first_end = std::min(block.find_first_of("\n\r"), block.size());
    if (bytes_.size() + first_end - line_start_ > longest_line) {
      refuse("{}:{}: the line is over {} MiB long; expected text in lines", path_.string(),
             1 + std::ranges::count(bytes_, '\n'), longest_line / mebibyte);
    }
    if (first_end < block.size()) line_start_ = bytes_.size() + block.find_last_of("\n\r") + 1;
  }

  /// Measurements pack to a third or a tenth. What packs far better is a few bytes over and over.
  void check_packing() const {
    constexpr std::size_t greatest_ratio = 100;
    if (bytes_.size() <= 100 * mebibyte || gzdirect(file_.get()) != 0) return;
    const z_off_t packed = gzoffset(file_.get());
    if (packed < 0 || bytes_.size() / greatest_ratio <= static_cast<std::size_t>(packed)) return;
    refuse("{}: unpacks to over {} times its size; unpack it first if it is meant to",
           path_.string(), greatest_ratio);
  }

  const fs::path& path_;
  std::size_t most_;
  std::unique_ptr<gzFile_s, Close> file_;
  std::string bytes_;
  std::size_t line_start_ = 0;
};

/// Nothing if the bytes are not valid in that encoding.
std::optional<std::string> decode(std::string_view bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string text(3 * bytes.size(), '\0');
  char* in = const_cast<char*>(bytes.data());  // iconv only reads it.
  char* out = text.data();
  std::size_t in_left = bytes.size();
  std::size_t out_left = text.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  if (in_left != 0) return std::nullopt;
  text.resize(text.size() - out_left);
  return text;
}

bool is_ascii(std::string_view bytes) {
  unsigned char bits = 0;
#pragma omp simd reduction(| : bits)
  for (const char byte : bytes) bits |= static_cast<unsigned char>(byte);
  return bits < 0x80;
}

std::optional<std::string> to_utf8(std::string bytes) {
  constexpr std::pair<std::string_view, const char*> marks[] = {{"\xEF\xBB\xBF"sv, "UTF-8"},
                                                                {"\xFF\xFE\0\0"sv, "UTF-32LE"},
                                                                {"\0\0\xFE\xFF"sv, "UTF-32BE"},
                                                                {"\xFF\xFE"sv, "UTF-16LE"},
                                                                {"\xFE\xFF"sv, "UTF-16BE"}};
  for (const auto& [mark, encoding] : marks) {
    if (bytes.starts_with(mark))
      return decode(std::string_view(bytes).substr(mark.size()), encoding);
  }
  // Without a mark, UTF-16 shows by the zero half of its first character.
  if (bytes.size() >= 2 && (bytes[0] == 0) != (bytes[1] == 0)) {
    return decode(bytes, bytes[0] == 0 ? "UTF-16BE" : "UTF-16LE");
  }
  if (is_ascii(bytes)) return bytes;
  if (auto text = decode(bytes, "UTF-8")) return text;
  return decode(bytes, "WINDOWS-1252");
}

void unify_line_ends(std::string& text) {
  std::size_t kept = std::min(text.find('\r'), text.size());
  for (std::size_t i = kept; i < text.size(); ++i) {
    if (text[i] == '\r' && i + 1 < text.size() && text[i + 1] == '\n') continue;
    text[kept++] = text[i] == '\r' ? '\n' : text[i];
  }
  text.resize(kept);
}

}  // namespace

std::string read_text(const fs::path& path, std::size_t most_bytes) {
  std::optional<std::string> text;
  try {
    text = to_utf8(ByteReader(path, std::min(most_bytes, machine_memory() / 2)).read_all());
  } catch (const std::bad_alloc&) {
    refuse("{}: does not fit in memory; split it", path.string());
  }
  if (!text || text->find('\0') != std::string::npos) {
    refuse(
        "{}: is not text; expected UTF-8, UTF-16 or Windows-1252 (unpack an archive, or save a "
        "spreadsheet as CSV)",
        path.string());
  }
  unify_line_ends(*text);
  return std::move(*text);
}

}  // namespace kfbank::detail
