// The words for options, statuses and summaries.
#include <fmt/core.h>

#include <array>
#include <ostream>
#include <utility>

#include "host/backends/backends.hpp"
#include "kfbank/status.hpp"
#include "kfbank/summary.hpp"

namespace kfbank {

std::string_view to_string(Backend backend) {
  constexpr std::array names{"auto", "cuda", "cpu", "reference"};
  return names.at(static_cast<std::size_t>(backend));
}

std::string_view to_string(Method method) {
  constexpr std::array names{"kf", "ekf", "ukf", "iekf"};
  return names.at(static_cast<std::size_t>(method));
}

std::string_view to_string(Form form) {
  constexpr std::array names{"standard", "square_root", "information"};
  return names.at(static_cast<std::size_t>(form));
}

std::string to_string(Status status) {
  constexpr std::pair<Status, const char*> flags[] = {
      {Status::missed, "missed"},
      {Status::gated, "gated"},
      {Status::restarted, "restarted"},
      {Status::prediction_failed, "prediction_failed"},
      {Status::update_failed, "update_failed"},
      {Status::bad_input, "bad_input"},
      {Status::not_positive_definite, "not_positive_definite"},
      {Status::not_finite, "not_finite"},
      {Status::imprecise, "imprecise"},
      {Status::unconverged, "unconverged"},
      {Status::inactive, "inactive"}};
  std::string text;
  for (const auto& [flag, name] : flags) {
    if (has(status, flag)) text.append(text.empty() ? "" : "+").append(name);
  }
  return text.empty() ? "ok" : text;
}

std::ostream& operator<<(std::ostream& out, const Summary& summary) {
  out << fmt::format("{} filter{} on {}: {} ok", summary.filters, summary.filters == 1 ? "" : "s",
                     detail::describe(summary.backend, summary.interpreted), summary.ok);
  const std::pair<Index, const char*> counts[] = {
      {summary.missed, "missed"},           {summary.gated, "gated"},
      {summary.failed, "failed"},           {summary.imprecise, "imprecise"},
      {summary.unconverged, "unconverged"}, {summary.inactive, "inactive"}};
  for (const auto& [count, name] : counts) {
    if (count > 0) out << fmt::format(", {} {}", count, name);
  }
  if (!summary.why_not_gpu.empty()) out << "; not on the GPU: " << summary.why_not_gpu;
  if (summary.restarts > 0)
    out << fmt::format("; {} restart{}", summary.restarts, summary.restarts == 1 ? "" : "s");
  return out << fmt::format("; log-likelihood {:.9g}", summary.log_likelihood);
}

}  // namespace kfbank
