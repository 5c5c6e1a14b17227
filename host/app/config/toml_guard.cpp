#include "host/app/config/toml_guard.hpp"

#include <algorithm>

#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

/// The position of the last character of the string that opens at `start`.
std::size_t end_of_string(std::string_view text, std::size_t start) {
  const char mark = text[start];
  const std::string_view triple = mark == '"' ? R"(""")" : "'''";
  const std::string_view fence = text.substr(start, 3) == triple ? triple : triple.substr(2);
  std::size_t at = start + fence.size();
  while (at < text.size() && !text.substr(at).starts_with(fence))
    at += mark == '"' && text[at] == '\\' ? 2 : 1;
  if (fence != triple) return at;
  return std::min(text.find_first_not_of(mark, at), text.size()) - 1;  // It may end in quotes.
}

bool is_ascii(char letter) { return static_cast<unsigned char>(letter) < 0x80; }

}  // namespace

void guard_toml(std::string_view text, const std::string& file) {
  int brackets = 0;
  int dots = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char next = text[at];
    const auto line = [&] { return 1 + std::ranges::count(text.substr(0, at), '\n'); };
    if (!is_ascii(next)) {
      refuse(
          R"({}:{}: not valid TOML: a letter, sign or space beyond ASCII must be inside "plain quotes")",
          file, line());
    }
    if (next == '"' || next == '\'') at = end_of_string(text, at);
    if (next == '#') at = std::min(text.find('\n', at), text.size()) - 1;
    if (next == '[' || next == '{') ++brackets;
    if (next == ']' || next == '}') --brackets;
    if (next == '.') ++dots;
    if (next == '=' || next == ',' || next == '\n') dots = 0;
    if (brackets > deepest_nesting || dots >= deepest_nesting) {
      refuse("{}:{}: is nested over {} deep; no setting needs more than a few levels", file, line(),
             deepest_nesting);
    }
  }
}

}  // namespace kfbank::detail
