// The CPU's team kernels: a loop that gives a stage one pack of filters at a time.
#pragma once

#include "host/simd/kernels.hpp"
#include "kfbank/detail/team/catalogue.hpp"
#include "kfbank/detail/team/solo.hpp"

namespace kfbank::detail {

template <InstructionSet Set>
struct PackTeams {
  template <class Stage, class Team, class T, class Context>
  static KFBANK_FN bool has_work(const Launch<T>& launch, const Context& context) {
    if constexpr (requires(Team team) { Stage::has_work(team, launch, context); }) {
      for (Index filter = 0; filter < launch.count; filter += Pack<T>::size) {
        if (Stage::has_work(Team{{filter}, {}, launch.states}, launch, context)) return true;
      }
      return false;
    }
    return true;
  }

  template <class Stage, class T>
  __attribute__((flatten)) static void run(const Launch<T>& launch) {
    using Real = Pack<T>;
    using Context = typename Stage::template Context<T>;
    constexpr int N = Stage::fixed_states;
    // A block's sums and operands must fit in the registers, of which only AVX-512 has 32.
    constexpr int block = sizeof(Real) == 64 ? 4 : 3;
    using Team = Solo<PackLane<T>, Slot<Real, 1>, N, block, false>;

    static const Context none{};
    const Context& context =
        launch.context == nullptr ? none : *static_cast<const Context*>(launch.context);
    if (!has_work<Stage, Team>(launch, context)) return;
    for (Index filter = 0; filter < launch.count; filter += Real::size) {
      for (const Index end = end_of_run(launch, filter); filter < end; filter += Real::size) {
        Real own[N > 0 ? most_scratch(N, 0) : 1];
        Real* scratch = N > 0 ? own : reinterpret_cast<Real*>(launch.scratch);
        Stage::run(Team{{filter}, {scratch}, launch.states}, launch, context);
      }
    }
  }
};

}  // namespace kfbank::detail
