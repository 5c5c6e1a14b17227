#pragma once

#include <memory>
#include <vector>

namespace kfbank::detail {

/// All that one filter or mixture has learned, outside any bank. It has no past for smoothing.
struct Parked {
  std::vector<double> numbers{};           ///< Its fields in each of an engine's arrays.
  std::shared_ptr<const void> textbook{};  ///< In their place, on the reference back end.
};

}  // namespace kfbank::detail
