// The bytes of a file, a pipe or standard input, unpacked if they are gzipped.
#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include "kfbank/index.hpp"

namespace kfbank::detail {

class ByteSource {
 public:
  /// "-" is standard input.
  explicit ByteSource(const std::filesystem::path& path);
  ByteSource(const ByteSource&) = delete;
  ByteSource& operator=(const ByteSource&) = delete;
  ~ByteSource();

  const std::string& name() const { return name_; }
  /// Of a plain file; else 0.
  Index size() const { return gzip_ ? 0 : file_size_; }
  /// The bytes given so far, over those that they were packed into.
  Index packing() const { return given_ / std::max<Index>(taken_, 1); }

  /// Whether read() has something to do, or gets it within that time.
  bool is_ready(int milliseconds) const;
  /// Waits for some bytes, and appends those that are there. False at the end.
  bool read(std::string& bytes);

 private:
  struct Gzip;

  bool read_raw(std::string& bytes);
  bool unpack(std::string& bytes);

  std::string name_;
  int descriptor_;
  Index file_size_ = 0;
  Index taken_ = 0;
  Index given_ = 0;
  std::unique_ptr<Gzip> gzip_;
};

}  // namespace kfbank::detail
