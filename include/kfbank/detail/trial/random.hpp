// Random numbers that depend on the seed, the run and the step, and on nothing else.
//
// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) scrambles the counter (run, step, block, 0)
// under the seed into four words. Each word becomes a uniform number, and pairs of those become
// normal ones by the Box-Muller transform. Step 0 draws a run's start.
#pragma once

#include <cstdint>

#include "kfbank/matrix.hpp"

namespace kfbank::detail {

/// The 64-bit product of a word's low half and a constant.
KFBANK_FN std::uint64_t wide_product(std::uint64_t word, std::uint32_t constant) {
  return std::uint64_t{static_cast<std::uint32_t>(word)} * constant;
}

/// Each 32-bit word lives in the low half of a `Word`: a 64-bit integer, or a SIMD register of
/// them. The high halves are scrap, so no round has to mask them.
template <class Word>
KFBANK_FN Vector<Word, 4> philox(Vector<Word, 4> words, std::uint64_t key) {
  auto low_key = static_cast<std::uint32_t>(key);
  auto high_key = static_cast<std::uint32_t>(key >> 32U);
  KFBANK_UNROLL
  for (int round = 0; round < 10; ++round) {
    Word first = wide_product(words[0], 0xD2511F53U);
    Word second = wide_product(words[2], 0xCD9E8D57U);
    words[0] = (second >> 32) ^ words[1] ^ Word(low_key);
    words[1] = second;
    words[2] = (first >> 32) ^ words[3] ^ Word(high_key);
    words[3] = first;
    low_key += 0x9E3779B9U;
    high_key += 0xBB67AE85U;
  }
  return words;
}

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

/// Fills `draws` for one run. The SIMD back end has the same steps for many runs at once.
template <class T, class Draws>
KFBANK_FN void draw(const DrawLayout& layout, std::uint64_t seed, std::uint64_t run,
                    std::uint64_t step, Draws& draws) {
  for (int block = 0; block < layout.blocks(); ++block) {
    Vector<std::uint64_t, 4> words =
        philox<std::uint64_t>({run, step, static_cast<std::uint64_t>(block), 0}, seed);
    for (int k = 0; k < 4; ++k) {
      draws[4 * block + k] = to_uniform(static_cast<T>(static_cast<std::uint32_t>(words[k]) >> 1U));
    }
  }
  for (int pair = 0; pair < layout.pairs(); ++pair)
    box_muller(draws[2 * pair], draws[2 * pair + 1]);
}

}  // namespace kfbank::detail
