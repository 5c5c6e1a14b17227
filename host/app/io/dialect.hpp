#pragma once

#include <optional>

#include "host/app/io/dates.hpp"

namespace kfbank::detail {

/// What the user has said about how a file is written. The rest is found from its cells.
struct Dialect {
  char decimal_mark = 0;  ///< '.' or ','.
  std::optional<DateOrder> date_order{};
  std::optional<double> time_unit{};  ///< Of times that are numbers, in seconds.
  std::optional<bool> has_dates{};    ///< As earlier rows of a stream have shown.
};

}  // namespace kfbank::detail
