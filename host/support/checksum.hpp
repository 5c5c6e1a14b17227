#pragma once

#include <cstdint>
#include <string_view>

namespace kfbank::detail {

/// FNV-1a with 64 bits. Each step is one-to-one, so no change of a single byte goes unnoticed.
class Checksum {
 public:
  void add(std::string_view bytes) {
    for (const char byte : bytes) value_ = (value_ ^ static_cast<unsigned char>(byte)) * prime;
  }
  std::uint64_t value() const { return value_; }

 private:
  static constexpr std::uint64_t prime = 0x100000001B3;
  std::uint64_t value_ = 0xCBF29CE484222325;
};

}  // namespace kfbank::detail
