// Thread groups on the CPU: a thread for each item, and SIMD lanes along the rows of a triangle.
#include <omp.h>

#include "host/backends/cpu/loops.hpp"
#include "kernels/robots/matching.hpp"
#include "kernels/robots/slam.hpp"
#include "kernels/robots/thread_group.hpp"

namespace kfbank::detail {
namespace {

struct Thread {
  template <class Body>
  KFBANK_FN void each(int count, const Body& body) const {
    for (int i = 0; i < count; ++i) body(i);
  }

  template <class Body>
  KFBANK_FN void each_lower(int n, const Body& body) const {
    for (int i = 0; i < n; ++i) {
#pragma omp simd
      for (int j = 0; j <= i; ++j) body(i, j);
    }
  }

  template <class Term>
  KFBANK_FN auto sum(int count, const Term& term) const {
    decltype(term(0)) total;
    constexpr int size = std::extent_v<decltype(total.entries)>;
    for (int k = 0; k < count; ++k) {
      auto next = term(k);
      KFBANK_UNROLL
      for (int i = 0; i < size; ++i) total[i] += next[i];
    }
    return total;
  }
};

}  // namespace

template <InstructionSet Set, class Body>
void run_groups_with(Index items, int threads, const Body& body) {
  constexpr Index few = 8;
  if (items <= few) {
    for (Index item = 0; item < items; ++item) body(Thread{}, item);
    return;
  }
#pragma omp parallel for num_threads(threads > 0 ? threads : omp_get_max_threads()) schedule(static)
  for (Index item = 0; item < items; ++item) body(Thread{}, item);
}

// NOLINTNEXTLINE(bugprone-macro-parentheses): a type
#define KFBANK_COMPILE(Body) \
  template void run_groups_with<InstructionSet::KFBANK_THIS_SET>(Index, int, const Body&);
KFBANK_FOR_EACH_GROUP_BODY(KFBANK_COMPILE)

}  // namespace kfbank::detail
