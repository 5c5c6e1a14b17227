#pragma once

#include <optional>

#include "host/app/io/dates.hpp"

namespace kfbank::detail {

/// What the user has said about how a file is written. The rest is found from its cells.
struct Dialect {
  char decimal_mark = 0;  ///< '.' or ','.
  std::optional<DateOrder> date_order{};
  std::optional<double> time_unit{};  ///< Of times that are numbers, in seconds.
};

}  // namespace kfbank::detail
