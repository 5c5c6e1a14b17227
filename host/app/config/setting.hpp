// A config file as a tree of settings that know where they came from, so that every complaint
// names the file, the line, the key and the value.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "kfbank/error.hpp"

namespace kfbank::detail {

struct Setting {
  enum class Kind : std::uint8_t { number, text, boolean, list, table, other };

  Kind kind = Kind::table;
  std::string place;    ///< "file:line"
  std::string key;      ///< Its own key, in a table.
  std::string path;     ///< Such as "motion.q".
  std::string written;  ///< The text of a string; any other value as TOML.
  double value = 0;
  std::vector<Setting> items;

  /// Null if this table has no such key.
  const Setting* find(std::string_view name) const;
  /// `expected` describes the value, for the message if it is absent.
  const Setting& at(std::string_view name, std::string_view expected) const;
  /// Refuses anything but a table whose keys are among these.
  void allow_only(const std::vector<std::string>& keys) const;

  /// Adds an item to this table, in place of any with its key.
  void put(const Setting& item);

  double number() const;
  double non_negative() const;
  std::int64_t integer(std::int64_t least, std::int64_t most) const;
  bool boolean() const;
  const std::string& text() const;
  /// The position of this text among `choices`.
  std::size_t choice(const std::vector<std::string>& choices) const;

  /// The items of a list. Anything else stands for a list of one.
  std::vector<Setting> each() const;
  std::vector<double> numbers() const;
  std::vector<std::string> texts() const;

  [[noreturn]] void refuse_value(std::string_view expected) const;

  /// Runs `action`, and puts this setting's place and key before an InputError from it.
  template <class Action>
  auto blame(const Action& action) const {
    try {
      return action();
    } catch (const InputError& error) {
      throw InputError(place + ": " + (path.empty() ? "" : path + ": ") + error.what());
    }
  }
};

Setting read_toml(const std::filesystem::path& path);
/// It keeps no comments.
std::string to_toml(const Setting& root);

}  // namespace kfbank::detail
