// One thread's share of a job. A chunk of filters goes through all stages of all steps while it is
// in the cache, so a bank crosses the memory bus once in a call.
#pragma once

#include <algorithm>
#include <utility>

#include "host/backends/cpu/history.hpp"
#include "host/backends/cpu/instruction_sets.hpp"
#include "host/backends/cpu/kept_setups.hpp"
#include "host/backends/cpu/loops.hpp"

namespace kfbank::detail {

/// 256 filters of six states in float take 30 KiB, which fits a first-level cache.
inline constexpr Index largest_chunk = 256;

template <class T>
Index chunk_size(const Layout& layout) {
  constexpr int width = cpu_tile_width<T>;
  constexpr int fields_in_a_chunk = 32 * largest_chunk;
  return std::clamp<Index>(Index{fields_in_a_chunk / layout.fields() / width} * width, width,
                           largest_chunk);
}

/// The CPU's own look-ahead loses sight of an array while it works on the filters.
template <class U>
void prefetch(const Field<U>& field, Index step, Index steps, Range filters) {
  constexpr Index line = 64 / sizeof(U);
  constexpr Index most_lines = 64;
  if (step >= steps || (step > 0 && field.step_stride == 0)) return;
  if (field.filter_stride != field.components) return;
  const U* first = &field.at(step, filters.first, 0);
  const Index size = std::min(filters.count * field.components, most_lines * line);
  for (Index k = 0; k < size; k += line) __builtin_prefetch(first + k, 0, 2);
}

template <class T>
struct ChunkMemory {
  AlignedArray<T> scratch;
  KeptSetups setups;

  void reserve(const Layout& layout, const Job<T>& job) {
    Index fields = job.workspace_fields + steps_to_hold(job) * layout.fields();
    const auto count = [&](const auto& given, const auto& /*same*/) { fields += given.components; };
    for_each_input(job.launch, job.launch, count);
    for_each_output(job.launch, job.launch, count);
    scratch.reserve(fields * chunk_size<T>(layout) + Index{job.scratch_fields} * cpu_tile_width<T>);
  }
};

/// It reads the addresses of the job's arrays anew each time that it runs.
template <class T>
class ChunkRunner {
 public:
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-member-init): the lists are set as far as they go
  ChunkRunner(const Tiles<T>& bank, const Job<T>& job, ChunkMemory<T>& memory)
      : bank_(bank),
        job_(job),
        launch_(job.launch),
        chunk_(chunk_size<T>(bank.layout)),
        held_steps_(steps_to_hold(job)),
        keeps_history_(job.history.wanted()) {
    T* scratch = memory.scratch.data();
    const auto place = [&](const auto& given, auto& staged) {
      staged.data = scratch;
      staged.filter_stride = given.filter_stride == 0 ? 0 : given.components;
      return std::exchange(scratch, scratch + given.components * chunk_);
    };
    for_each_input(job.launch, launch_, [&](const Field<const T>& given, Field<const T>& staged) {
      inputs_[input_count_++] = {&given, place(given, staged)};
    });
    for_each_output(job.launch, launch_, [&](const Field<T>& given, Field<T>& staged) {
      outputs_[output_count_++] = {&given, place(given, staged)};
    });
    held_ = scratch;
    launch_.workspace = held_ + held_steps_ * bank.layout.fields() * chunk_;
    launch_.scratch = launch_.workspace + job.workspace_fields * chunk_;
    launch_.setups = &memory.setups;
    memory.setups.forget();
    // Other jobs have a context, whose arrays may move with the step.
    memory.setups.arrays_stay = job.launch.count <= chunk_ && job.launch.context == nullptr;
  }

  /// The job's dt or its models' values have changed.
  void take_new_values() {
    launch_.shared_dt = job_.launch.shared_dt;
    launch_.setups->forget();
  }

  void run(Range chunks) {
    LibrarySets::run([&]<InstructionSet Set> {
      for (Index k = chunks.first; k < chunks.first + chunks.count; ++k) {
        launch_.first_filter = k * chunk_;
        launch_.tiles = bank_.from(launch_.first_filter).data;
        launch_.count = std::min(chunk_, job_.launch.count - launch_.first_filter);
        for (Index step = 0; step < job_.launch.steps; ++step) {
          launch_.step_number = step;
          launch_.is_cold = step == 0 && chunks.count > 1;
          take_step<Staging<Set, T>>(step, {launch_.first_filter, launch_.count});
        }
      }
    });
  }

 private:
  /// An array of the caller's, and where one chunk of it is laid out in tiles.
  template <class U>
  struct Staged {
    const Field<U>* given;
    T* tiles;
  };

  template <class Copies>
  void take_step(Index step, Range filters) {
    const Index steps = job_.launch.steps;
    for (const auto& [given, tiles] : std::span(inputs_, input_count_)) {
      if (step > 0 && given->step_stride == 0) continue;
      if (filters.count == 1 || given->filter_stride == 0) {
        Copies::spread_row(&given->at(step, filters.first, 0), given->component_stride,
                           given->components, tiles);
        continue;
      }
      Copies::to_tiles(given->from(step, filters.first), filters.count, tiles);
      prefetch(*given, step + 1, steps, filters);
      const Index next = filters.first + chunk_;
      if (step + 1 == steps && next < job_.launch.count)
        prefetch(*given, 0, steps, {next, std::min(chunk_, job_.launch.count - next)});
    }
    job_.run_stages(launch_);
    for (const auto& [given, tiles] : std::span(outputs_, output_count_))
      Copies::from_tiles(tiles, filters.count, given->from(step, filters.first));
    if (!keeps_history_) return;
    if (held_steps_ > 0) return hold_step<Copies>(bank_.layout, job_, launch_, held_steps_, held_);
    for_each_output(job_.history, job_.history, [&](const auto& given, const auto& /*same*/) {
      prefetch(given, step + 1, steps, filters);
    });
    Copies::export_tiles(bank_.layout, launch_.tiles, filters, job_.history, step);
  }

  Tiles<T> bank_;
  const Job<T>& job_;
  Launch<T> launch_;
  Index chunk_;
  Index held_steps_;
  bool keeps_history_;
  T* held_ = nullptr;
  Staged<const T> inputs_[max_inputs];
  Staged<T> outputs_[max_outputs];
  int input_count_ = 0;
  int output_count_ = 0;
};

}  // namespace kfbank::detail
