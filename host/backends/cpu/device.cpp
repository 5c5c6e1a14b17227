// The CPU back end. Threads share out chunks of filters.
#include <fmt/core.h>
#include <omp.h>

#include <algorithm>
#include <optional>
#include <vector>

#include "host/backends/backends.hpp"
#include "host/backends/cpu/chunks.hpp"
#include "host/backends/cpu/instruction_sets.hpp"
#include "host/backends/cpu/loops.hpp"
#include "host/backends/tile_device.hpp"
#include "host/support/aligned.hpp"

namespace kfbank::detail {
namespace {

/// A part's own memory, such as its slots, is to stay in the caches. Under half of a slot is
/// touched as a rule, and fewer filters would not repay a launch.
constexpr Index part_bytes = Index{4} << 20;

/// Waking a thread costs about as much as this many filter steps.
constexpr Index steps_worth_a_thread = 2048;

template <class T>
class PreparedChunks final : public PreparedJob {
 public:
  void take(const Tiles<T>& tiles, const Job<T>& job, Index chunks) {
    memory_.reserve(tiles.layout, job);
    runner_.emplace(tiles, job, memory_);
    chunks_ = chunks;
  }

  void run(bool has_new_values) override {
    if (!runner_) return;
    if (has_new_values) runner_->take_new_values();
    runner_->run({0, chunks_});
  }

 private:
  ChunkMemory<T> memory_;
  std::optional<ChunkRunner<T>> runner_;
  Index chunks_ = 0;
};

template <class T>
class CpuDevice final : public TileDevice<T> {
 public:
  explicit CpuDevice(int threads)
      : threads_(threads > 0 ? threads : omp_get_max_threads()), memory_(threads_) {}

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
    const Index chunks = chunks_of(tiles.layout, job);
    const int threads = worker == every_worker ? threads_for(job, chunks) : 1;
    const int first_worker = std::max(worker, 0);
    for (int k = first_worker; k < first_worker + threads; ++k)
      memory_[k].reserve(tiles.layout, job);

    if (threads == 1) return ChunkRunner<T>(tiles, job, memory_[first_worker]).run({0, chunks});
#pragma omp parallel num_threads(threads)
    {
      const Index thread = omp_get_thread_num();
      const Index team = omp_get_num_threads();
      const Index first = chunks * thread / team;
      ChunkRunner<T>(tiles, job, memory_[thread])
          .run({first, chunks * (thread + 1) / team - first});
    }
  }

  bool prepare(const Tiles<T>& tiles, const Job<T>& job,
               std::unique_ptr<PreparedJob>& prepared) override {
    const Index chunks = chunks_of(tiles.layout, job);
    if (threads_for(job, chunks) > 1) return false;
    if (prepared == nullptr) prepared = std::make_unique<PreparedChunks<T>>();
    static_cast<PreparedChunks<T>&>(*prepared).take(tiles, job, chunks);
    return true;
  }

  Sharing share_out(Index filters, Index bytes_for_each) const override {
    const Index size = std::clamp<Index>(part_bytes / bytes_for_each / width * width, width,
                                         std::min(largest_chunk, padded(filters, width)));
    return {size, static_cast<int>(std::min<Index>(threads_, (filters + size - 1) / size))};
  }

 private:
  static constexpr int width = cpu_tile_width<T>;

  int threads_for(Index filter_steps) const {
    return static_cast<int>(std::clamp<Index>(filter_steps / steps_worth_a_thread, 1, threads_));
  }

  int threads_for(const Job<T>& job, Index chunks) const {
    return static_cast<int>(
        std::min<Index>(threads_for(job.launch.count * job.launch.steps), chunks));
  }
  static Index chunks_of(const Layout& layout, const Job<T>& job) {
    const Index chunk = chunk_size<T>(layout);
    return (job.launch.count + chunk - 1) / chunk;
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

  int threads_;
  std::vector<ChunkMemory<T>> memory_;  ///< For each thread.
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
