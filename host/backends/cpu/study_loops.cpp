// A study's inner loops that need no model.
#include <cstring>

#include "host/backends/cpu/loops.hpp"
#include "host/backends/cpu/pack.hpp"

namespace kfbank::detail {
namespace {

// Conversions between element sizes are written with the compiler's vectors: xsimd has none.
constexpr int lanes = Pack<double>::size;
template <class T>
struct Lanes {
  using Type [[gnu::vector_size(lanes * sizeof(T))]] = T;
};
template <class T>
using LanesOf = typename Lanes<T>::Type;

/// Philox's Word, for several runs.
struct Words {
  LanesOf<std::uint64_t> bits;

  Words() = default;
  KFBANK_FN Words(LanesOf<std::uint64_t> each) : bits(each) {}
  KFBANK_FN explicit Words(std::uint64_t all) : bits(LanesOf<std::uint64_t>{} + all) {}

  friend KFBANK_FN Words operator^(Words a, Words b) { return a.bits ^ b.bits; }
  friend KFBANK_FN Words operator>>(Words a, int count) { return a.bits >> count; }

  /// x86 has one instruction for this, which GCC does not find in the general form.
  friend KFBANK_FN Words wide_product(Words a, std::uint32_t constant) {
    using Bits = LanesOf<std::uint64_t>;
#if defined(__AVX512F__)
    return Bits(_mm512_mul_epu32(__m512i(a.bits), _mm512_set1_epi64(constant)));
#elif defined(__AVX2__)
    return Bits(_mm256_mul_epu32(__m256i(a.bits), _mm256_set1_epi64x(constant)));
#else
    return Bits((a.bits & 0xFFFFFFFFU) * constant);
#endif
  }
};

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
void draw_words(const StudyLaunch<T>& truth, Index end) {
  LanesOf<std::uint64_t> first_runs{};
  for (int lane = 0; lane < lanes; ++lane)
    first_runs[lane] = truth.first_run + static_cast<std::uint64_t>(lane);
  const std::uint64_t seed = truth.seed;
  const Words step(truth.step);
  const int fields = truth.word_count;

  for (int block = 0; block < fields / 4; ++block) {
    for (Index run = 0; run < end; run += lanes) {
      const auto draws = slot_of<cpu_tile_width<T>>(truth.words, fields, run).from(4 * block);
      Words words[] = {first_runs + static_cast<std::uint64_t>(run), step, Words(block), Words(0)};
      philox(words, seed);
      KFBANK_UNROLL
      for (int k = 0; k < 4; ++k) {
        const auto upper = __builtin_convertvector(words[k].bits, LanesOf<std::uint32_t>) >> 1;
        const auto numbers = __builtin_convertvector(LanesOf<std::int32_t>(upper), LanesOf<T>);
        std::memcpy(&draws[k], &numbers, sizeof numbers);
      }
    }
  }
}

}  // namespace

template <InstructionSet Set, class T>
[[gnu::flatten]] void StudyLoops<Set, T>::draw(const StudyLaunch<T>& truth) {
  draw_words(truth, padded(truth.count, cpu_tile_width<T>));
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
