// The CPU's kernels: a loop that gives a stage one pack of filters at a time.
#pragma once

#include "host/simd/pack.hpp"
#include "kfbank/detail/catalogue.hpp"

namespace kfbank::detail {

/// Addresses for one pack. The engine has laid every input and output out in tiles, so each access
/// is a whole aligned register and the end of a bank needs no special case.
template <class T>
struct PackLane {
  using Real = Pack<T>;
  static constexpr int width = cpu_tile_width<T>;
  static constexpr int packs_per_row = width / Real::size;

  Index filter;

  template <class U>
  KFBANK_FN auto slot(U* tiles, Index fields) const {
    using Target = std::conditional_t<std::is_const_v<U>, const Real, Real>;
    U* first = slot_of<width>(tiles, static_cast<int>(fields), filter).first;
    return Slot<Target, packs_per_row>{reinterpret_cast<Target*>(first)};
  }
  template <class U>
  KFBANK_FN Real load(const Field<U>& field, int component) const {
    return slot(field.data, field.filter_stride)[component];
  }
  template <int M>
  KFBANK_FN Vector<Real, M> load_vector(const Field<const T>& field) const {
    Vector<Real, M> result;
    KFBANK_UNROLL
    for (int i = 0; i < M; ++i) result[i] = load(field, i);
    return result;
  }
  KFBANK_FN void store(const Field<T>& field, int component, const Real& value) const {
    slot(field.data, field.filter_stride)[component] = value;
  }
  /// The engine loops over steps itself, on a chunk that stays in the cache.
  static constexpr Pace pace = Pace::one_step;
};

/// A pack's worth of memory. The CPU's own look-ahead rests while a pack is being worked on.
template <class T>
KFBANK_FN void fetch_ahead(const T* first, int fields) {
  constexpr int line = 64 / sizeof(T);
  constexpr int to_second_level = 2;
  for (int k = 0; k < fields * Pack<T>::size; k += line)
    __builtin_prefetch(first + k, 0, to_second_level);
}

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

/// Candidates go in stages, so a fused step is spared the loop over runs.
template <class Stage>
inline constexpr bool is_fused_step = false;
template <class Motion, class Sensor>
inline constexpr bool is_fused_step<Step<Motion, Sensor>> = true;

template <InstructionSet Set>
struct PackRunner {
  static_assert(Set == this_set);

  template <class Stage, Method method, Form form, class T>
  __attribute__((flatten)) static void run(const Launch<T>& launch) {
    typename Stage::template Body<method, form, Pack<T>> body(launch.motion.values,
                                                              launch.sensor.values);
    if constexpr (is_fused_step<Stage>) {
      run_between<Stage>(body, launch, 0, launch.count);
    } else {
      for (Index first = 0, end = 0; first < launch.count; first = end + Pack<T>::size) {
        end = end_of_run(launch, first);
        run_between<Stage>(body, launch, first, end);
      }
    }
  }

  template <class Stage, class Body, class T>
  static KFBANK_FN void run_between(Body& body, const Launch<T>& launch, Index first, Index end) {
    for (Index filter = first; filter < end; filter += Pack<T>::size) {
      if (launch.next_tiles != nullptr)
        fetch_ahead(launch.next_tiles + filter * launch.fields, launch.fields);
      body(PackLane<T>{filter}, static_cast<const typename Stage::template Arguments<T>&>(launch));
    }
  }

  /// None: a study's stages already meet in the cache.
  template <class Motion, class Sensor>
  static const KernelTable* whole_runs() {
    return nullptr;
  }
};

/// The library need not have this instruction set: tiles are the same for all.
template <>
inline const KernelSet* prebuilt_kernels<PackRunner<this_set>>(int states) {
  return prebuilt_kernels<CpuRunner>(states);
}

}  // namespace kfbank::detail
