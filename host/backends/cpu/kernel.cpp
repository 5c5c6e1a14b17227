// A traced kernel on the CPU.
#include <algorithm>

#include "host/backends/cpu/kept_setups.hpp"
#include "host/backends/cpu/pack_runner.hpp"
#include "host/backends/kernels.hpp"
#include "kernels/filter/trace.hpp"

namespace kfbank::detail {
namespace {

template <class T>
class CpuKernel final : public CompiledKernel<T> {
 public:
  explicit CpuKernel(TracedKernel traced)
      : traced_(std::move(traced)),
        passed_(traced_.program.passed_arrays()),
        code_(make_pack_code(traced_.program)),
        changes_with_the_step_(
            std::ranges::count(traced_.arguments, Source::step_numbers, &Argument::source) > 0) {}

  void run(const Launch<T>& launch) const override {
    KeptSetups* const setups = changes_with_the_step_ ? nullptr : launch.setups;
    KeptSetups::Setup* kept = setups != nullptr ? setups->find(this) : nullptr;
    if (kept == nullptr || !kept->runner) return run_anew(launch, setups);
    PackRunner& runner = *kept->runner;
    if (setups->arrays_stay) return runner.run_again();
    find_arrays(launch, kept->arrays);
    runner.fetch_ahead(bytes_ahead(launch));
    run_with(runner, launch);
  }

 private:
  static constexpr int width = cpu_tile_width<T>;

  static Index bytes_ahead(const Launch<T>& launch) {
    constexpr Index tiles_ahead = 8;
    return launch.is_cold ? tiles_ahead * tile_row_bytes * launch.fields : 0;
  }

  void find_arrays(const Launch<T>& launch, TiledArray* arrays) const {
    for (std::size_t k = 0; k < passed_.size(); ++k) {
      const Field<T> field = array_of(launch, passed_[k]);
      arrays[k] = {reinterpret_cast<std::byte*>(field.data), field.filter_stride * tile_row_bytes};
    }
  }

  [[gnu::noinline]] void run_anew(const Launch<T>& launch, KeptSetups* setups) const {
    T arguments[most_arguments];
    gather_arguments(traced_.arguments, launch, arguments);
    if (setups == nullptr) {
      TiledArray arrays[most_passed_arrays];
      find_arrays(launch, arrays);
      PackRunner runner(traced_.program, *code_, arguments, {arrays, passed_.size()},
                        bytes_ahead(launch));
      return run_with(runner, launch);
    }
    KeptSetups::Setup& kept = setups->add(this, code_->scratch_bytes);
    find_arrays(launch, kept.arrays);
    run_with(kept.runner.emplace(traced_.program, *code_, arguments,
                                 std::span(kept.arrays, passed_.size()), bytes_ahead(launch),
                                 kept.scratch.data()),
             launch);
  }

  static void run_with(PackRunner& runner, const Launch<T>& launch) {
    if (!launch.mostly_masked) return runner.run(0, launch.count);

    for (Index first = 0, end = 0; first < launch.count; first = end + width) {
      for (end = first; end < launch.count && !is_masked(launch, end);) end += width;
      runner.run(first, std::min(end, launch.count));
    }
  }

  /// Whether all filters of a tile are.
  static bool is_masked(const Launch<T>& launch, Index first) {
    auto common = static_cast<typename Encoding<T>::Bits>(Status::inactive);
    for (int lane = 0; lane < width; ++lane)
      common &= Encoding<T>::bits(launch.tiles[first * launch.fields + lane]);
    return common != 0;
  }

  TracedKernel traced_;
  std::vector<int> passed_;
  std::unique_ptr<PackCode> code_;
  bool changes_with_the_step_;
};

}  // namespace

template <class T>
std::unique_ptr<CompiledKernel<T>> compile_for_cpu(TracedKernel traced) {
  return std::make_unique<CpuKernel<T>>(std::move(traced));
}

template std::unique_ptr<CompiledKernel<float>> compile_for_cpu(TracedKernel);
template std::unique_ptr<CompiledKernel<double>> compile_for_cpu(TracedKernel);

}  // namespace kfbank::detail
