// Wording for error messages.
#pragma once

#include <fmt/core.h>

#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "kfbank/error.hpp"
#include "kfbank/model.hpp"

namespace kfbank::detail {

template <class... Arguments>
[[noreturn]] void refuse(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
  throw InputError(fmt::format(format, std::forward<Arguments>(arguments)...));
}

std::vector<std::string> to_strings(const Names& names);

std::string lower_case(std::string_view text);

/// "a, b, c", or "none". A long list is cut short.
std::string join(const std::vector<std::string>& words);

/// With a question mark for each control character.
std::string printable(std::string_view text);

/// Text from a file, made fit for a message: in quotes, short, and free of control characters.
std::string quote(std::string_view text);

/// "did you mean 'q'?" if one of `known` is near `word`, and else "expected one of: a, b, c".
std::string suggest(std::string_view word, const std::vector<std::string>& known);

/// What errno says.
std::string last_error();

/// "1 row", "2 rows".
std::string counted(long long count, std::string_view noun);

}  // namespace kfbank::detail
