#include "host/support/archive.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

/// A transfer that takes the file for text spoils its first byte or its last.
constexpr std::string_view archive_mark = "\x89kfbank\n";
constexpr Index word_size = 8;

constexpr Index latest_version = 2;

}  // namespace

ArchiveWriter::ArchiveWriter(const std::filesystem::path& path, std::string_view kind)
    : file_(path, {}) {
  raw(archive_mark.data(), archive_mark.size());
  whole(latest_version);
  text(kind);
}

void ArchiveWriter::raw(const void* data, std::size_t size) {
  if (size == 0) return;
  const std::string_view bytes(static_cast<const char*>(data), size);
  checksum_.add(bytes);
  file_.write(bytes);
}

void ArchiveWriter::commit() {
  whole(static_cast<Index>(checksum_.value()));
  file_.commit();
}

ArchiveReader::ArchiveReader(const std::filesystem::path& path, std::string_view kind)
    : name_(path.string()) {
  std::error_code error;
  const auto size = static_cast<Index>(std::filesystem::file_size(path, error));
  if (error) refuse("{}: cannot be read: {}", name_, error.message());
  file_.open(path, std::ios::binary);
  if (!file_) refuse("{}: cannot be read: {}", name_, last_error());

  std::string mark(archive_mark.size(), '\0');
  file_.read(mark.data(), std::ssize(mark));
  if (mark != archive_mark) refuse("{}: is not a kfbank checkpoint", name_);
  verify_checksum(size);

  file_.seekg(word_size);
  left_ = size - 2 * word_size;
  version_ = whole(1, std::numeric_limits<Index>::max());
  const std::string found = version_ <= latest_version ? text() : std::string(kind);
  if (found != kind)
    refuse("{}: is a checkpoint of a {}; expected one of a '{}'", name_, quote(found), kind);
  if (version_ > latest_version) {
    refuse("{}: is a checkpoint of version {}, and this kfbank reads up to {}; use a newer one",
           name_, version_, latest_version);
  }
}

void ArchiveReader::verify_checksum(Index size) {
  file_.seekg(0);
  Checksum checksum;
  std::array<char, 1U << 16U> block{};
  for (Index left = size - word_size; left > 0 && file_; left -= file_.gcount()) {
    file_.read(block.data(), std::min(left, std::ssize(block)));
    checksum.add({block.data(), static_cast<std::size_t>(file_.gcount())});
  }
  std::uint64_t written = 0;
  file_.read(reinterpret_cast<char*>(&written), word_size);
  if (!file_ || written != checksum.value())
    refuse("{}: the checkpoint is cut short or altered: its checksum does not match", name_);
}

void ArchiveReader::raw(void* data, Index size) {
  require(size <= left_);
  if (size > 0) require(!file_.read(static_cast<char*>(data), size).fail());
  left_ -= size;
}

Index ArchiveReader::whole(Index least, Index most) {
  Index value = 0;
  raw(&value, word_size);
  require(value >= least && value <= most);
  return value;
}

double ArchiveReader::real() {
  double value = 0;
  raw(&value, word_size);
  return value;
}

std::string ArchiveReader::text() {
  const std::vector<char> letters = list<char>();
  return {letters.begin(), letters.end()};
}

void ArchiveReader::require(bool condition) const {
  if (!condition) refuse("{}: the checkpoint is damaged: its contents do not fit together", name_);
}

void ArchiveReader::mismatch(std::string_view setting, std::string_view saved,
                             std::string_view own) const {
  refuse("{}: was saved with {} {}; expected {}, as here", name_, setting, saved, own);
}

std::string ArchiveReader::shown(const std::string& text) { return quote(text); }

std::string list_names(const std::vector<std::string>& names) {
  std::string text;
  for (const std::string& name : names) text += (text.empty() ? "" : ", ") + name;
  return text;
}

}  // namespace kfbank::detail
