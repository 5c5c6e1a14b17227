#pragma once

#include <cstdio>
#include <filesystem>
#include <string_view>
#include <vector>

namespace kfbank::detail {

/// A file that appears whole, at commit(), or not at all. "-" is standard output.
///
/// Where the file system allows it, the draft has no name until it is complete, so a process that
/// is killed leaves nothing behind.
class OutputFile {
 public:
  /// Throws InputError if the path is one of `others`, or cannot be written.
  OutputFile(const std::filesystem::path& path, const std::vector<std::filesystem::path>& others);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  // These throw std::system_error.

  void write(std::string_view text);
  /// Brings all to the disk. Do it for each of a job's files before the first is committed.
  void flush();
  void commit();

 private:
  void open();
  std::FILE* open_draft();
  [[noreturn]] void fail() const;

  std::filesystem::path path_;
  std::filesystem::path draft_;  ///< Empty for a pipe or a device, which cannot be replaced.
  bool nameless_ = false;
  std::FILE* file_ = nullptr;
  std::size_t unsent_ = 0;
};

}  // namespace kfbank::detail
