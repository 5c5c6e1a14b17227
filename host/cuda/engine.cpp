// The CUDA back end. A call with device arrays and a fused pair of models is one launch. Host
// arrays and the stages' workspace go through buffers of bounded size, a block at a time.
#include "kfbank/detail/engine.hpp"

#include <algorithm>
#include <limits>

#include "host/cuda/ferry.hpp"
#include "kernels/transfer.hpp"

namespace kfbank::detail {
namespace {

/// The size that the workspace and each transfer aim for: enough filters to fill a large GPU.
constexpr Index block_bytes = Index{32} << 20;

template <class T>
class CudaEngine final : public Engine<T> {
 public:
  CudaEngine(const Layout& layout, cudaStream_t stream)
      : layout_(layout), stream_(stream), device_(current_device()), ferry_(stream) {}

  void resize(Index size) override {
    if (bytes_for(size) > tiles_.size()) {
      const DeviceScope scope(device_);
      Buffer larger(Memory::device, bytes_for(std::max(size, size_ + size_ / 2)));
      if (size_ > 0) {
        check(cudaMemcpyAsync(larger.data(), tiles_.data(), bytes_for(size_),
                              cudaMemcpyDeviceToDevice, stream_),
              "moving a bank");
      }
      adopt(std::move(larger));
    }
    size_ = size;
  }

  void gather(std::span<const Index> sources) override {
    const DeviceScope scope(device_);
    const Index size = std::ssize(sources);
    Buffer gathered(Memory::device, bytes_for(size));
    const Field<const Index> given{.data = sources.data(), .filter_stride = 1, .components = 1};
    upload(given, size, [&](Range part, const Field<const Index>& staged) {
      on(gathered).gather(part, tiles_.data<T>(), staged.data);
    });
    adopt(std::move(gathered));
    size_ = size;
  }

  void write(Range range, const Priors<T>& priors) override {
    const DeviceScope scope(device_);
    Priors<T> staged;
    in_blocks(
        1, range.count, 0, [&](const auto& visit) { for_each_input(priors, staged, visit); }, none,
        [&](const Block& block) { on(tiles_).write(within(range, block.filters), staged); });
  }

  void read(Range range, const Readout<T>& readout) override {
    const DeviceScope scope(device_);
    Readout<T> staged;
    in_blocks(
        1, range.count, 0, none,
        [&](const auto& visit) { for_each_output(readout, staged, visit); },
        [&](const Block& block) { on(tiles_).read(within(range, block.filters), staged); });
  }

  void edit_status(Range range, const StatusEdit& edit) override {
    const DeviceScope scope(device_);
    upload(edit.active, range.count, [&](Range part, const Field<const std::uint8_t>& staged) {
      on(tiles_).edit_status(within(range, part), {staged});
    });
  }

  void advance(const Job<T>& job) override {
    const DeviceScope scope(device_);
    Launch<T> launch = job.launch;
    Readout<T> history;
    const auto inputs = [&](const auto& visit) { for_each_input(job.launch, launch, visit); };
    const auto outputs = [&](const auto& visit) {
      for_each_output(job.launch, launch, visit);
      for_each_output(job.history, history, visit);
    };
    const Index workspace_bytes = job.workspace_fields() * Index{sizeof(T)};

    in_blocks(job.launch.steps, size_, workspace_bytes, inputs, outputs, [&](const Block& block) {
      workspace_.reserve(
          static_cast<std::size_t>(padded(block.filters.count, width) * workspace_bytes));
      launch.stream = stream_;
      launch.workspace = workspace_.data<T>();
      launch.tiles = tiles_.data<T>() + block.filters.first * state_fields(layout_.states);
      launch.count = block.filters.count;
      launch.steps = job.fused && !history.wanted() ? block.steps.count : 1;

      const auto next = [&](const auto& /*given*/, auto& staged) {
        staged = staged.from(launch.steps, 0);
      };
      for (Index step = 0; step < block.steps.count; step += launch.steps) {
        if (step > 0) {
          inputs(next);
          outputs(next);
        }
        job.run_stages(launch);
        if (history.wanted()) on(tiles_).read(block.filters, history);
      }
    });
  }

  void synchronize() override {
    const DeviceScope scope(device_);
    check(cudaStreamSynchronize(stream_), "waiting for the device");
  }

 private:
  static constexpr int width = cuda_tile_width;
  static constexpr auto none = [](const auto& /*visit*/) {};

  static Range within(Range whole, Range part) { return {whole.first + part.first, part.count}; }

  DeviceTiles<T> on(const Buffer& tiles) const { return {tiles.data<T>(), layout_, stream_}; }

  std::size_t bytes_for(Index filters) const {
    return static_cast<std::size_t>(padded(filters, width)) * state_fields(layout_.states) *
           sizeof(T);
  }

  void adopt(Buffer tiles) {
    synchronize();
    tiles_ = std::move(tiles);
  }

  /// Calls work(block) for blocks that cover all steps and filters, each block's arrays having
  /// been brought to the device. `inputs` and `outputs` visit pairs of a given and a staged field.
  template <class Inputs, class Outputs, class Work>
  void in_blocks(Index steps, Index filters, Index workspace_bytes, const Inputs& inputs,
                 const Outputs& outputs, const Work& work) {
    const auto bytes = [&](const Block& block) {
      std::size_t total = 0;
      const auto add = [&](const auto& given, const auto& /*staged*/) {
        total += Ferry::bytes(given, block);
      };
      inputs(add);
      outputs(add);
      return total;
    };
    const auto too_large = [&](const Block& block) {
      return static_cast<Index>(bytes(block)) > block_bytes;
    };

    Block most{{0, 1}, {0, filters}};
    while (too_large(most) || most.filters.count * workspace_bytes > block_bytes) {
      most.filters.count = padded(most.filters.count / 2, width);
    }
    most.steps.count =
        std::min<Index>(steps, std::numeric_limits<int>::max());  // As kernels count.
    while (too_large(most)) most.steps.count = (most.steps.count + 1) / 2;

    for (Index filter = 0; filter < filters; filter += most.filters.count) {
      for (Index step = 0; step < steps; step += most.steps.count) {
        const Block block{{step, std::min(most.steps.count, steps - step)},
                          {filter, std::min(most.filters.count, filters - filter)}};
        ferry_.begin(bytes(block));
        inputs([&](const auto& given, auto& staged) { staged = ferry_.input(given, block); });
        ferry_.send();
        outputs([&](const auto& given, auto& staged) { staged = ferry_.output(given, block); });
        work(block);
        ferry_.fetch();
        outputs([&](const auto& given, const auto& /*staged*/) { ferry_.deliver(given, block); });
      }
    }
  }

  /// in_blocks() for one input, which may be absent.
  template <class U, class Work>
  void upload(const Field<const U>& given, Index count, const Work& work) {
    Field<const U> staged;
    const auto input = [&](const auto& visit) {
      if (given) visit(given, staged);
    };
    in_blocks(1, count, 0, input, none, [&](const Block& block) { work(block.filters, staged); });
  }

  Layout layout_;
  cudaStream_t stream_;
  int device_;
  Index size_ = 0;
  Buffer tiles_{Memory::device};
  Buffer workspace_{Memory::device};
  Ferry ferry_;
};

}  // namespace

template <class T>
std::unique_ptr<Engine<T>> make_cuda_engine(const Layout& layout, const Options& options) {
  return std::make_unique<CudaEngine<T>>(layout, options.stream);
}

template std::unique_ptr<Engine<float>> make_cuda_engine(const Layout&, const Options&);
template std::unique_ptr<Engine<double>> make_cuda_engine(const Layout&, const Options&);

}  // namespace kfbank::detail
