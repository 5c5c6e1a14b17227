#include "host/app/io/plain_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <charconv>
#include <cmath>
#include <cstring>

#include "host/app/io/text_file.hpp"
#include "host/support/parallel.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr Index least_plain_size = 4 * mebibyte;
constexpr Index piece_size = mebibyte / 8;
constexpr Index longest_plain_line = 4096;

bool is_plain_letter(char letter) {
  return letter > ' ' && letter != '"' && letter != '#' && letter != ',';
}

/// A time of more digits, or one that could be a date such as 20210712, needs a TimeColumn.
bool read_plain_time(std::string_view text, double& time) {
  const auto [end, error] = std::from_chars(text.begin(), text.end(), time);
  const bool may_be_date = text.size() == 8 && time >= 1.5e7 && time < 2.21e7;
  return error == std::errc{} && end == text.end() && text.size() <= 15 && std::abs(time) <= 1e11 &&
         !may_be_date;
}

}  // namespace

/// The lines that start within some bytes of the file.
struct PlainFile::Piece {
  bool is_plain = false;
  std::vector<Moment> moments;
  std::vector<Index> offsets;
};

PlainFile::PlainFile(const std::filesystem::path& path)
    : name_(path.string()), descriptor_(::open(path.c_str(), O_RDONLY | O_CLOEXEC)) {}

PlainFile::~PlainFile() {
  if (descriptor_ >= 0) close(descriptor_);
}

std::unique_ptr<const PlainFile> PlainFile::open(const std::filesystem::path& path,
                                                 const std::vector<Column>& columns) {
  std::error_code error;
  const auto size = static_cast<Index>(std::filesystem::file_size(path, error));
  if (error || path == "-" || size < least_plain_size) return nullptr;
  auto file = std::make_unique<PlainFile>(path);
  file->size_ = size;
  if (file->descriptor_ < 0 || !file->read_header(columns)) return nullptr;

  std::atomic<bool> is_plain = true;
  in_order((size - file->body_ + piece_size - 1) / piece_size,
           [&](Index k) { return is_plain ? file->survey(file->body_ + k * piece_size) : Piece{}; },
           [&](const Piece& piece) { is_plain = is_plain && file->add(piece); });
  if (!is_plain) return nullptr;
  file->stretches_.push_back({file->moments_.back().first + file->moments_.back().count, size});
  return file;
}

std::string PlainFile::bytes(Index offset, Index count) const {
  std::string text(std::min(count, size_ - offset), '\0');
  for (Index done = 0; done < std::ssize(text);) {
    const Index got = pread(descriptor_, &text[done], text.size() - done, offset + done);
    if (got <= 0) refuse("{}: cannot be read: {}", name_, got < 0 ? last_error() : "it has shrunk");
    done += got;
  }
  return text;
}

bool PlainFile::read_header(const std::vector<Column>& columns) {
  std::string line = bytes(0, longest_plain_line);
  const std::size_t end = line.find('\n');
  if (end == std::string::npos) return false;
  body_ = static_cast<Index>(end) + 1;
  line.resize(end > 0 && line[end - 1] == '\r' ? end - 1 : end);
  if (!std::ranges::all_of(line, [](char c) { return c == ',' || is_plain_letter(c); }))
    return false;

  const Header header = find_header(line, columns);
  if (header.delimiter != ',' || std::ranges::count(header.names, "") > 0) return false;
  uses_.assign(header.names.size(), -1);
  for (int k = 0; k < std::ssize(columns); ++k) {
    const int position = header.positions[k];
    if (columns[k].optional != (position < 0) || (position >= 0 && uses_[position] >= 0))
      return false;
    if (position >= 0) uses_[position] = k;
    width_ += position >= 0 && k > 0 ? 1 : 0;
  }
  check_header(name_, header, columns);
  return true;
}

/// Takes one line from the text.
bool PlainFile::read_row(std::string_view& text, std::string_view& time, double* numbers) const {
  const char* next = text.begin();
  const auto skip = [&](char letter) {
    const bool is_there = next != text.end() && *next == letter;
    next += is_there ? 1 : 0;
    return is_there;
  };
  for (std::size_t column = 0; column < uses_.size(); ++column) {
    if (column > 0 && !skip(',')) return false;
    const int use = uses_[column];
    if (use > 0) {
      const auto [end, error] = std::from_chars(next, text.end(), numbers[use - 1]);
      if (error != std::errc{} || !std::isfinite(numbers[use - 1])) return false;
      next = end;
      continue;
    }
    const char* start = next;
    while (next != text.end() && is_plain_letter(*next)) ++next;
    if (use == 0) time = {start, next};
  }
  skip('\r');
  if (next != text.end() && !skip('\n')) return false;
  const bool is_short = next - text.begin() < longest_plain_line;
  text = {next, text.end()};
  return is_short;
}

PlainFile::Piece PlainFile::survey(Index offset) const {
  const std::string block = bytes(offset - 1, 1 + piece_size + longest_plain_line);
  const std::size_t before = block.find('\n');
  if (before == std::string::npos) return {offset - 1 + std::ssize(block) == size_, {}, {}};
  std::string_view text = std::string_view(block).substr(before + 1);
  Piece piece;
  std::vector<double> numbers(width_);
  for (Index at = text.data() - block.data(); !text.empty() && at <= piece_size;
       at = text.data() - block.data()) {
    std::string_view time;
    if (!read_row(text, time, numbers.data())) return {};
    if (piece.moments.empty() || piece.moments.back().text != time) {
      piece.offsets.push_back(offset - 1 + at);
      if (!read_plain_time(time,
                           piece.moments.emplace_back(Moment{std::string(time), 0, 0, 0}).time))
        return {};
    }
    ++piece.moments.back().count;
  }
  piece.is_plain = true;
  return piece;
}

bool PlainFile::add(const Piece& piece) {
  for (std::size_t k = 0; k < piece.moments.size(); ++k) {
    const Moment& moment = piece.moments[k];
    const Index first = moments_.empty() ? 0 : moments_.back().first + moments_.back().count;
    if (!moments_.empty() && moment.time < moments_.back().time) return false;
    if (moments_.empty() || moment.time > moments_.back().time)
      moments_.push_back({moment.text, moment.time, first, 0});
    moments_.back().count += moment.count;
    stretches_.push_back({first, piece.offsets[k]});
  }
  return piece.is_plain;
}

std::vector<double> PlainFile::read(Index first, Index count) const {
  const auto from = std::ranges::lower_bound(stretches_, first, {}, &Stretch::first);
  const auto to = std::ranges::lower_bound(stretches_, first + count, {}, &Stretch::first);
  std::vector<double> numbers(count * width_);
  in_parallel(to - from, [&](Index k) {
    const std::string block = bytes(from[k].offset, from[k + 1].offset - from[k].offset);
    std::string_view text = block;
    std::string_view time;
    for (Index row = from[k].first; row < from[k + 1].first; ++row) {
      if (!read_row(text, time, &numbers[(row - first) * width_]))
        refuse("{}:{}: has changed while it was being read", name_, line(row));
    }
  });
  return numbers;
}

}  // namespace kfbank::detail
