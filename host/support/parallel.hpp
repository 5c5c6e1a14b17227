#pragma once

#include <exception>

#include "kfbank/view.hpp"

namespace kfbank::detail {

/// Calls task(i) for each i, on threads that each take the next one left. If tasks throw, the
/// exception of the first of them is thrown here.
template <class Task>
void in_parallel(Index count, int threads, const Task& task) {
  std::exception_ptr failure;
  Index first_failed = count;
#pragma omp parallel for num_threads(threads) schedule(dynamic) if (count > 1)
  for (Index i = 0; i < count; ++i) {
    try {
      task(i);
    } catch (...) {
#pragma omp critical(kfbank_in_parallel)
      if (i < first_failed) {
        first_failed = i;
        failure = std::current_exception();
      }
    }
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace kfbank::detail
