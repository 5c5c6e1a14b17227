// A large file of plain numbers in order of time, read a stretch at a time and never held.
#pragma once

#include <filesystem>
#include <memory>
#include <span>

#include "host/app/io/header.hpp"

namespace kfbank::detail {

/// Plain means ASCII with commas, a header on the first line, and then full rows with no quotes or
/// padding. A Table reads such a file in the same way, and says what is wrong with any other.
class PlainFile {
 public:
  /// The rows of one time.
  struct Moment {
    std::string text;
    double time;
    Index first;
    Index count;
  };

  /// Reads it through once. `columns` are the time and then the numbers; an optional one must be
  /// absent. Null unless the file is plain and worth it.
  static std::unique_ptr<const PlainFile> open(const std::filesystem::path& path,
                                               const std::vector<Column>& columns);
  explicit PlainFile(const std::filesystem::path& path);
  PlainFile(const PlainFile&) = delete;
  PlainFile& operator=(const PlainFile&) = delete;
  ~PlainFile();

  const std::vector<Moment>& moments() const { return moments_; }
  static Index line(Index row) { return row + 2; }
  /// The numbers of whole moments, by rows.
  std::vector<double> read(Index first, Index count) const;

 private:
  /// Rows of one moment, which one thread reads.
  struct Stretch {
    Index first;
    Index offset;
  };
  struct Piece;

  std::string bytes(Index offset, Index count) const;
  bool read_header(const std::vector<Column>& columns);
  bool read_row(std::string_view& text, std::string_view& time, double* numbers) const;
  Piece survey(Index offset) const;
  bool add(const Piece& piece);

  std::string name_;
  int descriptor_;
  Index size_ = 0;
  Index body_ = 0;
  std::vector<int>
      uses_;  ///< For each of the file's columns: its place among those asked for, or -1.
  Index width_ = 0;
  std::vector<Moment> moments_;
  std::vector<Stretch> stretches_;  ///< And one past the last.
};

}  // namespace kfbank::detail
