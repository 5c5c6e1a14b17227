#pragma once

#include <optional>
#include <type_traits>

#include "host/app/config/setting.hpp"

namespace kfbank::detail {

/// Reads the optional keys of a table into variables, and then refuses any other key. The library
/// checks the values' ranges.
class Keys {
 public:
  explicit Keys(const Setting& table) : table_(table) {}

  template <class Number>
  void take(const std::string& key, Number& target) {
    if (const Setting* setting = find(key)) target = read<Number>(*setting);
  }
  template <class Number>
  void take(const std::string& key, std::optional<Number>& target) {
    if (const Setting* setting = find(key)) target = read<Number>(*setting);
  }
  const Setting* find(const std::string& key) {
    known_.push_back(key);
    return table_.find(key);
  }
  void close() const { table_.allow_only(known_); }

 private:
  template <class Number>
  static Number read(const Setting& setting) {
    if constexpr (std::is_same_v<Number, bool>) {
      return setting.boolean();
    } else if constexpr (std::is_integral_v<Number>) {
      constexpr std::int64_t most = sizeof(Number) == 4 ? 2'000'000'000 : std::int64_t{1} << 53;
      return static_cast<Number>(setting.integer(0, most));
    } else {
      return setting.number();
    }
  }

  const Setting& table_;
  std::vector<std::string> known_;
};

}  // namespace kfbank::detail
