// The scans whose detections are not all decided.
#pragma once

#include <algorithm>
#include <deque>

#include "kernels/tracking/device.hpp"

namespace kfbank::detail {

struct OpenScan {
  Place detections;
  std::uint64_t sensors;  ///< A bit for each that has looked.
};

/// The oldest first.
struct OpenScans : std::deque<OpenScan> {
  Place tokens() const {
    Place count = 0;
    for (const OpenScan& scan : *this) count += scan.detections;
    return count;
  }

  /// Drops the oldest, as far as each of their sensors has looked `depth` times since, and returns
  /// the number of their detections.
  Place close(int depth) {
    constexpr Index patience = 64;  // For a sensor that has stopped.
    Place closed = 0;
    for (; !empty() && (std::ssize(*this) > patience * depth || has_been_followed(depth));
         pop_front())
      closed += front().detections;
    return closed;
  }

 private:
  bool has_been_followed(int depth) const {
    for (std::uint64_t left = front().sensors; left != 0; left &= left - 1) {
      const std::uint64_t sensor = left & ~(left - 1);
      const auto has_looked = [&](const OpenScan& scan) { return (scan.sensors & sensor) != 0; };
      if (std::count_if(begin() + 1, end(), has_looked) < depth) return false;
    }
    return true;
  }
};

}  // namespace kfbank::detail
