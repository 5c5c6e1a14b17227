// `kfbank devices`.
#include <fmt/core.h>

#include "host/app/cli/jobs.hpp"
#include "host/app/cli/json.hpp"
#include "host/backends/backends.hpp"

namespace kfbank::cli {

void tell_of_unused_gpu() {
  const auto [reason, is_unusable] = detail::take_passed_over();
  if (reason.empty()) return;
  fmt::print(stderr, "kfbank: {}: not on the GPU: {}{}\n", is_unusable ? "warning" : "note", reason,
             is_unusable ? "" : " (--backend chooses)");
}

void list_devices(bool json) {
  const std::string_view chosen = to_string(detail::resolve(Backend::automatic));
  Json list = Json::array();
  for (const Device& device : devices()) {
    list.push_back({{"backend", to_string(device.backend)},
                    {"available", device.available},
                    {"description", device.description}});
    if (!json) {
      fmt::print("{:<10} {}{}\n", to_string(device.backend),
                 device.available ? "" : "not available: ", device.description);
    }
  }
  if (json) {
    print({{"auto", chosen}, {"devices", list}});
  } else {
    fmt::print("--backend auto chooses {} for a job that repays it\n", chosen);
  }
}

}  // namespace kfbank::cli
