#include "host/io/records.hpp"

#include <algorithm>

#include "host/io/cells.hpp"

namespace kfbank::detail {

bool RecordReader::next() {
  if (rest_.empty()) return false;
  line_ = next_line_++;
  well_quoted_ = true;
  std::size_t count = 0;
  for (bool more = true; more;) {
    if (count == cells_.size()) cells_.emplace_back();
    std::string& cell = cells_[count++];
    skip_padding();
    if (rest_.starts_with('"')) {
      read_quoted(cell);
      well_quoted_ = trim(read_plain()).empty() && well_quoted_;
    } else {
      cell = trim(read_plain());
    }
    if (delimiter_ == ' ') skip_padding();
    more = !rest_.empty() && rest_[0] != '\n';
    if (!rest_.empty() && !(more && delimiter_ == ' ')) rest_.remove_prefix(1);
  }
  cells_.resize(count);
  return true;
}

void RecordReader::skip_padding() {
  while (rest_.starts_with(' ') || (delimiter_ != '\t' && rest_.starts_with('\t')))
    rest_.remove_prefix(1);
}

void RecordReader::read_quoted(std::string& cell) {
  cell.clear();
  // Each turn takes one quoted stretch; a doubled quote joins two of them.
  for (bool first = true; rest_.starts_with('"'); first = false) {
    const std::size_t close = rest_.find('"', 1);
    if (close == std::string_view::npos) {
      well_quoted_ = false;
      return;
    }
    cell.append(first ? "" : "\"").append(rest_.substr(1, close - 1));
    rest_.remove_prefix(close + 1);
  }
  next_line_ += std::count(cell.begin(), cell.end(), '\n');
  cell = std::string(trim(cell));
}

std::string_view RecordReader::read_plain() {
  const auto* end = std::find_if(rest_.begin(), rest_.end(), [&](char c) {
    return c == delimiter_ || c == '\n' || (delimiter_ == ' ' && c == '\t');
  });
  const std::string_view cell(rest_.begin(), end);
  rest_.remove_prefix(cell.size());
  return cell;
}

}  // namespace kfbank::detail
