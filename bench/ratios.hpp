#pragma once

namespace bench {

/// Runs the registered benchmarks, which are named "case/contestant" and count filter steps as
/// items. Then prints each contestant's median time for a step, and its speed against "eigen".
int run_and_compare(int argc, char** argv);

}  // namespace bench
