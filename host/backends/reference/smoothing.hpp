// The reference's smoother, which is neither of the other back ends'.
#pragma once

#include <deque>

#include "host/backends/reference/textbook.hpp"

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
  bool last = false;  ///< The filter restarted after this prediction.
  std::vector<Reading> readings{};
};

using Past = std::deque<Chapter>;

/// A filter that remembers up to so many predictions.
struct Remembering {
  Filter filter;
  Past past{};

  void predict(const Function& f, double dt, const Settings& settings, Eigen::Index memory);
  Innovation update(const Function& h, const VectorXd& z, const Settings& settings);

  /// The estimates from `lag` predictions ago to the present. Those from before the past begins are
  /// NaN.
  std::vector<Filter> smoothed(Eigen::Index lag, const Settings& settings) const;
};

}  // namespace kfbank::detail::textbook
