// Work whose items each need many threads: a SLAM run, or the match of a scan. A body is called
// with its item and a group, which is a block on a GPU and one thread on the CPU:
//
//   each(count, f)     f(i), dealt among the members, with a barrier before and after
//   each_lower(n, f)   the same for f(i, j) with j ≤ i; neighbouring j are neighbouring lanes
//   sum(count, f)      gives all members the sum of the Vectors f(i)
//
// Outside these, all members run the same code and may only read.
#pragma once

#include "kfbank/options.hpp"

namespace kfbank::detail {

// Each back end compiles these for every body, in one file.
template <class Body>
void run_groups_on_cpu(Index items, int threads, const Body& body);
template <class Body>
void run_groups_on_cuda(Index items, CUstream_st* stream, const Body& body);

template <class Body>
void run_groups(const Options& options, Index items, const Body& body) {
  if (items == 0) return;
#if KFBANK_HAS_CUDA
  if (options.backend == Backend::cuda) return run_groups_on_cuda(items, options.stream, body);
#endif
  run_groups_on_cpu(items, options.threads, body);
}

}  // namespace kfbank::detail

#define KFBANK_FOR_EACH_GROUP_BODY(APPLY) \
  APPLY(MatchScan)                        \
  APPLY(MoveRobot<float>)                 \
  APPLY(MoveRobot<double>)                \
  APPLY(TakeSightings<float>)             \
  APPLY(TakeSightings<double>)            \
  APPLY(CopyRun<float>)                   \
  APPLY(CopyRun<double>)
