// The [imm] table.
#pragma once

#include <optional>

#include "host/app/config/models.hpp"
#include "kfbank/mixture.hpp"

namespace kfbank::detail {

struct ImmConfig {
  Imm imm;
  std::vector<std::string> names;
  MotionConfig common;  ///< The states that all models have, and the control's columns.
  Motion all;           ///< The states that any has.
};

/// Nothing if `root` has no such table. Its models inherit the keys of a [motion] beside it.
std::optional<ImmConfig> read_imm(const Setting& root);

}  // namespace kfbank::detail
