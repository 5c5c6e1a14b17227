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
  /// A stream's rows cannot wait for its end: they replace the file, or extend it, as they come.
  enum class Mode : char { whole, live, appended };

  /// Throws InputError if the path is one of `others`, or cannot be written. Among those, "-" is
  /// standard input.
  OutputFile(const std::filesystem::path& path, const std::vector<std::filesystem::path>& others,
             Mode mode = Mode::whole);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  // These throw std::system_error.

  void write(std::string_view text);
  /// Lets readers see what has been written.
  void send();
  /// Brings all to the disk. Do it for each of a job's files before the first is committed.
  void flush();
  void commit();

 private:
  void open();
  std::FILE* open_draft();
  [[noreturn]] void fail() const;

  std::filesystem::path path_;
  std::filesystem::path draft_;  ///< Empty for a pipe or a device, which cannot be replaced.
  Mode mode_;
  int descriptor_;  ///< One that the process was started with, or -1.
  bool nameless_ = false;
  std::FILE* file_ = nullptr;
  std::size_t unsent_ = 0;
};

/// Also by a name such as /dev/stdout.
bool is_standard_output(const std::filesystem::path& path);

}  // namespace kfbank::detail
