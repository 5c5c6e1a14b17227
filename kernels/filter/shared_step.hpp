// A step of filters that share their covariance, and so their gains. It is one matrix for all:
//
//   (new mean, whitened innovation) = A · (mean, z)
//
// The host finds A by taking unit vectors through an ordinary step, so no filter math is repeated.
#pragma once

namespace kfbank::detail {

inline constexpr int most_shared_states = 9;
inline constexpr int most_shared_measurements = 3;

/// A step's numbers are A by rows, and then m log 2π + log det S.
constexpr int shared_step_numbers(int size) { return size * size + 1; }

}  // namespace kfbank::detail
