// The textbook smoothers.
#pragma once

#include <deque>

#include "host/reference/textbook.hpp"

namespace kfbank::detail::textbook {

/// An update that was applied: its residuals, and the mean that they were taken at.
struct Reading {
  VectorXd point;
  Linearisation rows;
};

/// A prediction, and the updates before the next one.
struct Chapter {
  Filter before;
  Linearisation motion;
  bool moved = true;
  std::vector<Reading> readings{};
};

using Past = std::deque<Chapter>;

// Each gives the estimates from `lag` predictions ago to the present. Those from before the past
// begins are NaN.

std::vector<Filter> rts(const Past& past, const Filter& present, Eigen::Index lag,
                        const Settings& settings);
std::vector<Filter> forward_backward(const Past& past, const Filter& present, Eigen::Index lag,
                                     const Settings& settings);

}  // namespace kfbank::detail::textbook
