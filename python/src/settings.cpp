#include "python/src/settings.hpp"

#include <nanobind/stl/string.h>

namespace kfbank::python {

using detail::Setting;
using Kind = Setting::Kind;

Setting to_setting(nb::handle value, const std::string& place, const std::string& path) {
  Setting setting{Kind::other, place, "", path, "", 0, {}};
  if (nb::isinstance<nb::dict>(value)) {
    setting.kind = Kind::table;
    for (const auto& [key, item] : nb::borrow<nb::dict>(value)) {
      if (item.is_none()) continue;
      const std::string name = nb::str(key).c_str();
      setting.items.push_back(to_setting(item, place, path.empty() ? name : path + "." + name));
      setting.items.back().key = name;
    }
    return setting;
  }
  if (nb::hasattr(value, "tolist")) return to_setting(value.attr("tolist")(), place, path);

  setting.written = nb::str(value).c_str();
  if (nb::isinstance<nb::list>(value) || nb::isinstance<nb::tuple>(value)) {
    setting.kind = Kind::list;
    for (const nb::handle item : value) {
      const bool is_table = nb::isinstance<nb::dict>(item);
      setting.items.push_back(to_setting(
          item, place, is_table ? path + "[" + std::to_string(setting.items.size()) + "]" : path));
    }
  } else if (nb::isinstance<nb::str>(value)) {
    setting.kind = Kind::text;
  } else if (nb::try_cast(value, setting.value)) {
    setting.kind = nb::isinstance<nb::bool_>(value) ? Kind::boolean : Kind::number;
  }
  return setting;
}

nb::object to_python(const Setting& setting) {
  if (setting.kind == Kind::number) return nb::float_(setting.value);
  if (setting.kind == Kind::boolean) return nb::bool_(setting.value != 0);
  if (setting.kind == Kind::table) {
    nb::dict table;
    for (const Setting& item : setting.items) table[item.key.c_str()] = to_python(item);
    return table;
  }
  if (setting.kind != Kind::list) return nb::cast(setting.written);
  nb::list list;
  for (const Setting& item : setting.items) list.append(to_python(item));
  return list;
}

Backend read_backend(nb::handle name) {
  const Setting given = to_setting(name, "kfbank", "backend");
  return static_cast<Backend>(given.choice({"auto", "cuda", "cpu", "reference"}));
}

Placement::Placement(const nb::tuple& given)
    : backend(read_backend(given[0])),
      single(nb::cast<bool>(given[1])),
      threads(static_cast<int>(to_setting(given[2], "kfbank", "threads").integer(0, 4096))) {}

}  // namespace kfbank::python
