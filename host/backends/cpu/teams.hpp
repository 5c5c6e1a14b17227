// The CPU's team kernels: a loop that gives a stage one pack of filters at a time.
#pragma once

#include "host/backends/cpu/pack.hpp"
#include "kernels/filter/solo_team.hpp"
#include "kernels/looped_tables.hpp"

namespace kfbank::detail {

/// Addresses for one pack. The engine has laid every input and output out in tiles, so each access
/// is a whole aligned register and the end of a bank needs no special case.
template <class T>
struct PackLane {
  using Real = Pack<T>;
  static constexpr int width = cpu_tile_width<T>;
  static constexpr int tile_stride = width / Real::size;

  Index filter;

  template <class U>
  KFBANK_FN auto slot(U* tiles, Index fields) const {
    using Target = std::conditional_t<std::is_const_v<U>, const Real, Real>;
    U* first = slot_of<width>(tiles, static_cast<int>(fields), filter).first;
    return Slot<Target, tile_stride>{reinterpret_cast<Target*>(first)};
  }
  template <class U>
  KFBANK_FN Real load(const Field<U>& field, int component) const {
    return slot(field.data, field.filter_stride)[component];
  }
  KFBANK_FN void store(const Field<T>& field, int component, const Real& value) const {
    slot(field.data, field.filter_stride)[component] = value;
  }
};

/// The next pack from `first` on that a stage may pass by, or else the end. A stage loops over the
/// unbroken runs between those, since a test in its own loop would keep all constants in there too.
template <class T>
KFBANK_FN Index end_of_run(const Launch<T>& launch, Index first) {
  if (!launch.mostly_masked) return launch.count;
  for (; first < launch.count; first += Pack<T>::size) {
    const Flags<Pack<T>> status{PackLane<T>{first}.slot(launch.tiles, launch.fields)[0]};
    if (!any(!status.has(Status::inactive))) break;
  }
  return first;
}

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
    // A block's sums and operands must fit in the registers, of which only AVX-512 has 32.
    constexpr int block = sizeof(Real) == 64 ? 4 : 3;
    using Team = Solo<PackLane<T>, Slot<Real, 1>, block, false>;

    static const Context none{};
    const Context& context =
        launch.context == nullptr ? none : *static_cast<const Context*>(launch.context);
    if (!has_work<Stage, Team>(launch, context)) return;
    auto* scratch = reinterpret_cast<Real*>(launch.scratch);
    for (Index filter = 0; filter < launch.count; filter += Real::size) {
      for (const Index end = end_of_run(launch, filter); filter < end; filter += Real::size) {
        Stage::run(Team{{filter}, {scratch}, launch.states}, launch, context);
      }
    }
  }
};

}  // namespace kfbank::detail
