#include "host/support/text.hpp"

#include <algorithm>
#include <cerrno>
#include <system_error>

namespace kfbank::detail {
namespace {

/// The number of insertions, deletions, changes and swaps of neighbours that turn a into b.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::vector<std::size_t>> cost(a.size() + 1, std::vector<std::size_t>(b.size() + 1));
  for (std::size_t i = 0; i <= a.size(); ++i) {
    for (std::size_t j = 0; j <= b.size(); ++j) {
      if (i == 0 || j == 0) {
        cost[i][j] = i + j;
        continue;
      }
      const std::size_t change = a[i - 1] == b[j - 1] ? 0 : 1;
      cost[i][j] = std::min({cost[i - 1][j] + 1, cost[i][j - 1] + 1, cost[i - 1][j - 1] + change});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        cost[i][j] = std::min(cost[i][j], cost[i - 2][j - 2] + 1);
      }
    }
  }
  return cost[a.size()][b.size()];
}

constexpr std::size_t longest_quote = 60;

}  // namespace

std::vector<std::string> to_strings(const Names& names) {
  std::vector<std::string> result;
  for (const Name& name : names) result.emplace_back(name.text);
  return result;
}

std::string lower_case(std::string_view text) {
  std::string result(text);
  for (char& c : result) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return result;
}

std::string join(const std::vector<std::string>& words) {
  constexpr std::size_t most = 30;
  if (words.empty()) return "none";
  std::string result = words[0];
  for (std::size_t i = 1; i < std::min(words.size(), most); ++i) result += ", " + words[i];
  return words.size() > most ? result + ", ..." : result;
}

std::string printable(std::string_view text) {
  std::string shown(text);
  std::replace_if(shown.begin(), shown.end(), [](unsigned char c) { return c < ' '; }, '?');
  return shown;
}

std::string quote(std::string_view text) {
  std::size_t length = std::min(text.size(), longest_quote);
  const auto inside_character = [&](std::size_t i) {
    return (static_cast<unsigned char>(text[i]) & 0xC0U) == 0x80U;
  };
  while (length > 0 && length < text.size() && inside_character(length)) --length;
  return "'" + printable(text.substr(0, length)) + (length < text.size() ? "...'" : "'");
}

std::string suggest(std::string_view word, const std::vector<std::string>& known) {
  const std::string typed = lower_case(word.substr(0, longest_quote));
  const std::string* nearest = nullptr;
  std::size_t least = typed.size() / 2 + 1;
  for (const std::string& candidate : known) {
    const std::size_t distance =
        edit_distance(typed, lower_case(candidate.substr(0, longest_quote)));
    if (distance < least) {
      least = distance;
      nearest = &candidate;
    }
  }
  if (nearest != nullptr) return "did you mean " + quote(*nearest) + "?";
  return "expected one of: " + join(known);
}

std::string last_error() { return std::generic_category().message(errno); }

std::string counted(long long count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace kfbank::detail
