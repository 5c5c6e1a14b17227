#pragma once

#include <nlohmann/json.hpp>

#include <cstdio>

#include "host/storage/output_file.hpp"

namespace kfbank::cli {

using Json = nlohmann::ordered_json;

inline void print(const Json& json) {
  detail::OutputFile out("-", {});
  out.write(json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n");
  out.commit();
}

}  // namespace kfbank::cli
