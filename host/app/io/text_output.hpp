// A job's output, which is gzipped if its name ends in .gz.
#pragma once

#include <string>

#include "host/support/output_file.hpp"

namespace kfbank::detail {

class TextOutput {
 public:
  /// Text as it goes into the file.
  struct Block {
    std::string bytes;
    std::size_t text_size = 0;
    unsigned long checksum = 0;
  };

  /// As for an OutputFile. It refuses a name that promises another format, such as .parquet.
  TextOutput(const std::filesystem::path& path, const std::vector<std::filesystem::path>& others,
             OutputFile::Mode mode = OutputFile::Mode::whole);

  /// On any thread.
  Block prepare(std::string text) const;
  void write(const Block& block);
  void write(std::string_view text);

  // As for an OutputFile.
  void send();
  void flush();
  void commit();

 private:
  void write_waiting();
  void append(const Block& block);

  OutputFile file_;
  bool packs_;
  std::string waiting_;  ///< Too short to be packed yet.
  // Of the gzip member that is being written.
  bool has_member_ = false;
  bool had_member_ = false;
  std::size_t text_size_ = 0;
  unsigned long checksum_ = 0;
};

}  // namespace kfbank::detail
