// CARMEN logs.
#pragma once

#include <filesystem>

#include "kfbank/laser.hpp"

namespace kfbank::detail {

struct LaserLog {
  std::vector<LaserScan> scans;
  std::vector<double> times;
};

/// The FLASER messages in the file's order, or the ROBOTLASER1 messages if it has none.
LaserLog read_carmen(const std::filesystem::path& path);

}  // namespace kfbank::detail
