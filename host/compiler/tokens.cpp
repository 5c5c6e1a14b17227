#include "host/compiler/tokens.hpp"

#include <algorithm>
#include <charconv>

#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr std::size_t longest_formula = 10'000;

struct Spelling {
  std::string_view written;
  std::string_view meant;
};

/// The longer ones come first.
constexpr Spelling formula_symbols[] = {
    {"**", "^"},  {"<=", "<="}, {">=", ">="}, {"==", "=="}, {"!=", "!="}, {"&&", "and"},
    {"||", "or"}, {"!", "not"}, {"^", "^"},   {"+", "+"},   {"-", "-"},   {"*", "*"},
    {"/", "/"},   {"<", "<"},   {">", ">"},   {"(", "("},   {")", ")"},   {"[", "["},
    {"]", "]"},   {",", ","},   {"?", "?"},   {":", ":"}};

constexpr Spelling foreign_symbols[] = {{"%", "write mod(a, b)"},
                                        {"=", "write == to compare, and name values under `let`"},
                                        {"&", "write and"},
                                        {"|", "write or, or abs(x)"},
                                        {".", "a function needs no prefix, as in sin(x)"},
                                        {"{", "group with ( and )"},
                                        {"−", "write -"},
                                        {"–", "write -"},
                                        {"×", "write *"},
                                        {"·", "write *"},
                                        {"²", "write ^2"},
                                        {"³", "write ^3"},
                                        {"\u00A0", "write a plain space"}};

template <std::size_t Count>
const Spelling* spelling_at(std::string_view text, const Spelling (&spellings)[Count]) {
  const auto found = std::ranges::find_if(
      spellings, [&](const Spelling& each) { return text.starts_with(each.written); });
  return found == std::end(spellings) ? nullptr : found;
}

bool is_numeral(char c) { return c >= '0' && c <= '9'; }
bool continues_a_character(char c) { return (static_cast<unsigned char>(c) & 0xC0U) == 0x80U; }

/// Letters of any alphabet, digits and underscores.
std::size_t length_of_name(std::string_view text) {
  std::size_t length = 0;
  for (const char c : text) {
    const bool letter = (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' ||
                        static_cast<unsigned char>(c) >= 0x80U;
    if (!(letter || is_numeral(c)) || spelling_at(text.substr(length), foreign_symbols) != nullptr)
      break;
    ++length;
  }
  return length;
}

/// The token at `place`, which moves past it.
Token next_token(const Formula& formula, std::size_t& place) {
  using enum Token::Kind;
  const std::string_view rest = formula.text.substr(place);
  const std::size_t start = place;
  if (is_numeral(rest[0]) || (rest[0] == '.' && rest.size() > 1 && is_numeral(rest[1]))) {
    double value = 0;
    const auto [last, error] = std::from_chars(&rest.front(), &rest.back() + 1, value);
    if (error != std::errc{}) formula.refuse_at(start, "the number is beyond the range of double");
    place += last - rest.data();
    return {number, rest.substr(0, place - start), start, value};
  }
  if (rest[0] == '`') {
    const std::size_t closing = rest.find('`', 1);
    if (closing == std::string_view::npos) formula.refuse_at(start, "this ` is never closed");
    place += closing + 1;
    return {name, rest.substr(1, closing - 1), start};
  }
  if (const std::string_view word = rest.substr(0, length_of_name(rest)); !word.empty()) {
    place += word.size();
    return {word == "and" || word == "or" || word == "not" ? symbol : name, word, start};
  }
  if (const Spelling* known = spelling_at(rest, formula_symbols)) {
    place += known->written.size();
    return {symbol, known->meant, start};
  }
  const Spelling* foreign = spelling_at(rest, foreign_symbols);
  formula.refuse_at(
      start,
      fmt::format("{} has no meaning here; {}",
                  quote(foreign != nullptr ? foreign->written : rest.substr(0, 1)),
                  foreign != nullptr ? foreign->meant : "put a name that has it in `backquotes`"));
}

}  // namespace

std::vector<Token> Formula::tokens() const {
  if (text.size() > longest_formula) {
    refuse_at(longest_formula, fmt::format("a formula has at most {} characters; name some of its "
                                           "parts under `let`",
                                           longest_formula));
  }
  std::vector<Token> all;
  for (std::size_t place = 0;
       (place = text.find_first_not_of(" \t\r\n", place)) != std::string_view::npos;) {
    all.push_back(next_token(*this, place));
  }
  all.push_back({Token::Kind::end, "", text.size()});
  return all;
}

void Formula::refuse_at(std::size_t place, const std::string& mistake) const {
  constexpr std::size_t shown_to_each_side = 60;
  std::size_t first = place - std::min(place, shown_to_each_side);
  std::size_t end = std::min(place + shown_to_each_side, text.size());
  while (first < end && continues_a_character(text[first])) ++first;
  while (end > first && end < text.size() && continues_a_character(text[end])) --end;
  std::string shown(text.substr(first, end - first));
  std::ranges::replace(shown, '\n', ' ');
  const auto character =
      1 + place - std::ranges::count_if(text.substr(0, place), continues_a_character);
  throw FormulaError(
      label, fmt::format(" = \"{}{}{}\", at character {}: {}", first > 0 ? "..." : "",
                         printable(shown), end < text.size() ? "..." : "", character, mistake));
}

}  // namespace kfbank::detail
