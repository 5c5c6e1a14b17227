#pragma once

#include "host/app/localize/journey.hpp"

namespace kfbank::detail {

/// A page that starts with the `lead` paragraphs.
std::string journey_report(const std::vector<std::string>& lead, const Journey& journey);

}  // namespace kfbank::detail
