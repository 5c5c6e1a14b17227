#include "host/support/output_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <charconv>
#include <system_error>

#include "host/support/text.hpp"

namespace kfbank::detail {

namespace fs = std::filesystem;

namespace {

constexpr int most_links = 40;

/// The number in /proc/self/fd/1 or /dev/fd/1; -1 for a path outside that folder.
int descriptor_named(const fs::path& path) {
  std::error_code error;
  const std::string name = path.filename();
  int descriptor = -1;
  const bool is_number = std::from_chars(name.data(), name.data() + name.size(), descriptor).ptr ==
                         name.data() + name.size();
  return is_number && fs::equivalent(path.parent_path(), "/dev/fd", error) ? descriptor : -1;
}

/// Where the links from a path end, whether or not a file is there.
fs::path end_of_links(fs::path path) {
  std::error_code error;
  for (int k = 0; k < most_links && descriptor_named(path) < 0 && fs::is_symlink(path, error); ++k)
    path = path.parent_path() / fs::read_symlink(path, error);
  return path;
}

int descriptor_of(const fs::path& path) {
  return path == "-" ? STDOUT_FILENO : descriptor_named(end_of_links(path));
}

bool is_same_file(const fs::path& one, const fs::path& other) {
  std::error_code error;
  return fs::equivalent(one, other, error) ||
         one == fs::weakly_canonical(fs::absolute(end_of_links(other), error), error);
}

/// A new name lasts through a power cut only once its folder is on the disk.
bool sync_folder(const fs::path& folder) {
  const int descriptor = ::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor < 0) return true;  // A folder may let files in and not be read.
  const bool is_done = fsync(descriptor) == 0 || errno == EINVAL;
  close(descriptor);
  return is_done;
}

}  // namespace

bool is_standard_output(const fs::path& path) { return descriptor_of(path) == STDOUT_FILENO; }

OutputFile::OutputFile(const fs::path& path, const std::vector<fs::path>& others, Mode mode)
    : path_(path == "-" ? "/dev/stdout" : path), mode_(mode), descriptor_(descriptor_of(path)) {
  std::error_code error;
  const fs::file_status status = fs::status(path_, error);
  if (fs::is_directory(status)) refuse("{}: is a folder; expected a file to write", path.string());
  if (fs::exists(status) && !fs::is_regular_file(status)) return;

  if (descriptor_ < 0) {
    path_ = fs::weakly_canonical(fs::absolute(end_of_links(path)), error);
    if (error) refuse("{}: cannot be written: {}", path.string(), error.message());
  }
  for (const fs::path& other : others) {
    if (other.empty() || !is_same_file(path_, other == "-" ? "/dev/stdin" : other)) continue;
    refuse("{}: would overwrite {}; choose another name", path.string(),
           other == "-" ? "the input" : other.string());
  }
  if (descriptor_ >= 0) return;
  const bool read_only = fs::exists(status) && access(path_.c_str(), W_OK) != 0;
  if (read_only || access(path_.parent_path().c_str(), W_OK) != 0) {
    refuse("{}: cannot be written: {}", path.string(), last_error());
  }
  if (mode != Mode::whole) return;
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
  } else if (descriptor_ >= 0) {
    // Opened again by its name, a file that the shell appends to would start afresh.
    file_ = descriptor_ == STDOUT_FILENO ? stdout : fdopen(dup(descriptor_), "wb");
  } else {
    file_ = std::fopen(path_.c_str(), mode_ == Mode::appended ? "ab" : "wb");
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

void OutputFile::send() {
  open();
  if (std::fflush(file_) != 0) fail();
}

void OutputFile::flush() {
  send();
  if (draft_.empty() && mode_ == Mode::whole) return;
  if (fsync(fileno(file_)) != 0 && (!draft_.empty() || errno != EINVAL)) fail();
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
  if (!sync_folder(path_.parent_path())) fail();
}

void OutputFile::fail() const {
  throw std::system_error(errno, std::generic_category(), path_.string() + ": cannot be written");
}

}  // namespace kfbank::detail
