// Random numbers that depend on the seed, the run and the step, and on nothing else.
//
// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) scrambles the counter (run, step, block, 0)
// under the seed into four words. Each word becomes a uniform number, and pairs of those become
// normal ones by the Box-Muller transform. Step 0 draws a run's start.
#pragma once

#include <cstdint>

#include "kernels/study/philox.hpp"
#include "kfbank/matrix.hpp"

namespace kfbank::detail {

/// From a word's upper 31 bits, as a number, to (0, 1]. Normal numbers then reach 6.6 σ.
template <class Real>
KFBANK_FN Real to_uniform(const Real& upper_bits) {
  return upper_bits * Real(0x1p-31) + Real(0x1p-32);
}

/// Turns two uniform numbers into two independent standard normal ones.
template <class Real>
KFBANK_FN void box_muller(Real& first, Real& second) {
  Real radius = kfbank::sqrt(Real(-2) * kfbank::log(first));
  SinCos<Real> direction = kfbank::sincos((second - Real(0.5)) * Real(2 * pi));
  first = radius * direction.cos;
  second = radius * direction.sin;
}

/// One step's numbers: normal ones for the states, then for the components, then two uniform ones.
/// A model that takes its noises as an argument may need more than it has states or components.
struct DrawLayout {
  int states = 0;
  int components = 0;

  KFBANK_FN constexpr int pairs() const { return (states + components + 1) / 2; }
  KFBANK_FN constexpr int detection() const { return 2 * pairs(); }
  KFBANK_FN constexpr int outlier() const { return 2 * pairs() + 1; }
  KFBANK_FN constexpr int blocks() const { return pairs() / 2 + 1; }
  KFBANK_FN constexpr int size() const { return 4 * blocks(); }
};

/// Turns the words of one step into its numbers.
template <class Draws>
KFBANK_FN void shape_draws(const DrawLayout& layout, Draws& draws) {
  for (int k = 0; k <= layout.outlier(); k += 2) {
    auto first = to_uniform(draws[k]);
    auto second = to_uniform(draws[k + 1]);
    if (k < layout.detection()) box_muller(first, second);
    draws[k] = first;
    draws[k + 1] = second;
  }
}

/// Fills `draws` for one run.
template <class T, class Draws>
KFBANK_FN void draw(const DrawLayout& layout, std::uint64_t seed, std::uint64_t run,
                    std::uint64_t step, Draws& draws) {
  draw_words<T>(layout.blocks(), seed, run, step, draws);
  shape_draws(layout, draws);
}

}  // namespace kfbank::detail
