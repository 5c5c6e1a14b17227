#pragma once

namespace bench {

/// Runs the registered benchmarks, which are named "case/contestant" and count filter steps as
/// items. Then prints each contestant's median time for a step and its speed against "eigen", and
/// writes the same with charts to a page beside the program.
///
/// One that has a counter "bytes" is also held against the bandwidth that "memory/<its label>"
/// measured. Cases that differ only in the number after their last comma share a chart.
int run_and_compare(int argc, char** argv);

}  // namespace bench
