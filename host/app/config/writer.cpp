// Settings as TOML.
#include <algorithm>
#include <cctype>

#include "host/app/config/setting.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

using Kind = Setting::Kind;

std::string in_quotes(std::string_view text) {
  std::string result = "\"";
  for (const char letter : text) {
    const auto code = static_cast<unsigned char>(letter);
    if (code < ' ' || code == 0x7F) {
      result += fmt::format("\\u{:04X}", code);
    } else {
      result.append(letter == '"' || letter == '\\' ? "\\" : "").push_back(letter);
    }
  }
  return result + '"';
}

std::string key_of(const Setting& setting) {
  const bool bare = std::ranges::all_of(
      setting.key, [](unsigned char c) { return std::isalnum(c) != 0 || c == '_'; });
  return bare && !setting.key.empty() ? setting.key : in_quotes(setting.key);
}

std::string in_line(const Setting& setting) {
  if (setting.kind == Kind::number) return fmt::format("{}", setting.value);
  if (setting.kind == Kind::boolean) return setting.written;
  if (setting.kind != Kind::list && setting.kind != Kind::table) return in_quotes(setting.written);
  std::string text;
  for (const Setting& item : setting.items) {
    if (!text.empty()) text += ", ";
    text += (setting.kind == Kind::table ? key_of(item) + " = " : "") + in_line(item);
  }
  return setting.kind == Kind::table ? "{" + text + "}" : "[" + text + "]";
}

bool is_section(const Setting& setting) {
  const auto is_table = [](const Setting& item) { return item.kind == Kind::table; };
  return is_table(setting) ||
         (!setting.items.empty() && std::ranges::all_of(setting.items, is_table));
}

}  // namespace

std::string to_toml(const Setting& root) {
  std::string top;
  std::string sections;
  for (const Setting& item : root.items) {
    if (!is_section(item)) {
      top += fmt::format("{} = {}\n", key_of(item), in_line(item));
      continue;
    }
    for (const Setting& table : item.each()) {
      sections += item.kind == Kind::list ? fmt::format("\n[[{}]]\n", key_of(item))
                                          : fmt::format("\n[{}]\n", key_of(item));
      for (const Setting& entry : table.items)
        sections += fmt::format("{} = {}\n", key_of(entry), in_line(entry));
    }
  }
  return top + sections;
}

}  // namespace kfbank::detail
