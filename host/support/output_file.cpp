#include "host/support/output_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <system_error>

#include "host/support/text.hpp"

namespace kfbank::detail {

namespace fs = std::filesystem;

OutputFile::OutputFile(const fs::path& path, const std::vector<fs::path>& others) : path_(path) {
  if (path == "-") return;
  std::error_code error;
  const fs::file_status status = fs::status(path, error);
  if (fs::is_directory(status)) refuse("{}: is a folder; expected a file to write", path.string());
  if (fs::exists(status) && !fs::is_regular_file(status)) return;

  path_ = fs::weakly_canonical(fs::absolute(path), error);
  if (error) refuse("{}: cannot be written: {}", path.string(), error.message());
  for (const fs::path& other : others) {
    if (other.empty()) continue;
    if (fs::equivalent(path_, other, error) ||
        path_ == fs::weakly_canonical(fs::absolute(other), error)) {
      refuse("{}: would overwrite {}; choose another name", path.string(), other.string());
    }
  }
  const bool read_only = fs::exists(status) && access(path_.c_str(), W_OK) != 0;
  if (read_only || access(path_.parent_path().c_str(), W_OK) != 0) {
    refuse("{}: cannot be written: {}", path.string(), last_error());
  }
  static std::atomic<unsigned> drafts = 0;
  draft_ = path_.parent_path() / fmt::format(".kfbank-{}-{}-{}.part", getpid(), drafts++,
                                             std::hash<std::string>{}(path_));
}

OutputFile::~OutputFile() {
  if (file_ != nullptr && file_ != stdout) static_cast<void>(std::fclose(file_));
  std::error_code ignored;
  if (!draft_.empty()) fs::remove(draft_, ignored);
}

void OutputFile::open() {
  if (file_ != nullptr) return;
  if (!draft_.empty()) {
    file_ = open_draft();
  } else {
    file_ = path_ == "-" ? stdout : std::fopen(path_.c_str(), "wb");
  }
  if (file_ == nullptr) fail();
}

std::FILE* OutputFile::open_draft() {
#ifdef O_TMPFILE
  constexpr mode_t usual_rights = 0666;
  if (access("/proc/self/fd", X_OK) == 0) {
    const int descriptor =
        ::open(path_.parent_path().c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, usual_rights);
    nameless_ = descriptor >= 0;
    if (nameless_) return fdopen(descriptor, "wb");
  }
#endif
  return std::fopen(draft_.c_str(), "wb");
}

void OutputFile::write(std::string_view text) {
  open();
  if (std::fwrite(text.data(), 1, text.size(), file_) != text.size()) fail();
#ifdef SYNC_FILE_RANGE_WRITE
  // The disk can work meanwhile, or commit() would wait for all of it.
  constexpr std::size_t portion = std::size_t{8} << 20U;
  unsent_ += text.size();
  if (!draft_.empty() && unsent_ >= portion) {
    sync_file_range(fileno(file_), 0, 0, SYNC_FILE_RANGE_WRITE);
    unsent_ = 0;
  }
#endif
}

void OutputFile::flush() {
  open();
  if (std::fflush(file_) != 0) fail();
  if (!draft_.empty() && fsync(fileno(file_)) != 0) fail();
}

void OutputFile::commit() {
  flush();
  if (draft_.empty()) return;
  if (nameless_) {
    const std::string handle = fmt::format("/proc/self/fd/{}", fileno(file_));
    if (linkat(AT_FDCWD, handle.c_str(), AT_FDCWD, draft_.c_str(), AT_SYMLINK_FOLLOW) != 0) fail();
  }
  std::error_code absent;
  const fs::file_status replaced = fs::status(path_, absent);
  if (!absent) fs::permissions(draft_, replaced.permissions());
  fs::rename(draft_, path_);
}

void OutputFile::fail() const {
  throw std::system_error(errno, std::generic_category(), path_.string() + ": cannot be written");
}

}  // namespace kfbank::detail
