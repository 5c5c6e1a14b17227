// What the fuzzers share. A reader may refuse its input with InputError, and may do nothing worse.
#pragma once

#include <filesystem>
#include <string_view>

#include "kfbank/error.hpp"

namespace kfbank::fuzz {

/// Each fuzzer defines this.
void try_input(std::string_view bytes);

/// A file in memory with these bytes, until the next call.
std::filesystem::path as_file(std::string_view bytes);

template <class Read>
void may_refuse(const Read& read) {
  try {
    read();
  } catch (const InputError&) {
    return;
  }
}

}  // namespace kfbank::fuzz
