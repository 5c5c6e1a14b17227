// The CUDA back end. A plain step or run on device arrays is one launch. Host
// arrays and the stages' workspace go through buffers of bounded size, a block at a time.
#include <algorithm>
#include <limits>
#include <optional>

#include "host/backends/backends.hpp"
#include "host/backends/cuda/host_transfer.hpp"
#include "host/backends/tile_device.hpp"
#include "kernels/cuda/transfer.hpp"

namespace kfbank::detail {
namespace {

/// The size that the workspace and each transfer aim for: enough filters to fill a large GPU.
constexpr Index block_bytes = Index{32} << 20;

/// A part's own memory, such as its slots, takes at most this.
constexpr Index part_bytes = Index{2} << 30;

template <class T>
class CudaDevice final : public TileDevice<T> {
 public:
  explicit CudaDevice(cudaStream_t stream)
      : stream_(stream), device_(current_device()), transfer_(stream) {}

  int tile_width() const override { return width; }

  std::shared_ptr<T> allocate(Index numbers) override {
    const DeviceScope scope(device_);
    const auto buffer = std::make_shared<Buffer>(Memory::device, bytes_of(numbers));
    return {buffer, buffer->data<T>()};
  }
  void clear(T* target, Index numbers) override {
    const DeviceScope scope(device_);
    check(cudaMemsetAsync(target, 0, bytes_of(numbers), stream_), "clearing memory");
  }
  void copy(const T* source, T* target, Index numbers) override {
    const DeviceScope scope(device_);
    check(cudaMemcpyAsync(target, source, bytes_of(numbers), cudaMemcpyDefault, stream_),
          "copying filters");
  }

  void gather(int fields, const T* source, std::span<const Index> sources, T* target) override {
    const DeviceScope scope(device_);
    const Field<const Index> given{.data = sources.data(), .filter_stride = 1, .components = 1};
    upload(given, std::ssize(sources), [&](Range part, const Field<const Index>& staged) {
      on({target, {}}).gather(fields, part, source, staged.data);
    });
  }
  void clear_filters(int fields, T* tiles, Range range) override {
    const DeviceScope scope(device_);
    on({tiles, {}}).gather(fields, range, nullptr, nullptr);
  }

  void write(const Tiles<T>& tiles, Range range, const Priors<T>& priors) override {
    const DeviceScope scope(device_);
    Priors<T> staged = priors;
    const int n = tiles.layout.states;
    const Index room = n <= few_states ? 0 : triangle_size(n) * Index{sizeof(T)};
    in_blocks(
        1, range.count, room, [&](const auto& visit) { for_each_input(priors, staged, visit); },
        none,
        [&](const Portion& block) {
          workspace_.reserve(static_cast<std::size_t>(padded(block.filters.count, width) * room));
          on(tiles).write(within(range, block.filters), staged, workspace_.data<T>());
        });
  }

  void read(const Tiles<T>& tiles, Range range, const Readout<T>& readout) override {
    const DeviceScope scope(device_);
    Readout<T> staged;
    in_blocks(
        1, range.count, 0, none,
        [&](const auto& visit) { for_each_output(readout, staged, visit); },
        [&](const Portion& block) { on(tiles).read(within(range, block.filters), staged); });
  }

  void edit_status(const Tiles<T>& tiles, Range range, const StatusEdit& edit) override {
    const DeviceScope scope(device_);
    upload(edit.active, range.count, [&](Range part, const Field<const std::uint8_t>& staged) {
      on(tiles).edit_status(within(range, part), {staged});
    });
  }

  Sharing share_out(Index filters, Index bytes_for_each) const override {
    const DeviceScope scope(device_);
    const Index bytes = std::min(part_bytes, spare_bytes(Backend::cuda));
    return {
        std::clamp<Index>(bytes / bytes_for_each / width * width, width, padded(filters, width)),
        1};
  }

  void advance(const Tiles<T>& tiles, const Job<T>& job, int /*worker*/) override {
    const DeviceScope scope(device_);
    RecordingLaunch<T> launch{job.launch, {}};
    Readout<T>& history = launch.history;
    const bool reads_history = job.history.wanted() && !job.records;
    const auto inputs = [&](const auto& visit) { for_each_input(job.launch, launch, visit); };
    const auto outputs = [&](const auto& visit) {
      for_each_output(job.launch, launch, visit);
      for_each_output(job.history, history, visit);
    };
    const Index workspace_bytes = (job.workspace_fields + job.scratch_fields) * Index{sizeof(T)};

    const Index filters = job.launch.count;
    in_blocks(job.launch.steps, filters, workspace_bytes, inputs, outputs,
              [&](const Portion& block) {
                const Index lanes = padded(block.filters.count, width);
                workspace_.reserve(static_cast<std::size_t>(lanes * workspace_bytes));
                launch.stream = stream_;
                launch.workspace = workspace_.data<T>();
                launch.scratch = launch.workspace + lanes * job.workspace_fields;
                launch.tiles = tiles.from(block.filters.first).data;
                launch.first_filter = block.filters.first;
                launch.count = block.filters.count;
                launch.steps = job.fused && !reads_history ? block.steps.count : 1;

                const auto next = [&](const auto& /*given*/, auto& staged) {
                  staged = staged.from(launch.steps, 0);
                };
                for (Index step = 0; step < block.steps.count; step += launch.steps) {
                  if (step > 0) {
                    inputs(next);
                    outputs(next);
                  }
                  launch.step_number = block.steps.first + step;
                  job.run_stages(launch);
                  if (reads_history) on(tiles).read(block.filters, history);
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

  DeviceTiles<T> on(const Tiles<T>& tiles) const { return {tiles.data, tiles.layout, stream_}; }

  static std::size_t bytes_of(Index numbers) {
    return static_cast<std::size_t>(numbers) * sizeof(T);
  }

  /// Calls work(block) for blocks that cover all steps and filters, each block's arrays having
  /// been brought to the device. `inputs` and `outputs` visit pairs of a given and a staged field.
  template <class Inputs, class Outputs, class Work>
  void in_blocks(Index steps, Index filters, Index workspace_bytes, const Inputs& inputs,
                 const Outputs& outputs, const Work& work) {
    const auto bytes = [&](const Portion& block) {
      std::size_t total = 0;
      const auto add = [&](const auto& given, const auto& /*staged*/) {
        total += HostTransfer::bytes(given, block);
      };
      inputs(add);
      outputs(add);
      return total;
    };
    const auto too_large = [&](const Portion& block) {
      return static_cast<Index>(bytes(block)) > block_bytes;
    };

    Portion most{{0, 1}, {0, filters}};
    while (too_large(most) || most.filters.count * workspace_bytes > block_bytes) {
      most.filters.count = padded(most.filters.count / 2, width);
    }
    // Series that each lie in one piece are copied faster in long stretches of fewer filters.
    constexpr Index filters_that_fill_a_gpu = Index{1} << 15;
    constexpr Index long_stretch = 32;
    while (most.filters.count > filters_that_fill_a_gpu &&
           too_large({{0, std::min(steps, long_stretch)}, most.filters}))
      most.filters.count = padded(most.filters.count / 2, width);
    most.steps.count =
        std::min<Index>(steps, std::numeric_limits<int>::max());  // As kernels count.
    while (too_large(most)) most.steps.count = (most.steps.count + 1) / 2;

    std::optional<std::pair<Portion, std::size_t>> arriving;
    const auto deliver = [&] {
      if (!arriving) return;
      outputs([&](const auto& given, const auto& /*staged*/) {
        transfer_.deliver(given, arriving->first, arriving->second);
      });
    };
    for (Index filter = 0; filter < filters; filter += most.filters.count) {
      for (Index step = 0; step < steps; step += most.steps.count) {
        const Portion block{{step, std::min(most.steps.count, steps - step)},
                            {filter, std::min(most.filters.count, filters - filter)}};
        transfer_.begin(bytes(block));
        inputs([&](const auto& given, auto& staged) { staged = transfer_.input(given, block); });
        transfer_.send();
        outputs([&](const auto& given, auto& staged) { staged = transfer_.output(given, block); });
        work(block);
        transfer_.fetch();
        deliver();
        arriving.emplace(block, transfer_.turn());
      }
    }
    deliver();
  }

  /// in_blocks() for one input, which may be absent.
  template <class U, class Work>
  void upload(const Field<const U>& given, Index count, const Work& work) {
    Field<const U> staged;
    const auto input = [&](const auto& visit) {
      if (given) visit(given, staged);
    };
    in_blocks(1, count, 0, input, none, [&](const Portion& block) { work(block.filters, staged); });
  }

  cudaStream_t stream_;
  int device_;
  Buffer workspace_{Memory::working};
  HostTransfer transfer_;
};

}  // namespace

template <class T>
std::unique_ptr<TileDevice<T>> make_cuda_device(CUstream_st* stream) {
  return std::make_unique<CudaDevice<T>>(stream);
}

template std::unique_ptr<TileDevice<float>> make_cuda_device(CUstream_st*);
template std::unique_ptr<TileDevice<double>> make_cuda_device(CUstream_st*);

}  // namespace kfbank::detail
