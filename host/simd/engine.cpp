// The CPU back end. Threads share out chunks of filters. A chunk goes through all stages of all
// steps while it is in the cache, so a bank crosses the memory bus once in a call.
#include "kfbank/detail/engine.hpp"

#include <fmt/core.h>
#include <omp.h>

#include <algorithm>
#include <utility>

#include "host/bank/backends.hpp"
#include "host/simd/aligned.hpp"
#include "host/simd/staging.hpp"

namespace kfbank::detail {
namespace {

/// 256 filters of six states in float take 30 KiB, which fits a first-level cache.
constexpr Index chunk_size = 256;

/// Waking a thread costs about as much as this many filter steps.
constexpr Index steps_worth_a_thread = 2048;

template <class T>
class CpuEngine final : public Engine<T> {
 public:
  CpuEngine(const Layout& layout, int threads)
      : layout_(layout),
        fields_(state_fields(layout.states)),
        threads_(threads > 0 ? threads : omp_get_max_threads()) {}

  void resize(Index size) override {
    const Index used = padded(size_, width) * fields_;
    const Index needed = padded(size, width) * fields_;
    if (needed > tiles_.size()) {
      AlignedArray<T> larger(std::max(needed, padded(size_ + size_ / 2, width) * fields_));
      std::copy_n(tiles_.data(), used, larger.data());
      tiles_ = std::move(larger);
    }
    if (needed > used) clear_last_tile(tiles_.data(), size);
    size_ = size;
  }

  void gather(std::span<const Index> sources) override {
    const Index size = std::ssize(sources);
    AlignedArray<T> gathered(padded(size, width) * fields_);
    if (size > 0) clear_last_tile(gathered.data(), size);
    for_each_filter(size, [&](Index filter) {
      copy_filter<width>(fields_, tiles_.data(), sources[filter], gathered.data(), filter);
    });
    tiles_ = std::move(gathered);
    size_ = size;
  }

  void write(Range range, const Priors<T>& priors) override {
    const bool alike = priors.mean.filter_stride == 0 && priors.covariance.filter_stride == 0;
    const Import<T> first(layout_, priors, 0);
    for_each_filter(range.count, [&](Index row) {
      if (alike) {
        first.template store<width>(tiles_.data(), range.first + row);
      } else {
        Import<T>(layout_, priors, row).template store<width>(tiles_.data(), range.first + row);
      }
    });
  }

  void read(Range range, const Readout<T>& readout) override {
    for_each_filter(range.count, [&](Index row) {
      export_filter<width>(layout_, tiles_.data(), range.first + row, readout, 0, row);
    });
  }

  void edit_status(Range range, const StatusEdit& edit) override {
    for_each_filter(range.count, [&](Index row) {
      edit.apply<width>(tiles_.data(), fields_, range.first + row, row);
    });
  }

  void advance(const Job<T>& job) override {
    const Index chunks = padded(size_, chunk_size) / chunk_size;
    const int threads =
        static_cast<int>(std::min<Index>(threads_for(size_ * job.launch.steps), chunks));
    const Index scratch_size = scratch_fields(job) * chunk_size;
    scratch_.reserve(scratch_size * threads);

    if (threads == 1) {
      advance_chunks(job, 0, chunks, scratch_.data());
      return;
    }
#pragma omp parallel num_threads(threads)
    {
      const Index thread = omp_get_thread_num();
      const Index team = omp_get_num_threads();
      advance_chunks(job, chunks * thread / team, chunks * (thread + 1) / team,
                     scratch_.data() + scratch_size * thread);
    }
  }

 private:
  static constexpr int width = cpu_tile_width<T>;

  int threads_for(Index filter_steps) const {
    return static_cast<int>(std::clamp<Index>(filter_steps / steps_worth_a_thread, 1, threads_));
  }

  template <class Body>
  void for_each_filter(Index count, const Body& body) const {
#pragma omp parallel for num_threads(threads_for(count)) schedule(static)
    for (Index row = 0; row < count; ++row) body(row);
  }

  /// Kernels also run the lanes beyond the end of the bank, so those must hold numbers.
  void clear_last_tile(T* tiles, Index size) const {
    std::fill_n(tiles + (padded(size, width) - width) * fields_, width * fields_, T(0));
  }

  static Index scratch_fields(const Job<T>& job) {
    Index fields = job.workspace_fields();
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

  void advance_chunks(const Job<T>& job, Index begin, Index end, T* scratch) const {
    Launch<T> launch = job.launch;
    Staged<const T> inputs[max_inputs];
    Staged<T> outputs[max_outputs];
    int input_count = 0;
    int output_count = 0;
    const auto place = [&](const auto& given, auto& staged) {
      staged.data = scratch;
      staged.filter_stride = given.filter_stride == 0 ? 0 : given.components;
      return std::exchange(scratch, scratch + given.components * chunk_size);
    };
    for_each_input(job.launch, launch, [&](const Field<const T>& given, Field<const T>& staged) {
      inputs[input_count++] = {&given, place(given, staged)};
    });
    for_each_output(job.launch, launch, [&](const Field<T>& given, Field<T>& staged) {
      outputs[output_count++] = {&given, place(given, staged)};
    });
    launch.workspace = scratch;
    const bool keeps_history = job.history.wanted();

    for (Index first = begin * chunk_size; first < end * chunk_size; first += chunk_size) {
      launch.tiles = tiles_.data() + first * fields_;
      launch.count = std::min(chunk_size, size_ - first);
      for (Index step = 0; step < job.launch.steps; ++step) {
        for (const auto& [given, tiles] : std::span(inputs, input_count)) {
          if (step > 0 && given->step_stride == 0) continue;
          to_tiles(given->from(step, first), given->filter_stride == 0 ? 1 : launch.count, tiles);
        }
        job.run_stages(launch);
        for (const auto& [given, tiles] : std::span(outputs, output_count)) {
          from_tiles(tiles, launch.count, given->from(step, first));
        }
        for (Index filter = first; keeps_history && filter < first + launch.count; ++filter) {
          export_filter<width>(layout_, tiles_.data(), filter, job.history, step, filter);
        }
      }
    }
  }

  Layout layout_;
  int fields_;
  int threads_;
  Index size_ = 0;
  AlignedArray<T> tiles_;
  AlignedArray<T> scratch_;
};

}  // namespace

template <class T>
std::unique_ptr<Engine<T>> make_cpu_engine(const Layout& layout, const Options& options) {
  return std::make_unique<CpuEngine<T>>(layout, options.threads);
}

template std::unique_ptr<Engine<float>> make_cpu_engine(const Layout&, const Options&);
template std::unique_ptr<Engine<double>> make_cpu_engine(const Layout&, const Options&);

std::string describe_cpu() {
  const int threads = omp_get_max_threads();
  return fmt::format("{}, {} thread{}", instruction_set(), threads, threads == 1 ? "" : "s");
}

}  // namespace kfbank::detail
