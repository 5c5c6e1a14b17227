// The tracker on the CPU: its loops on OpenMP threads, and its filters on the SIMD kernels.
#include <omp.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstring>
#include <numeric>

#include "host/backends/cpu/instruction_sets.hpp"
#include "host/backends/cpu/loops.hpp"
#include "host/backends/tracking_backend.hpp"
#include "host/support/aligned.hpp"
#include "kernels/tracking/flat_forest.hpp"
#include "kernels/tracking/tile_filters.hpp"

namespace kfbank::detail {
namespace {

struct CpuLoops {
  template <class T>
  static constexpr int width = cpu_tile_width<T>;
  template <class T>
  static constexpr int field_width = cpu_tile_width<T>;

  /// A chunk's filters and scratch fit in the first-level cache.
  static constexpr Index chunk = 128;
  /// Threads take work in pieces of this size, since old trees cost more than new ones. It is more
  /// than a chunk, so a loop within a chunk stays on its thread.
  static constexpr Index piece = 8 * chunk;

  int threads;

  template <Index Piece = piece, class Body>
  void for_each(Index count, const Body& shared) const {
    const auto run = [&shared](Index first, Index end) __attribute__((flatten)) {
      const Body body = shared;  // No store can change a local copy, so it stays in registers.
      for (Index k = first; k < end; ++k) body(k);
    };
    if (count <= Piece) return run(0, count);
#pragma omp parallel for num_threads(threads) schedule(dynamic)
    for (Index first = 0; first < count; first += Piece) run(first, std::min(first + Piece, count));
  }
  template <class Body>
  void for_each_costly(Index count, const Body& body) const {
    for_each<chunk>(count, body);
  }

  template <class Work>
  void for_chunks(Index count, const Work& work) const {
#pragma omp parallel for num_threads(threads) schedule(dynamic, piece / chunk) if (count > piece)
    for (Index first = 0; first < count; first += chunk) {
      work(first, std::min(chunk, count - first), omp_get_thread_num() * chunk);
    }
  }
  Index scratch_lanes(Index /*count*/) const { return threads * chunk; }
};

class CpuTracking final : public TrackingBackend {
 public:
  explicit CpuTracking(int threads) : loops_{threads} {}

  std::unique_ptr<Forest> make_forest(int window) override {
    return std::make_unique<FlatForest<CpuLoops>>(window, *this, loops_);
  }
  std::unique_ptr<FiltersOf<float>> make_filters(const FilterPlan<float>& plan) override {
    return std::make_unique<TileFilters<float, CpuLoops>>(plan, *this, loops_);
  }
  std::unique_ptr<FiltersOf<double>> make_filters(const FilterPlan<double>& plan) override {
    return std::make_unique<TileFilters<double, CpuLoops>>(plan, *this, loops_);
  }

  void scan(Place* sizes, Index count) override {
    sizes[count] = 0;
    std::exclusive_scan(sizes, sizes + count + 1, sizes, 0);
  }

  void start_clock() override { last_lap_ = std::chrono::steady_clock::now(); }
  void lap(double& seconds) override {
    const auto before = std::exchange(last_lap_, std::chrono::steady_clock::now());
    seconds += std::chrono::duration<double>(last_lap_ - before).count();
  }

  /// By digits, from the lowest. It stops where all the rest are 0.
  void sort(const std::uint64_t* keys, Index count, std::uint64_t* sorted,
            Place* sources) override {
    constexpr unsigned digit_bits = 11;
    constexpr std::uint64_t digit_mask = (1U << digit_bits) - 1;
    pairs_.resize(count);
    dealt_.resize(count);
    std::uint64_t used = 0;
    for (Place k = 0; k < count; ++k) {
      pairs_[k] = {keys[k], k};
      used |= keys[k];
    }
    for (unsigned shift = 0; shift < 64 && used >> shift != 0; shift += digit_bits) {
      std::array<Place, digit_mask + 1> places{};
      for (const auto& pair : pairs_) ++places[pair.first >> shift & digit_mask];
      std::exclusive_scan(places.begin(), places.end(), places.begin(), 0);
      for (const auto& pair : pairs_) dealt_[places[pair.first >> shift & digit_mask]++] = pair;
      pairs_.swap(dealt_);
    }
    for (Place k = 0; k < count; ++k) std::tie(sorted[k], sources[k]) = pairs_[k];
  }

 private:
  bool is_host() const override { return true; }

  std::shared_ptr<void> allocate(std::size_t bytes) override {
    const auto array = std::make_shared<AlignedArray<std::byte>>(static_cast<Index>(bytes));
    return {array, array->data()};
  }
  void copy_in(void* target, const void* source, std::size_t bytes) override {
    std::memcpy(target, source, bytes);
  }
  void copy_out(void* target, const void* source, std::size_t bytes) override {
    std::memcpy(target, source, bytes);
  }

  CpuLoops loops_;
  std::chrono::steady_clock::time_point last_lap_;
  std::vector<std::pair<std::uint64_t, Place>> pairs_;
  std::vector<std::pair<std::uint64_t, Place>> dealt_;
};

}  // namespace

std::unique_ptr<TrackingBackend> make_cpu_tracking(int threads) {
  return std::make_unique<CpuTracking>(threads);
}

}  // namespace kfbank::detail
