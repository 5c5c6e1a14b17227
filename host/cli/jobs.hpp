// The program's jobs, apart from the parsing of its command line.
#pragma once

#include <string>

#include "kfbank/options.hpp"

namespace kfbank::cli {

/// The options that all jobs share.
struct Common {
  Backend backend = Backend::automatic;
  bool single_precision = false;
  int threads = 0;
  std::string output;
  bool json = false;
};

struct FilterArguments {
  std::string config;
  std::string data;
};

void filter(const FilterArguments& arguments, const Common& common);
void list_devices(bool json);

}  // namespace kfbank::cli
