// A traced kernel on the CPU.
#include <algorithm>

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
        code_(make_pack_code(traced_.program)) {}

  void run(const Launch<T>& launch) const override {
    T arguments[most_arguments];
    TiledArray arrays[most_passed_arrays];
    gather_arguments(traced_.arguments, launch, arguments);
    for (std::size_t k = 0; k < passed_.size(); ++k) {
      const Field<T> field = array_of(launch, passed_[k]);
      arrays[k] = {reinterpret_cast<std::byte*>(field.data), field.filter_stride * tile_row_bytes};
    }
    constexpr int tiles_ahead = 3;
    const Index ahead = launch.is_cold ? tiles_ahead * width * launch.fields : 0;
    PackRunner runner(traced_.program, *code_, arguments, {arrays, passed_.size()},
                      ahead * Index{sizeof(T)});
    if (!launch.mostly_masked) return runner.run(0, launch.count);

    for (Index first = 0, end = 0; first < launch.count; first = end + width) {
      for (end = first; end < launch.count && !is_masked(launch, end);) end += width;
      runner.run(first, std::min(end, launch.count));
    }
  }

 private:
  static constexpr int width = cpu_tile_width<T>;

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
};

}  // namespace

template <class T>
std::unique_ptr<CompiledKernel<T>> compile_for_cpu(TracedKernel traced) {
  return std::make_unique<CpuKernel<T>>(std::move(traced));
}

template std::unique_ptr<CompiledKernel<float>> compile_for_cpu(TracedKernel);
template std::unique_ptr<CompiledKernel<double>> compile_for_cpu(TracedKernel);

}  // namespace kfbank::detail
