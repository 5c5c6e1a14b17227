// What a kernel for a fit depends on, and the numbers that it keeps beside each filter.
#pragma once

#include <vector>

#include "kernels/filter/tile.hpp"

namespace kfbank::detail {

/// Where one of the fitted numbers goes among a model's values.
struct FreeNumber {
  int number;
  std::vector<int> replaces{};
  /// If it is a variance: its covariances, which follow it so that the correlations stay.
  std::vector<int> scales{};

  auto operator<=>(const FreeNumber&) const = default;
};

struct FitShape {
  int numbers = 0;
  bool with_slopes = false;
  std::vector<FreeNumber> motion{};
  std::vector<FreeNumber> sensor{};

  auto operator<=>(const FitShape&) const = default;
};

/// The numbers; then, with slopes, the log-likelihood's gradient, its packed Fisher information,
/// and the derivative of the mean and the spread by each number.
struct FitFields {
  int numbers;
  int states;
  bool with_slopes;

  int gradient() const { return numbers; }
  int information() const { return 2 * numbers; }
  int tangent(int number) const {
    return information() + triangle_size(numbers) + number * (states + triangle_size(states));
  }
  int size() const { return with_slopes ? tangent(numbers) : numbers; }
};

/// The context of such a kernel's launch.
template <class T>
struct FitTiles {
  T* tiles;  ///< Of the job's first filter.
  int fields;
};

}  // namespace kfbank::detail
