#pragma once

#include <string>
#include <string_view>

namespace kfbank::detail {

/// Of lists and inline tables within each other, and of the parts of one dotted key.
inline constexpr int deepest_nesting = 32;

/// Refuses what is nested deeper, as the parser follows dotted keys by recursion without a limit.
/// Also names the curly quotes and odd spaces that a word processor leaves.
void guard_toml(std::string_view text, const std::string& file);

}  // namespace kfbank::detail
