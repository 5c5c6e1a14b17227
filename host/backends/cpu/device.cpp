// The CPU back end. Threads share out chunks of filters. A chunk goes through all stages of all
// steps while it is in the cache, so a bank crosses the memory bus once in a call.
#include <fmt/core.h>
#include <omp.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "host/backends/backends.hpp"
#include "host/backends/cpu/history.hpp"
#include "host/backends/cpu/instruction_sets.hpp"
#include "host/backends/cpu/loops.hpp"
#include "host/backends/tile_device.hpp"
#include "host/support/aligned.hpp"

namespace kfbank::detail {
namespace {

/// 256 filters of six states in float take 30 KiB, which fits a first-level cache.
constexpr Index largest_chunk = 256;
constexpr Index fields_in_a_chunk = 32 * largest_chunk;

/// A part's own memory, such as its slots, is to stay in a second-level cache.
constexpr Index part_bytes = Index{1} << 20;

/// Waking a thread costs about as much as this many filter steps.
constexpr Index steps_worth_a_thread = 2048;

/// A chunk's rows of one step lie far from those of the last, where the CPU would not look ahead.
template <class U>
void prefetch(const Field<U>& field, Index step, Index steps, Range filters) {
  constexpr Index line = 64 / sizeof(U);
  constexpr Index most_lines = 16;  // By then the CPU has seen the pattern.
  if (step >= steps || field.step_stride == 0) return;
  if (field.filter_stride != field.components) return;
  const U* first = &field.at(step, filters.first, 0);
  const Index size = std::min(filters.count * field.components, most_lines * line);
  for (Index k = 0; k < size; k += line) __builtin_prefetch(first + k);
}

template <class T>
class CpuDevice final : public TileDevice<T> {
 public:
  explicit CpuDevice(int threads)
      : threads_(threads > 0 ? threads : omp_get_max_threads()), scratch_(threads_) {}

  int tile_width() const override { return width; }

  std::shared_ptr<T> allocate(Index numbers) override {
    const auto array = std::make_shared<AlignedArray<T>>(numbers);
    return {array, array->data()};
  }
  void clear(T* target, Index numbers) override { std::fill_n(target, numbers, T(0)); }
  void copy(const T* source, T* target, Index numbers) override {
    std::copy_n(source, numbers, target);
  }

  void gather(int fields, const T* source, std::span<const Index> sources, T* target) override {
    for_each_filter(std::ssize(sources), [&](Index filter) {
      copy_filter<width>(fields, source, sources[filter], target, filter);
    });
  }
  void clear_filters(int fields, T* tiles, Range range) override {
    for_each_filter(range.count, [&](Index row) {
      copy_filter<width, T>(fields, nullptr, 0, tiles, range.first + row);
    });
  }

  void write(const Tiles<T>& tiles, Range range, const Priors<T>& priors) override {
    if (tiles.layout.states > few_states) {
      import_all<Import<T>>(tiles, range, priors);
    } else {
      import_all<Import<T, Symmetric<T, few_states>>>(tiles, range, priors);
    }
  }

  void read(const Tiles<T>& tiles, Range range, const Readout<T>& readout) override {
    if (range.first % width != 0 || range.count == 1) {
      for (Index row = 0; row < range.count; ++row) {
        export_filter<width>(tiles.layout, tiles.data, range.first + row, readout, 0, row);
      }
      return;
    }
    const Index chunks = padded(range.count, largest_chunk) / largest_chunk;
#pragma omp parallel for num_threads(threads_for(range.count)) schedule(static) if (chunks > 1)
    for (Index chunk = 0; chunk < chunks; ++chunk) {
      const Index first = chunk * largest_chunk;
      LibrarySets::run([&]<InstructionSet Set> {
        Staging<Set, T>::export_tiles(tiles.layout, tiles.from(range.first + first).data,
                                      {first, std::min(largest_chunk, range.count - first)},
                                      readout, 0);
      });
    }
  }

  void edit_status(const Tiles<T>& tiles, Range range, const StatusEdit& edit) override {
    for_each_filter(range.count, [&](Index row) {
      edit.apply<width>(tiles.data, tiles.layout.fields(), range.first + row, row);
    });
  }

  void advance(const Tiles<T>& tiles, const Job<T>& job, int worker) override {
    const Index count = job.launch.count;
    const Index chunk = chunk_size(tiles.layout);
    const Index chunks = padded(count, static_cast<int>(chunk)) / chunk;
    const int threads = static_cast<int>(std::min<Index>(
        worker == every_worker ? threads_for(count * job.launch.steps) : 1, chunks));
    const int first_worker = std::max(worker, 0);
    const Index fields = staged_fields(job) + steps_to_hold(job) * tiles.layout.fields();
    for (int k = first_worker; k < first_worker + threads; ++k) {
      scratch_[k].reserve(fields * chunk + Index{job.scratch_fields} * width);
    }

    if (threads == 1) {
      advance_chunks(tiles, job, {0, chunks}, scratch_[first_worker].data());
      return;
    }
#pragma omp parallel num_threads(threads)
    {
      const Index thread = omp_get_thread_num();
      const Index team = omp_get_num_threads();
      const Index first = chunks * thread / team;
      advance_chunks(tiles, job, {first, chunks * (thread + 1) / team - first},
                     scratch_[thread].data());
    }
  }

  Sharing share_out(Index filters, Index bytes_for_each) const override {
    const Index size = std::clamp<Index>(part_bytes / bytes_for_each / width * width, width,
                                         std::min(largest_chunk, padded(filters, width)));
    return {size, static_cast<int>(std::min<Index>(threads_, (filters + size - 1) / size))};
  }

 private:
  static constexpr int width = cpu_tile_width<T>;

  static Index chunk_size(const Layout& layout) {
    return std::clamp<Index>(fields_in_a_chunk / layout.fields() / width * width, width,
                             largest_chunk);
  }

  int threads_for(Index filter_steps) const {
    return static_cast<int>(std::clamp<Index>(filter_steps / steps_worth_a_thread, 1, threads_));
  }

  template <class Body>
  void for_each_filter(Index count, const Body& body) const {
#pragma omp parallel for num_threads(threads_for(count)) schedule(static)
    for (Index row = 0; row < count; ++row) body(row);
  }

  template <class Importer>
  void import_all(const Tiles<T>& tiles, Range range, const Priors<T>& priors) const {
    const bool alike = priors.mean.filter_stride == 0 && priors.covariance.filter_stride == 0;
    const Importer first(tiles.layout, priors, 0);
    for_each_filter(range.count, [&](Index row) {
      if (alike) {
        first.template store<width>(tiles.data, range.first + row);
      } else {
        Importer(tiles.layout, priors, row).template store<width>(tiles.data, range.first + row);
      }
    });
  }

  static Index staged_fields(const Job<T>& job) {
    Index fields = job.workspace_fields;
    const auto count = [&](const auto& given, const auto& /*same*/) { fields += given.components; };
    for_each_input(job.launch, job.launch, count);
    for_each_output(job.launch, job.launch, count);
    return fields;
  }

  /// An array of the caller's, and where one chunk of it is laid out in tiles.
  template <class U>
  struct Staged {
    const Field<U>* given;
    T* tiles;
  };

  static void advance_chunks(const Tiles<T>& bank, const Job<T>& job, Range chunks, T* scratch) {
    LibrarySets::run(
        [&]<InstructionSet Set> { advance_with<Staging<Set, T>>(bank, job, chunks, scratch); });
  }

  template <class Copies>
  static void advance_with(const Tiles<T>& bank, const Job<T>& job, Range chunks, T* scratch) {
    const Index chunk = chunk_size(bank.layout);
    Launch<T> launch = job.launch;
    Staged<const T> inputs[max_inputs];
    Staged<T> outputs[max_outputs];
    int input_count = 0;
    int output_count = 0;
    const auto place = [&](const auto& given, auto& staged) {
      staged.data = scratch;
      staged.filter_stride = given.filter_stride == 0 ? 0 : given.components;
      return std::exchange(scratch, scratch + given.components * chunk);
    };
    for_each_input(job.launch, launch, [&](const Field<const T>& given, Field<const T>& staged) {
      inputs[input_count++] = {&given, place(given, staged)};
    });
    for_each_output(job.launch, launch, [&](const Field<T>& given, Field<T>& staged) {
      outputs[output_count++] = {&given, place(given, staged)};
    });
    const Index held_steps = steps_to_hold(job);
    T* const held = std::exchange(scratch, scratch + held_steps * bank.layout.fields() * chunk);
    launch.workspace = scratch;
    launch.scratch = scratch + job.workspace_fields * chunk;
    const bool keeps_history = job.history.wanted();

    for (Index k = chunks.first; k < chunks.first + chunks.count; ++k) {
      const Index first = k * chunk;
      launch.tiles = bank.from(first).data;
      launch.first_filter = first;
      launch.count = std::min(chunk, job.launch.count - first);
      for (Index step = 0; step < job.launch.steps; ++step) {
        launch.step_number = step;
        launch.is_cold = step == 0 && chunks.count > 1;
        for (const auto& [given, tiles] : std::span(inputs, input_count)) {
          if (step > 0 && given->step_stride == 0) continue;
          Copies::to_tiles(given->from(step, first), given->filter_stride == 0 ? 1 : launch.count,
                           tiles);
          prefetch(*given, step + 1, job.launch.steps, {first, launch.count});
        }
        job.run_stages(launch);
        for (const auto& [given, tiles] : std::span(outputs, output_count)) {
          Copies::from_tiles(tiles, launch.count, given->from(step, first));
        }
        if (held_steps > 0) {
          hold_step<Copies>(bank.layout, job, launch, held_steps, held);
        } else if (keeps_history) {
          for_each_output(job.history, job.history, [&](const auto& given, const auto& /*same*/) {
            prefetch(given, step + 1, job.launch.steps, {first, launch.count});
          });
          Copies::export_tiles(bank.layout, launch.tiles, {first, launch.count}, job.history, step);
        }
      }
    }
  }

  int threads_;
  std::vector<AlignedArray<T>> scratch_;  ///< For each thread.
};

}  // namespace

template <class T>
std::unique_ptr<TileDevice<T>> make_cpu_device(int threads) {
  return std::make_unique<CpuDevice<T>>(threads);
}

template std::unique_ptr<TileDevice<float>> make_cpu_device(int);
template std::unique_ptr<TileDevice<double>> make_cpu_device(int);

std::string describe_cpu() {
  const int threads = omp_get_max_threads();
  return fmt::format("{}{}, {} thread{}", name_of(LibrarySets::chosen()),
                     is_interpreted(Backend::cpu) ? ", interpreted" : "", threads,
                     threads == 1 ? "" : "s");
}

}  // namespace kfbank::detail
