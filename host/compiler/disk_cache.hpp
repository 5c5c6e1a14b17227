// Keeps compiled code between processes. Whatever goes wrong with it costs time and nothing else.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace kfbank::detail {

class DiskCache {
 public:
  /// With an empty path it keeps nothing.
  explicit DiskCache(std::filesystem::path folder, std::uintmax_t most_bytes = 512U << 20U)
      : folder_(std::move(folder)), most_bytes_(most_bytes) {}

  /// KFBANK_CACHE, or else `kfbank` in the user's cache folder.
  static std::filesystem::path usual_folder();

  /// A file holds its whole key, so no other key can find it.
  std::optional<std::string> find(std::string_view key) const;
  /// If the folder is then too large, the files that were used longest ago go.
  void keep(std::string_view key, std::string_view value) const;

 private:
  std::filesystem::path path_of(std::string_view key) const;
  void trim() const;

  std::filesystem::path folder_;
  std::uintmax_t most_bytes_;
};

}  // namespace kfbank::detail
