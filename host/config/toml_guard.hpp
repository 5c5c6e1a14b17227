#pragma once

#include <string>
#include <string_view>

namespace kfbank::detail {

/// Of lists and inline tables within each other, and of the parts of one dotted key.
inline constexpr int deepest_nesting = 32;

/// Refuses what toml++ would not survive. It follows dotted keys by recursion, without a limit, and
/// asking whether a letter such as é is a space is undefined behaviour in it.
void guard_toml(std::string_view text, const std::string& file);

}  // namespace kfbank::detail
