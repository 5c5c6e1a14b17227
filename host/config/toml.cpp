// The one file that includes toml++, which is slow to compile.
#define TOML_ENABLE_FORMATTERS 0
#include <toml++/toml.h>

#include <algorithm>

#include "host/config/setting.hpp"
#include "host/config/toml_guard.hpp"
#include "host/io/text_file.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

using Kind = Setting::Kind;

Setting convert(const toml::node& node, const std::string& file, const std::string& path);

void convert_table(const toml::table& table, const std::string& file, Setting& setting) {
  std::vector<std::pair<const toml::key*, const toml::node*>> entries;
  for (const auto& [key, node] : table) entries.emplace_back(&key, &node);
  std::sort(entries.begin(), entries.end(), [](const auto& a, const auto& b) {
    return a.first->source().begin < b.first->source().begin;
  });
  for (const auto& [key, node] : entries) {
    const std::string name(key->str());
    setting.items.push_back(
        convert(*node, file, setting.path.empty() ? name : setting.path + "." + name));
    setting.items.back().key = name;
  }
}

Setting convert(const toml::node& node, const std::string& file, const std::string& path) {
  Setting setting;
  setting.place = path.empty() ? file : fmt::format("{}:{}", file, node.source().begin.line);
  setting.path = path;
  if (const auto* table = node.as_table()) {
    convert_table(*table, file, setting);
  } else if (const auto* list = node.as_array()) {
    setting.kind = Kind::list;
    std::vector<std::string> shown;
    for (const toml::node& item : *list) {
      setting.items.push_back(convert(item, file, fmt::format("{}[{}]", path, shown.size())));
      shown.push_back(setting.items.back().written);
    }
    setting.written = shown.empty() ? "[]" : "[" + join(shown) + "]";
  } else if (const auto* text = node.as_string()) {
    setting.kind = Kind::text;
    setting.written = text->get();
  } else if (const auto* flag = node.as_boolean()) {
    setting.kind = Kind::boolean;
    setting.value = flag->get() ? 1 : 0;
    setting.written = flag->get() ? "true" : "false";
  } else if (node.is_number()) {
    setting.kind = Kind::number;
    setting.value = node.is_integer() ? static_cast<double>(node.as_integer()->get())
                                      : node.as_floating_point()->get();
    setting.written = fmt::format("{}", setting.value);
  } else {
    setting.kind = Kind::other;
    setting.written = "a date or time";
  }
  return setting;
}

}  // namespace

Setting read_toml(const std::filesystem::path& path) {
  constexpr std::size_t largest = 256 * mebibyte;  // A fit of a million series writes less.
  const std::string text = read_text(path, largest);
  guard_toml(text, path.string());
  try {
    return convert(toml::parse(text), path.string(), "");
  } catch (const toml::parse_error& error) {
    refuse("{}:{}: not valid TOML: {}", path.string(), error.source().begin.line,
           error.description());
  }
}

}  // namespace kfbank::detail
