// Takes pieces off the front of a text.
#pragma once

#include <string_view>

namespace kfbank::detail {

inline constexpr std::string_view digits = "0123456789";

inline bool take(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

inline std::string_view take_run(std::string_view& text, std::string_view allowed) {
  const std::string_view run = text.substr(0, text.find_first_not_of(allowed));
  text.remove_prefix(run.size());
  return run;
}

}  // namespace kfbank::detail
