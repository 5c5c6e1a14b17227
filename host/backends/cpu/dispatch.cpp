// From the CPU back end's entry points to the kernels of the chosen instruction set.
#include "host/backends/cpu/instruction_sets.hpp"
#include "host/backends/cpu/loops.hpp"
#include "kernels/looped.hpp"
#include "kernels/robots/matching.hpp"
#include "kernels/robots/slam.hpp"
#include "kernels/robots/thread_group.hpp"

namespace kfbank::detail {

template <class Body>
void run_groups_on_cpu(Index items, int threads, const Body& body) {
  LibrarySets::run([&]<InstructionSet Set> { run_groups_with<Set>(items, threads, body); });
}

// NOLINTNEXTLINE(bugprone-macro-parentheses): a type
#define KFBANK_COMPILE(Body) template void run_groups_on_cpu(Index, int, const Body&);
KFBANK_FOR_EACH_GROUP_BODY(KFBANK_COMPILE)

template <class T>
const TeamKernels<T>& cpu_team_kernels() {
  static const TeamKernels<T> chosen = [] {
    TeamKernels<T> (*find)() = nullptr;
    LibrarySets::run(
        [&]<InstructionSet Set> { find = &TeamKernels<T>::template of<PackTeams<Set>>; });
    return find();
  }();
  return chosen;
}

template const TeamKernels<float>& cpu_team_kernels();
template const TeamKernels<double>& cpu_team_kernels();

}  // namespace kfbank::detail
