#pragma once

#include <cstddef>
#include <filesystem>
#include <limits>
#include <string>

namespace kfbank::detail {

inline constexpr std::size_t mebibyte = std::size_t{1} << 20U;
inline constexpr std::size_t longest_line = 4 * mebibyte;

/// A text file as UTF-8 with "\n" line ends. It may be UTF-8, UTF-16, UTF-32 or Windows-1252,
/// and gzipped. It may take `most_bytes`, and half of the machine's memory.
std::string read_text(const std::filesystem::path& path,
                      std::size_t most_bytes = std::numeric_limits<std::size_t>::max());

}  // namespace kfbank::detail
