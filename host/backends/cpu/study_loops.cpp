// A study's inner loops that need no model.
#include <cstring>

#include "host/backends/cpu/loops.hpp"
#include "host/backends/cpu/pack.hpp"

namespace kfbank::detail {
namespace {

// Conversions between element sizes are written with the compiler's vectors: xsimd has none.
constexpr int lanes = Pack<double>::size;
template <class T, int Count = lanes>
struct Lanes {
  using Type [[gnu::vector_size(Count * sizeof(T))]] = T;
};
template <class T>
using LanesOf = typename Lanes<T>::Type;

constexpr int word_lanes = Pack<float>::size;
using WordRegister = Lanes<std::uint32_t, word_lanes>::Type;

constexpr int swapped(int lane) { return lane % 4 == 1 || lane % 4 == 2 ? lane ^ 3 : lane; }

/// The high halves of the products. They come with the middle two of every four lanes swapped,
/// which spares x86 a shuffle.
KFBANK_FN WordRegister high_products(WordRegister a, std::uint32_t constant) {
#if defined(__AVX512F__)
  const __m512i factor = _mm512_set1_epi64(constant);
  return WordRegister(_mm512_shuffle_ps(
      __m512(_mm512_mul_epu32(__m512i(a), factor)),
      __m512(_mm512_mul_epu32(_mm512_shuffle_epi32(__m512i(a), _MM_PERM_CDAB), factor)), 0xDD));
#elif defined(__AVX2__)
  const __m256i factor = _mm256_set1_epi64x(constant);
  return WordRegister(_mm256_shuffle_ps(
      __m256(_mm256_mul_epu32(__m256i(a), factor)),
      __m256(_mm256_mul_epu32(_mm256_shuffle_epi32(__m256i(a), 0xB1), factor)), 0xDD));
#else
  WordRegister high;
  for (int lane = 0; lane < word_lanes; ++lane)
    high[swapped(lane)] = std::uint64_t{a[lane]} * constant >> 32U;
  return high;
#endif
}

/// Philox's Word, for a tile of floats. Its registers are independent, which hides their latency.
///
/// Each round takes words 0 and 2 from high products, and words 1 and 3 from low ones. So the two
/// pairs always have their lanes in opposite orders, and meet in the same one. After ten rounds,
/// words 0 and 2 are in order again, and the others are swapped.
struct Words {
  static constexpr int runs = 16;
  static constexpr int registers = runs / word_lanes;
  WordRegister parts[registers];

  template <class Part>
  static KFBANK_FN Words of(const Part& part) {
    Words result;
    KFBANK_UNROLL
    for (int k = 0; k < registers; ++k) result.parts[k] = part(k);
    return result;
  }
  Words() = default;
  KFBANK_FN explicit Words(std::uint32_t all) {
    for (WordRegister& part : parts) part = WordRegister{} + all;
  }
  friend KFBANK_FN Words operator^(const Words& a, const Words& b) {
    return of([&](int k) { return a.parts[k] ^ b.parts[k]; });
  }
};

struct WideProducts {
  Words high;
  Words low;

  KFBANK_FN operator Words() const { return low; }
  KFBANK_FN Words operator>>(int /*a word's width*/) const { return high; }
};

KFBANK_FN WideProducts wide_product(const Words& a, std::uint32_t constant) {
  return {Words::of([&](int k) { return high_products(a.parts[k], constant); }),
          Words::of([&](int k) { return a.parts[k] * constant; })};
}

template <int... lane>
KFBANK_FN WordRegister unswapped(WordRegister a, std::integer_sequence<int, lane...> /*lanes*/) {
  return __builtin_shufflevector(a, a, swapped(lane)...);
}

template <class T>
KFBANK_FN Pack<double> widened(const T* numbers) {
#ifdef __AVX512F__
  if constexpr (is_single<T>) return Pack<double>::Batch(_mm512_cvtps_pd(_mm256_load_ps(numbers)));
#endif
  LanesOf<T> narrow;
  std::memcpy(&narrow, numbers, sizeof narrow);
  return std::bit_cast<Pack<double>>(__builtin_convertvector(narrow, LanesOf<double>));
}

/// Leaves each word's upper 31 bits, as a number.
template <class T>
void store_words(const Words& words, bool is_swapped, T* tiles, int fields, Index first_run,
                 int field) {
  constexpr int width = cpu_tile_width<T>;
  KFBANK_UNROLL
  for (int k = 0; k < Words::registers; ++k) {
    const WordRegister part =
        is_swapped ? unswapped(words.parts[k], std::make_integer_sequence<int, word_lanes>{})
                   : words.parts[k];
    const auto numbers = __builtin_convertvector(Lanes<std::int32_t, word_lanes>::Type(part >> 1U),
                                                 typename Lanes<T, word_lanes>::Type);
    constexpr int together = std::min(width, word_lanes);
    KFBANK_UNROLL
    for (int lane = 0; lane < word_lanes; lane += together) {
      const auto run = static_cast<std::size_t>(first_run + k * word_lanes + lane);
      std::memcpy(tiles + (run / width * fields + field) * width + run % width,
                  reinterpret_cast<const T*>(&numbers) + lane, together * sizeof(T));
    }
  }
}

}  // namespace

template <InstructionSet Set, class T>
[[gnu::flatten]] void StudyLoops<Set, T>::draw(const StudyLaunch<T>& truth) {
  // No store can change local copies.
  T* const tiles = truth.words;
  const int fields = truth.word_count;
  const std::uint64_t seed = truth.seed;
  const Words step(truth.step);
  Words first_runs;
  for (int run = 0; run < Words::runs; ++run)
    first_runs.parts[run / word_lanes][run % word_lanes] = truth.first_run + run;
  for (int block = 0; block < fields / 4; ++block) {
    for (Index run = 0; run < truth.count; run += Words::runs) {
      Words words[] = {
          Words::of([&](int k) { return first_runs.parts[k] + static_cast<std::uint32_t>(run); }),
          step, Words(block), Words(0)};
      philox(words, seed);
      KFBANK_UNROLL
      for (int k = 0; k < 4; ++k)
        store_words(words[k], k % 2 == 1, tiles, fields, run, 4 * block + k);
    }
  }
}

/// A lane sums its few terms of a batch in T, and only those sums become doubles.
template <InstructionSet Set, class T>
void StudyLoops<Set, T>::sum(const StudyLaunch<T>& filter) {
  constexpr int width = cpu_tile_width<T>;
  constexpr int packs = width / Pack<T>::size;
  const Index tile = Index{filter.term_count} * packs;
  const Index end = padded(filter.count, width) / width * tile;
  for (int term = 0; term < filter.term_count; ++term) {
    const auto* rows = reinterpret_cast<const Pack<T>*>(filter.terms) + term * packs;
    Vector<Pack<T>, packs> totals;
    for (Index row = 0; row < end; row += tile) {
      KFBANK_UNROLL
      for (int part = 0; part < packs; ++part) totals[part] += rows[row + part];
    }
    Pack<double> wide = 0;
    KFBANK_UNROLL
    for (int lane = 0; lane < width; lane += lanes)
      wide += widened(reinterpret_cast<const T*>(&totals) + lane);
    const auto each = std::bit_cast<LanesOf<double>>(wide);
    double total = 0;
    KFBANK_UNROLL
    for (int lane = 0; lane < lanes / 2; ++lane) total += each[lane] + each[lane + lanes / 2];
    filter.step_sums[term] += total;
  }
}

template struct StudyLoops<this_set, float>;
template struct StudyLoops<this_set, double>;

}  // namespace kfbank::detail
