#include "host/app/io/labels.hpp"

#include <utf8proc.h>

#include <algorithm>
#include <cstdlib>
#include <memory>

#include "host/app/io/cells.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {

Code& TextIndex::place_of(std::string_view text, const Texts& texts) {
  for (std::size_t place = std::hash<std::string_view>{}(text);; ++place) {
    Code& entry = places_[place & (places_.size() - 1)];
    if (entry == 0 || texts[entry - 1] == text) return entry;
  }
}

Code TextIndex::code_of(std::string_view text, Texts& texts) {
  // Most files go series by series, or take the series in turn.
  for (const Code guess : {latest_, latest_ + 1}) {
    if (guess < texts.size() && texts[guess] == text) return latest_ = guess;
  }
  if (2 * texts.size() >= std::ssize(places_)) {
    places_.assign(std::max<std::size_t>(64, 4 * places_.size()), 0);
    for (Code code = 0; code < texts.size(); ++code) place_of(texts[code], texts) = code + 1;
  }
  Code& entry = place_of(text, texts);
  if (entry == 0) entry = texts.add(text) + 1;
  return latest_ = entry - 1;
}

std::string folded(std::string_view text) {
  if (std::ranges::none_of(text, [](unsigned char c) { return c >= 0x80; }))
    return lower_case(trim(text));
  utf8proc_uint8_t* mapped =
      utf8proc_NFKC_Casefold(reinterpret_cast<const utf8proc_uint8_t*>(std::string(text).c_str()));
  const std::unique_ptr<void, decltype(&std::free)> owner(mapped, &std::free);
  return std::string(mapped == nullptr ? text : trim(reinterpret_cast<const char*>(mapped)));
}

std::string look_alike_warning(std::string_view column, std::string_view one,
                               std::string_view other) {
  return fmt::format(
      "{} and {} in column {} differ only in case, Unicode form or spacing, and count as two; if "
      "they are one, spell them alike",
      quote(one), quote(other), quote(column));
}

}  // namespace kfbank::detail
