// The frame of a checkpoint: a mark, a version, what it is of, the contents and a checksum.
// docs/checkpoints.md has the format.
#pragma once

#include <bit>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <span>
#include <string>
#include <vector>

#include "host/support/checksum.hpp"
#include "host/support/output_file.hpp"
#include "kfbank/index.hpp"

namespace kfbank::detail {

static_assert(std::endian::native == std::endian::little, "checkpoints are little-endian");

class ArchiveWriter {
 public:
  /// `kind` is "bank" or "tracker".
  ArchiveWriter(const std::filesystem::path& path, std::string_view kind);

  void whole(Index value) { raw(&value, sizeof value); }
  void real(double value) { raw(&value, sizeof value); }
  void text(std::string_view text) { list(std::span(text)); }
  /// Its length, and then its elements.
  template <class List>
  void list(const List& elements) {
    static_assert(std::is_arithmetic_v<typename List::value_type>);
    whole(std::ssize(elements));
    raw(elements.data(), elements.size() * sizeof(*elements.data()));
  }

  /// Only now does the file appear.
  void commit();

 private:
  void raw(const void* data, std::size_t size);

  OutputFile file_;
  Checksum checksum_;
};

/// Throws InputError for whatever is wrong with the file. No length in it is taken on trust.
class ArchiveReader {
 public:
  /// Verifies the checksum before anything is read.
  ArchiveReader(const std::filesystem::path& path, std::string_view kind);

  Index version() const { return version_; }

  Index whole(Index least, Index most);
  /// Of things that each take `bytes_each` or more of what is left.
  Index count(Index bytes_each) { return whole(0, left_ / bytes_each); }
  double real();
  std::string text();
  template <class Element>
  std::vector<Element> list() {
    std::vector<Element> elements(count(sizeof(Element)));
    raw(elements.data(), std::ssize(elements) * Index{sizeof(Element)});
    return elements;
  }

  /// Refuses the file unless its contents hang together in this way.
  void require(bool condition) const;
  bool is_at_end() const { return left_ == 0; }
  void expect_end() const { require(is_at_end()); }
  /// Refuses a sound file that was saved with another setting than the reader has.
  template <class Value>
  void expect_same(std::string_view setting, const Value& saved, const Value& own) const {
    if (saved != own) mismatch(setting, shown(saved), shown(own));
  }
  [[noreturn]] void mismatch(std::string_view setting, std::string_view saved,
                             std::string_view own) const;

 private:
  static std::string shown(Index value) { return std::to_string(value); }
  static std::string shown(const std::string& text);

  void verify_checksum(Index size);
  void raw(void* data, Index size);

  std::string name_;
  std::ifstream file_;
  Index left_ = 0;
  Index version_ = 0;
};

/// Names as one text, for a reader to compare with its own.
std::string list_names(const std::vector<std::string>& names);

}  // namespace kfbank::detail
