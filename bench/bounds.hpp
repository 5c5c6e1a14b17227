// What bounds a kernel on this machine, measured in the same run as the kernels.
#pragma once

#include <benchmark/benchmark.h>

namespace bench {

void enter_bound(const char* name, void (*measure)(benchmark::State&));

/// A core's fused multiply-adds, and the memory's bandwidth with one thread and with all.
void enter_cpu_bounds();

}  // namespace bench
