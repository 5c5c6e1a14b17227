// Whole files in and out.
#pragma once

#include <cstdio>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace kfbank::detail {

/// A text file as UTF-8 with "\n" line ends. It may be UTF-8, UTF-16, UTF-32 or Windows-1252,
/// and gzipped.
std::string read_text(const std::filesystem::path& path);

/// A file that appears whole, at commit(), or not at all. "-" is standard output.
class OutputFile {
 public:
  /// Throws InputError if the path is one of `others`, or cannot be written.
  OutputFile(const std::filesystem::path& path, const std::vector<std::filesystem::path>& others);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  void write(std::string_view text);
  void commit();

 private:
  void open();
  [[noreturn]] void fail() const;

  std::filesystem::path path_;
  std::filesystem::path draft_;  ///< Empty for a pipe or a device, which cannot be replaced.
  std::FILE* file_ = nullptr;
  std::size_t unsent_ = 0;
};

}  // namespace kfbank::detail
