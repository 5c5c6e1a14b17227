#include "host/app/io/byte_source.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include <array>
#include <cerrno>
#include <new>

#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr std::size_t block_size = std::size_t{1} << 16U;
constexpr std::string_view gzip_mark = "\x1F\x8B";

bool wait_for(int descriptor, int milliseconds) {
  pollfd request{descriptor, POLLIN, 0};
  return poll(&request, 1, milliseconds) > 0;
}

}  // namespace

struct ByteSource::Gzip {
  z_stream stream{};
  std::string packed;
  bool is_between_members = false;
  bool has_more_output = false;

  Gzip() {
    constexpr int with_gzip_header = 16;
    if (inflateInit2(&stream, MAX_WBITS + with_gzip_header) != Z_OK) throw std::bad_alloc();
  }
  Gzip(const Gzip&) = delete;
  Gzip& operator=(const Gzip&) = delete;
  ~Gzip() { inflateEnd(&stream); }

  bool has_work() const { return has_more_output || !packed.empty(); }
};

ByteSource::ByteSource(const std::filesystem::path& path)
    : name_(path == "-" ? "standard input" : path.string()) {
  std::error_code ignored;
  if (path != "-" && is_directory(path, ignored)) refuse("{}: is a folder; expected a file", name_);
  descriptor_ = path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor_ < 0) refuse("{}: cannot be read: {}", name_, last_error());
  struct stat facts{};
  if (fstat(descriptor_, &facts) == 0 && S_ISREG(facts.st_mode)) file_size_ = facts.st_size;
}

ByteSource::~ByteSource() { close(descriptor_); }

bool ByteSource::is_ready(int milliseconds) const {
  return (gzip_ && gzip_->has_work()) || wait_for(descriptor_, milliseconds);
}

bool ByteSource::read_raw(std::string& bytes) {
  std::array<char, block_size> block;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  Index count = 0;
  while ((count = ::read(descriptor_, block.data(), block.size())) < 0) {
    if (errno != EINTR && errno != EAGAIN) refuse("{}: cannot be read: {}", name_, last_error());
    wait_for(descriptor_, -1);
  }
  bytes.append(block.data(), count);
  taken_ += count;
  return count > 0;
}

bool ByteSource::read(std::string& bytes) {
  if (gzip_) return unpack(bytes);
  if (taken_ > 0) return read_raw(bytes);
  constexpr std::size_t longest_mark = 4;
  std::string first;
  while (first.size() < longest_mark && read_raw(first)) {
  }
  if (!first.starts_with(gzip_mark)) {
    bytes += first;
    return !first.empty();
  }
  gzip_ = std::make_unique<Gzip>();
  gzip_->packed = std::move(first);
  return unpack(bytes);
}

bool ByteSource::unpack(std::string& bytes) {
  auto& [stream, packed, is_between_members, has_more_output] = *gzip_;
  if (!gzip_->has_work() && !read_raw(packed)) {
    if (!is_between_members) refuse("{}: is a gzip file that is damaged or cut short", name_);
    return false;
  }
  if (is_between_members) {
    packed.erase(0, packed.find_first_not_of('\0'));  // Tapes and some tools pad with zeros.
    if (packed.empty()) return true;
    if (packed[0] != gzip_mark[0])
      refuse("{}: has data after the end of its gzip stream; unpack it, and join the two", name_);
    inflateReset(&stream);
  }
  const std::size_t before = bytes.size();
  bytes.resize(before + block_size);
  stream.next_in = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_in = static_cast<uInt>(packed.size());
  stream.next_out = reinterpret_cast<Bytef*>(&bytes[before]);
  stream.avail_out = block_size;
  const int result = inflate(&stream, Z_NO_FLUSH);
  if (result != Z_OK && result != Z_STREAM_END && result != Z_BUF_ERROR)
    refuse("{}: is a gzip file that is damaged or cut short", name_);
  is_between_members = result == Z_STREAM_END;
  has_more_output = !is_between_members && stream.avail_out == 0;
  packed.erase(0, packed.size() - stream.avail_in);
  bytes.resize(bytes.size() - stream.avail_out);
  given_ += static_cast<Index>(bytes.size() - before);
  return true;
}

}  // namespace kfbank::detail
