// Texts that many rows share, such as ids.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "kfbank/index.hpp"

namespace kfbank::detail {

using Code = std::uint32_t;

/// A list of texts in one block of memory.
class Texts {
 public:
  Index size() const { return std::ssize(starts_) - 1; }
  std::size_t bytes() const { return letters_.size() + starts_.size() * sizeof(std::size_t); }
  std::string_view operator[](Index code) const {
    return {&letters_[starts_[code]], starts_[code + 1] - starts_[code]};
  }

  Code add(std::string_view text) {
    starts_.push_back(letters_.append(text).size());
    return static_cast<Code>(size() - 1);
  }

 private:
  std::string letters_;
  std::vector<std::size_t> starts_{0};
};

/// Keeps each of some Texts once.
class TextIndex {
 public:
  /// Adds the text if it is new. `texts` is always the same list, and gets no others.
  Code code_of(std::string_view text, Texts& texts);

 private:
  Code& place_of(std::string_view text, const Texts& texts);

  std::vector<Code> places_;  ///< A hash table of the codes plus 1.
  Code latest_ = 0;
};

/// The same for texts that differ only in case, Unicode form, or the kind of their spaces.
std::string folded(std::string_view text);

/// The warning about two such texts in a column.
std::string look_alike_warning(std::string_view column, std::string_view one,
                               std::string_view other);

}  // namespace kfbank::detail
