// CoordinatedTurn and RangeBearing as formulas, for the tests and the benchmark.
#pragma once

#include <kfbank/models/formula.hpp>

namespace kfbank::test {

inline Motion turn_formulas(double q, double q_turn) {
  MotionFormulas turn{.states = {"x", "y", "vx", "vy", "turn_rate"},
                      .parameters = {{"q", q}, {"q_turn", q_turn}},
                      .let = {{"half", "turn_rate * (dt / 2)"},
                              {"mid_vx", "cos(half) * vx - sin(half) * vy"},
                              {"mid_vy", "sin(half) * vx + cos(half) * vy"}},
                      .transition = {"x + sinc(half) * dt * mid_vx", "y + sinc(half) * dt * mid_vy",
                                     "cos(half) * mid_vx - sin(half) * mid_vy",
                                     "sin(half) * mid_vx + cos(half) * mid_vy", "turn_rate"},
                      .noise = std::vector<std::string>(25, "0")};
  turn.noise[0] = turn.noise[6] = "q * dt^3 / 3";
  turn.noise[2] = turn.noise[8] = turn.noise[10] = turn.noise[16] = "q * dt^2 / 2";
  turn.noise[12] = turn.noise[18] = "q * dt";
  turn.noise[24] = "q_turn * dt";
  return FormulaMotion(turn);
}

inline Sensor radar_formulas(double sigma_range, double sigma_bearing,
                             const std::vector<double>& position) {
  return FormulaSensor({.outputs = {"range", "bearing"},
                        .angles = {"bearing"},
                        .parameters = {{"sigma_range", sigma_range},
                                       {"sigma_bearing", sigma_bearing},
                                       {"position", position}},
                        .let = {{"dx", "x - position[0]"}, {"dy", "y - position[1]"}},
                        .measure = {"hypot(dx, dy)", "atan2(dy, dx)"},
                        .noise = {"sigma_range^2", "sigma_bearing^2"}});
}

}  // namespace kfbank::test
