#include "host/compiler/disk_cache.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <fstream>
#include <sstream>
#include <vector>

#include "host/support/checksum.hpp"

namespace kfbank::detail {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view entry_extension = ".kernel";

std::uint64_t checksum_of_text(std::string_view text) {
  Checksum checksum;
  checksum.add(text);
  return checksum.value();
}

/// A file is this, the key and the value.
std::string head_of_entry(std::string_view key, std::string_view value) {
  return fmt::format("kfbank kernel 1 {:016x} {:016x}\n", key.size(), checksum_of_text(value));
}

}  // namespace

fs::path DiskCache::usual_folder() {
  // NOLINTBEGIN(concurrency-mt-unsafe): nothing here changes the environment
  if (const char* chosen = std::getenv("KFBANK_CACHE")) return chosen;
  const char* caches = std::getenv("XDG_CACHE_HOME");
  const char* home = std::getenv("HOME");
  // NOLINTEND(concurrency-mt-unsafe)
  if (caches != nullptr && *caches == '/') return fs::path(caches) / "kfbank";
  return home != nullptr && *home == '/' ? fs::path(home) / ".cache" / "kfbank" : fs::path();
}

fs::path DiskCache::path_of(std::string_view key) const {
  return folder_ / fmt::format("{:016x}{}", checksum_of_text(key), entry_extension);
}

std::optional<std::string> DiskCache::find(std::string_view key) const {
  if (folder_.empty()) return std::nullopt;
  std::ostringstream content;
  content << std::ifstream(path_of(key), std::ios::binary).rdbuf();
  const std::string_view text = content.view();
  const std::size_t head = head_of_entry({}, {}).size();
  if (text.size() < head + key.size() || text.substr(head, key.size()) != key) return std::nullopt;
  const std::string_view value = text.substr(head + key.size());
  if (!text.starts_with(head_of_entry(key, value))) return std::nullopt;

  std::error_code ignored;
  fs::last_write_time(path_of(key), fs::file_time_type::clock::now(), ignored);
  return std::string(value);
}

void DiskCache::keep(std::string_view key, std::string_view value) const {
  if (folder_.empty()) return;
  std::error_code error;
  if (fs::create_directories(folder_, error)) fs::permissions(folder_, fs::perms::owner_all, error);

  static std::atomic<unsigned> drafts = 0;
  const fs::path draft =
      folder_ / fmt::format("draft-{}-{}{}", getpid(), drafts++, entry_extension);
  std::ofstream file(draft, std::ios::binary);
  file << head_of_entry(key, value) << key << value;
  file.close();
  if (file) fs::rename(draft, path_of(key), error);
  fs::remove(draft, error);
  trim();
}

void DiskCache::trim() const {
  std::vector<std::tuple<fs::file_time_type, std::uintmax_t, fs::path>> entries;
  std::uintmax_t bytes = 0;
  std::error_code error;
  for (fs::directory_iterator file(folder_, error); !error && file != fs::directory_iterator();
       file.increment(error)) {
    std::error_code gone;
    const std::uintmax_t size = file->file_size(gone);
    if (gone || file->path().extension() != entry_extension) continue;
    entries.emplace_back(file->last_write_time(gone), size, file->path());
    bytes += size;
  }
  std::ranges::sort(entries);
  for (const auto& [time, size, path] : entries) {
    if (bytes <= most_bytes_) break;
    fs::remove(path, error);
    bytes -= size;
  }
}

}  // namespace kfbank::detail
