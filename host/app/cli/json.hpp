#pragma once

#include <nlohmann/json.hpp>

#include <cstdio>

#include "host/app/io/text_output.hpp"
#include "host/backends/backends.hpp"

namespace kfbank::cli {

using Json = nlohmann::ordered_json;

inline void print(Json json) {
  if (json.value("backend", "") == "cpu")
    json["interpreted"] = detail::is_interpreted(Backend::cpu);
  detail::TextOutput out("-", {});
  out.write(json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n");
  out.commit();
}

}  // namespace kfbank::cli
