// Models that the tests of formulas share.
#pragma once

#include "support/banks.hpp"

namespace kfbank::test {

inline Motion turn_formulas(double q, double q_turn) {
  MotionFormulas turn{.states = {"x", "y", "vx", "vy", "turn_rate"},
                      .parameters = {{"q", q}, {"q_turn", q_turn}},
                      .let = {{"angle", "turn_rate * dt"},
                              {"along", "sinc(angle) * dt"},
                              {"across", "sinc(angle / 2) * sin(angle / 2) * dt"}},
                      .transition = {"x + along * vx - across * vy", "y + across * vx + along * vy",
                                     "cos(angle) * vx - sin(angle) * vy",
                                     "sin(angle) * vx + cos(angle) * vy", "turn_rate"},
                      .noise = std::vector<std::string>(25, "0")};
  turn.noise[0] = turn.noise[6] = "q * dt^3 / 3";
  turn.noise[2] = turn.noise[8] = turn.noise[10] = turn.noise[16] = "q * dt^2 / 2";
  turn.noise[12] = turn.noise[18] = "q * dt";
  turn.noise[24] = "q_turn * dt";
  return FormulaMotion(turn);
}

inline Sensor radar_formulas(double sigma_range, double sigma_bearing, const Numbers& position) {
  return FormulaSensor({.outputs = {"range", "bearing"},
                        .angles = {"bearing"},
                        .parameters = {{"sigma_range", sigma_range},
                                       {"sigma_bearing", sigma_bearing},
                                       {"position", position}},
                        .let = {{"dx", "x - position[0]"}, {"dy", "y - position[1]"}},
                        .measure = {"hypot(dx, dy)", "atan2(dy, dx)"},
                        .noise = {"sigma_range^2", "sigma_bearing^2"}});
}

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
