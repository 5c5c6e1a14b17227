#include "host/app/io/text_output.hpp"

#include <zlib.h>

#include <algorithm>
#include <array>
#include <new>
#include <utility>

#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

namespace fs = std::filesystem;
using namespace std::string_view_literals;

bool is_packed(const fs::path& path) { return lower_case(path.extension().string()) == ".gz"; }

fs::path with_checked_name(const fs::path& path) {
  const std::string extension =
      lower_case((is_packed(path) ? path.stem() : path).extension().string());
  const auto is_among = [&](std::initializer_list<std::string_view> extensions) {
    return std::ranges::count(extensions, extension) > 0;
  };
  const char* advice = nullptr;
  if (is_among({".parquet", ".pq", ".feather", ".arrow", ".orc", ".h5", ".hdf5", ".npy", ".npz"}))
    advice = "name a .csv or .csv.gz file, or use kfbank.filter_table in Python and save its table";
  if (is_among({".xlsx", ".xlsm", ".xls", ".ods"}))
    advice = "name a .csv file, which a spreadsheet opens";
  if (is_among({".zip", ".bz2", ".xz", ".zst", ".7z", ".lz4"}))
    advice = "name a .gz file, or pipe -o - into the compressor";
  if (advice != nullptr)
    refuse("{}: kfbank writes text, not {}; {}", path.string(), extension, advice);
  return path;
}

std::string four_bytes(std::size_t value) {
  std::string bytes;
  for (unsigned shift = 0; shift < 32; shift += 8) bytes += static_cast<char>(value >> shift);
  return bytes;
}

}  // namespace

TextOutput::TextOutput(const fs::path& path, const std::vector<fs::path>& others,
                       OutputFile::Mode mode)
    : file_(with_checked_name(path), others, mode), packs_(is_packed(path)) {}

/// Each block is packed on its own and ends on a whole byte, so that blocks join into one stream.
TextOutput::Block TextOutput::prepare(std::string text) const {
  if (!packs_) return {std::move(text)};
  // Digits gain little from a longer search.
  constexpr int level = 1;
  constexpr int memory_level = 8;
  z_stream stream{};
  if (deflateInit2(&stream, level, Z_DEFLATED, -MAX_WBITS, memory_level, Z_DEFAULT_STRATEGY) !=
      Z_OK)
    throw std::bad_alloc();
  stream.next_in = reinterpret_cast<Bytef*>(text.data());
  stream.avail_in = static_cast<uInt>(text.size());
  Block block{"", text.size(), crc32(0, stream.next_in, stream.avail_in)};
  std::array<char, 1U << 15U> packed{};
  while (stream.avail_out == 0) {
    stream.next_out = reinterpret_cast<Bytef*>(packed.data());
    stream.avail_out = packed.size();
    deflate(&stream, Z_SYNC_FLUSH);
    block.bytes.append(packed.data(), packed.size() - stream.avail_out);
  }
  deflateEnd(&stream);
  return block;
}

void TextOutput::append(const Block& block) {
  constexpr std::string_view gzip_header = "\x1F\x8B\x08\0\0\0\0\0\0\x03"sv;
  if (packs_ && !std::exchange(has_member_, true)) file_.write(gzip_header);
  file_.write(block.bytes);
  text_size_ += block.text_size;
  checksum_ = crc32_combine(checksum_, block.checksum, static_cast<z_off_t>(block.text_size));
}

void TextOutput::write_waiting() {
  if (!waiting_.empty()) append(prepare(std::exchange(waiting_, {})));
}

void TextOutput::write(const Block& block) {
  write_waiting();
  append(block);
}

void TextOutput::write(std::string_view text) {
  constexpr std::size_t worth_packing = std::size_t{1} << 18U;
  if (!packs_) return file_.write(text);
  for (; !text.empty(); text.remove_prefix(std::min(text.size(), worth_packing))) {
    if (waiting_.append(text.substr(0, worth_packing)).size() >= worth_packing) write_waiting();
  }
}

void TextOutput::send() {
  write_waiting();
  file_.send();
}

/// It ends the gzip member, so that the file is sound as it stands. More text starts another.
void TextOutput::flush() {
  write_waiting();
  if (packs_ && (has_member_ || !had_member_)) {
    constexpr std::string_view empty_last_block = "\x03\0"sv;
    append({std::string(empty_last_block)});
    file_.write(four_bytes(std::exchange(checksum_, 0)) + four_bytes(std::exchange(text_size_, 0)));
    has_member_ = false;
    had_member_ = true;
  }
  file_.flush();
}

void TextOutput::commit() {
  flush();
  file_.commit();
}

}  // namespace kfbank::detail
