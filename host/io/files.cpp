#include "host/io/files.hpp"

#include <fcntl.h>
#include <iconv.h>
#include <unistd.h>
#include <zlib.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <fstream>
#include <optional>
#include <system_error>
#include <utility>

#include "host/support/memory.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

namespace fs = std::filesystem;
using namespace std::string_view_literals;

std::string last_error() { return std::generic_category().message(errno); }

std::string read_bytes(const fs::path& path) {
  std::error_code ignored;
  if (fs::is_directory(path, ignored)) refuse("{}: is a folder; expected a file", path.string());
  std::ifstream file(path, std::ios::binary);
  if (!file) refuse("{}: cannot be read: {}", path.string(), last_error());
  std::string bytes;
  if (fs::is_regular_file(path, ignored)) reserve_large(bytes, fs::file_size(path));
  std::array<char, 1U << 16U> block{};
  while (file.read(block.data(), block.size()) || file.gcount() > 0) {
    bytes.append(block.data(), static_cast<std::size_t>(file.gcount()));
  }
  if (file.bad()) refuse("{}: cannot be read: {}", path.string(), last_error());
  return bytes;
}

std::string gunzip(std::string& packed, const fs::path& path) {
  constexpr std::size_t most = std::size_t{2} << 30U;
  constexpr int gzip_only = MAX_WBITS + 16;
  z_stream stream{};
  if (inflateInit2(&stream, gzip_only) != Z_OK) throw std::bad_alloc();
  stream.next_in = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_in = static_cast<uInt>(std::min(packed.size(), most));
  std::string bytes;
  std::array<char, 1U << 16U> block{};
  int result = Z_OK;
  while (result == Z_OK && bytes.size() <= most) {
    stream.next_out = reinterpret_cast<Bytef*>(block.data());
    stream.avail_out = block.size();
    result = inflate(&stream, Z_NO_FLUSH);
    bytes.append(block.data(), block.size() - stream.avail_out);
    if (result == Z_STREAM_END && stream.avail_in > 0)
      result = inflateReset(&stream);  // Joined files.
  }
  inflateEnd(&stream);
  if (bytes.size() > most) refuse("{}: unpacks to over 2 GiB; unpack it first", path.string());
  if (result != Z_STREAM_END)
    refuse("{}: is a gzip file that is damaged or cut short", path.string());
  return bytes;
}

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

std::string read_text(const fs::path& path) {
  std::string bytes = read_bytes(path);
  if (bytes.starts_with("\x1F\x8B")) bytes = gunzip(bytes, path);
  std::optional<std::string> text = to_utf8(std::move(bytes));
  if (!text || text->find('\0') != std::string::npos) {
    refuse(
        "{}: is not text; expected UTF-8, UTF-16 or Windows-1252 (unpack an archive, or save a "
        "spreadsheet as CSV)",
        path.string());
  }
  unify_line_ends(*text);
  return std::move(*text);
}

OutputFile::OutputFile(const fs::path& path, const std::vector<fs::path>& others) : path_(path) {
  if (path == "-") return;
  std::error_code error;
  const fs::file_status status = fs::status(path, error);
  if (fs::is_directory(status)) refuse("{}: is a folder; expected a file to write", path.string());
  if (fs::exists(status) && !fs::is_regular_file(status)) return;

  path_ = fs::weakly_canonical(fs::absolute(path), error);
  if (error) refuse("{}: cannot be written: {}", path.string(), error.message());
  for (const fs::path& other : others) {
    if (other.empty()) continue;
    if (fs::equivalent(path_, other, error) ||
        path_ == fs::weakly_canonical(fs::absolute(other), error)) {
      refuse("{}: would overwrite {}; choose another name", path.string(), other.string());
    }
  }
  const bool read_only = fs::exists(status) && access(path_.c_str(), W_OK) != 0;
  if (read_only || access(path_.parent_path().c_str(), W_OK) != 0) {
    refuse("{}: cannot be written: {}", path.string(), last_error());
  }
  draft_ = path_.parent_path() /
           fmt::format(".kfbank-{}-{}.part", getpid(), std::hash<std::string>{}(path_));
}

OutputFile::~OutputFile() {
  if (file_ != nullptr && file_ != stdout) static_cast<void>(std::fclose(file_));
  std::error_code ignored;
  if (!draft_.empty()) fs::remove(draft_, ignored);
}

void OutputFile::open() {
  if (file_ != nullptr) return;
  file_ = path_ == "-" ? stdout : std::fopen(draft_.empty() ? path_.c_str() : draft_.c_str(), "wb");
  if (file_ == nullptr) fail();
}

void OutputFile::write(std::string_view text) {
  open();
  if (std::fwrite(text.data(), 1, text.size(), file_) != text.size()) fail();
#ifdef SYNC_FILE_RANGE_WRITE
  // The disk can work meanwhile, or commit() would wait for all of it.
  constexpr std::size_t portion = std::size_t{8} << 20U;
  if (!draft_.empty() && (unsent_ += text.size()) >= portion) {
    sync_file_range(fileno(file_), 0, 0, SYNC_FILE_RANGE_WRITE);
    unsent_ = 0;
  }
#endif
}

void OutputFile::commit() {
  open();
  if (std::fflush(file_) != 0) fail();
  if (draft_.empty()) return;
  if (fsync(fileno(file_)) != 0) fail();
  std::error_code absent;
  const fs::file_status replaced = fs::status(path_, absent);
  if (!absent) fs::permissions(draft_, replaced.permissions());
  fs::rename(draft_, path_);
}

void OutputFile::fail() const {
  throw std::system_error(errno, std::generic_category(), path_.string() + ": cannot be written");
}

}  // namespace kfbank::detail
