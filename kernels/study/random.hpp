// Random numbers that depend on the seed, the run and the step, and on nothing else.
//
// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) scrambles the counter (run, step, block, 0)
// under the seed into four words. Each word becomes a uniform number, and pairs of those become
// normal ones by the Box-Muller transform. Step 0 draws a run's start.
#pragma once

#include <compare>
#include <cstdint>
#include <vector>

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
void box_muller(Real& first, Real& second) {
  const Real angle = (second - Real(0.5)) * Real(2 * pi);
  Real logarithm;
  SinCos<Real> direction;
  if constexpr (is_traced<Real>) {  // It needs none of the special cases.
    logarithm = Math<Real>::log_of_normal(first);
    direction = Math<Real>::sincos_in_a_turn(angle);
  } else {
    logarithm = kfbank::log(first);
    direction = kfbank::sincos(angle);
  }
  const Real radius = kfbank::sqrt(Real(-2) * logarithm);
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

  auto operator<=>(const DrawLayout&) const = default;
};

/// Layouts take their blocks one after another. Each further sensor has one with no states, so it
/// changes neither the truth nor the other sensors' noise.
inline int words_of(const std::vector<DrawLayout>& layouts) {
  int words = 0;
  for (const DrawLayout& layout : layouts) words += layout.size();
  return words;
}

/// A block for a parameter that a run draws: a normal number, and a uniform one as `detection`.
inline constexpr DrawLayout number_layout{2, 0};

/// Those of step 0.
inline std::vector<DrawLayout> start_layouts(const DrawLayout& first,
                                             std::ptrdiff_t drawn_numbers) {
  std::vector<DrawLayout> layouts(1 + drawn_numbers, number_layout);
  layouts[0] = first;
  return layouts;
}

/// Turns the words of one step into its numbers.
template <class Draws>
void shape_draws(const DrawLayout& layout, Draws& draws) {
  for (int k = 0; k <= layout.outlier(); k += 2) {
    auto first = to_uniform(draws[k]);
    auto second = to_uniform(draws[k + 1]);
    if (k < layout.detection()) box_muller(first, second);
    draws[k] = first;
    draws[k + 1] = second;
  }
}

/// One run's numbers for each layout.
inline std::vector<std::vector<double>> draw(const std::vector<DrawLayout>& layouts,
                                             std::uint64_t seed, std::uint64_t run,
                                             std::uint64_t step) {
  std::vector<double> words(words_of(layouts));
  double* first = words.data();
  draw_words<double>(words_of(layouts) / 4, seed, run, step, first);
  std::vector<std::vector<double>> draws;
  auto next = words.begin();
  for (const DrawLayout& layout : layouts) {
    shape_draws(layout, draws.emplace_back(next, next + layout.size()));
    next += layout.size();
  }
  return draws;
}

}  // namespace kfbank::detail
