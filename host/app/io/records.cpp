#include "host/app/io/records.hpp"

#include <algorithm>

#include "host/app/io/cells.hpp"

namespace kfbank::detail {

bool RecordReader::next() {
  if (rest_.empty()) return false;
  line_ = next_line_++;
  well_quoted_ = true;
  cells_.clear();
  unquoted_.clear();
  for (bool more = true; more;) {
    skip_padding();
    if (rest_.starts_with('"')) {
      cells_.push_back(read_quoted());
      well_quoted_ = trim(read_plain()).empty() && well_quoted_;
    } else {
      cells_.push_back(trim(read_plain()));
    }
    if (delimiter_ == ' ') skip_padding();
    more = !rest_.empty() && rest_[0] != '\n';
    if (!rest_.empty() && !(more && delimiter_ == ' ')) rest_.remove_prefix(1);
  }
  return true;
}

void RecordReader::skip_padding() {
  while (rest_.starts_with(' ') || (delimiter_ != '\t' && rest_.starts_with('\t')))
    rest_.remove_prefix(1);
}

std::string_view RecordReader::read_quoted() {
  std::string_view cell;
  // Each turn takes one quoted stretch; a doubled quote joins two of them.
  for (int turn = 0; rest_.starts_with('"'); ++turn) {
    const std::size_t close = rest_.find('"', 1);
    if (close == std::string_view::npos) {
      well_quoted_ = false;
      return cell;
    }
    const std::string_view stretch = rest_.substr(1, close - 1);
    if (turn == 1) unquoted_.emplace_back(cell);
    cell = turn == 0 ? stretch : unquoted_.back().append("\"").append(stretch);
    rest_.remove_prefix(close + 1);
  }
  next_line_ += std::count(cell.begin(), cell.end(), '\n');
  return trim(cell);
}

std::string_view RecordReader::read_plain() {
  const char delimiter = delimiter_;
  const char twin = delimiter == ' ' ? '\t' : delimiter;
  const char* end = rest_.begin();
  while (end != rest_.end() && *end != delimiter && *end != '\n' && *end != twin) ++end;
  const std::string_view cell(rest_.begin(), end);
  rest_.remove_prefix(cell.size());
  return cell;
}

}  // namespace kfbank::detail
