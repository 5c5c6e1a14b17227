#pragma once

#include <omp.h>

#include <algorithm>
#include <atomic>
#include <exception>

#include "kfbank/index.hpp"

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

template <class Task>
void in_parallel(Index count, const Task& task) {
  in_parallel(count, omp_get_max_threads(), task);
}

/// Calls use(make(i)) for each i. The makes run side by side, and the uses in order. Nothing is
/// used after an exception.
template <class Make, class Use>
void in_order(Index count, const Make& make, const Use& use) {
  std::exception_ptr failure;
  std::atomic<bool> failed = false;
#pragma omp parallel for ordered schedule(dynamic) if (count > 1)
  for (Index i = 0; i < count; ++i) {
    decltype(make(i)) made;
    std::exception_ptr own;
    try {
      if (!failed) made = make(i);
    } catch (...) {
      own = std::current_exception();
    }
#pragma omp ordered
    try {
      if (own) std::rethrow_exception(own);
      if (!failed) use(made);
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

/// For tasks of a few `rows` of work each, of which a thread takes many at a time.
template <class Task>
void for_each_in_parallel(Index count, Index rows, int threads, const Task& task) {
  const Index block = 1 + (Index{1} << 13) / rows;
  in_parallel((count + block - 1) / block, threads, [&](Index k) {
    for (Index i = k * block; i < std::min(count, (k + 1) * block); ++i) task(i);
  });
}

template <class Task>
void for_each_in_parallel(Index count, Index rows, const Task& task) {
  for_each_in_parallel(count, rows, omp_get_max_threads(), task);
}

}  // namespace kfbank::detail
