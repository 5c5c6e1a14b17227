// Models that the tests of formulas share.
#pragma once

#include "formulas/turn.hpp"
#include "support/banks.hpp"

namespace kfbank::test {

/// Constant velocity in the plane, pushed by a chain of gusts in which each drives the one before.
inline MotionFormulas gusts(int states, bool linear) {
  MotionFormulas formulas{.states = {"x", "y", "vx", "vy"},
                          .transition = {"x + vx * dt", "y + vy * dt", "vx + g4 * dt", "vy"},
                          .noise = std::vector<std::string>(states, "0.01")};
  for (int k = 4; k < states; ++k) {
    const std::string next = k + 1 < states ? "g" + std::to_string(k + 1) : "0";
    formulas.states.push_back("g" + std::to_string(k));
    formulas.transition.push_back("0.5 * " + formulas.states.back() + " + 0.4 * " +
                                  (linear ? next : "sin(" + next + ")"));
  }
  return formulas;
}

/// The linear one as matrices, for dt = 1.
inline Motion gust_matrices(int n) {
  MatrixX F = MatrixX::Identity(n, n);
  F(0, 2) = F(1, 3) = F(2, 4) = 1;
  F.diagonal().tail(n - 4).setConstant(0.5);
  F.diagonal(1).tail(n - 5).setConstant(0.4);
  return LinearMotion(F, 0.01 * MatrixX::Identity(n, n), {.states = gusts(n, true).states});
}

}  // namespace kfbank::test
