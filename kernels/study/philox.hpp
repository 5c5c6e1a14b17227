// Philox4x32-10. Generated CUDA kernels hold this text too, so it uses no library.
#pragma once

#include "kfbank/detail/macros.hpp"

namespace kfbank::detail {

/// The 64-bit product of a word's low half and a constant.
KFBANK_FN unsigned long long wide_product(unsigned long long word, unsigned constant) {
  return static_cast<unsigned long long>(static_cast<unsigned>(word)) * constant;
}

/// Scrambles four words. A `Word` holds those of several runs, or is a 64-bit integer whose high
/// half is scrap, so that no round has to mask it.
template <class Word>
KFBANK_FN void philox(Word (&words)[4], unsigned long long key) {
  auto low_key = static_cast<unsigned>(key);
  auto high_key = static_cast<unsigned>(key >> 32U);
  KFBANK_UNROLL
  for (int round = 0; round < 10; ++round) {
    const auto first = wide_product(words[0], 0xD2511F53U);
    const auto second = wide_product(words[2], 0xCD9E8D57U);
    words[0] = (second >> 32) ^ words[1] ^ Word(low_key);
    words[1] = second;
    words[2] = (first >> 32) ^ words[3] ^ Word(high_key);
    words[3] = first;
    low_key += 0x9E3779B9U;
    high_key += 0xBB67AE85U;
  }
}

/// Leaves the upper 31 bits of each of one run's words as a number. The CPU back end has the same
/// steps for many runs at once.
template <class T, class Draws>
KFBANK_FN void draw_words(int blocks, unsigned long long seed, unsigned long long run,
                          unsigned long long step, Draws& draws) {
  for (int block = 0; block < blocks; ++block) {
    unsigned long long words[] = {run, step, static_cast<unsigned long long>(block), 0};
    philox(words, seed);
    for (int k = 0; k < 4; ++k)
      draws[4 * block + k] = static_cast<T>(static_cast<unsigned>(words[k]) >> 1U);
  }
}

}  // namespace kfbank::detail
