// A traced kernel on CUDA.
#include <algorithm>
#include <atomic>
#include <map>
#include <mutex>

#include "host/backends/cuda/nvrtc.hpp"
#include "host/backends/cuda/runtime.hpp"
#include "host/backends/cuda/source.hpp"
#include "host/backends/kernels.hpp"
#include "kernels/filter/trace.hpp"
#include "kernels/study/launch.hpp"

namespace kfbank::detail {
namespace {

/// The head of the frame's Call. The table follows the arrays that a kernel has.
struct CallHead {
  struct Array {
    void* data;
    Index step_stride;
    Index filter_stride;
    Index component_stride;
  };

  Index filters;
  int steps;
  std::uint32_t first_run;
  std::uint64_t seed;
  Index first_step;
};

/// The limit of every GPU since Volta.
constexpr std::size_t most_parameter_bytes = 32764;

int current_architecture() {
  return 10 * device_attribute(cudaDevAttrComputeCapabilityMajor) +
         device_attribute(cudaDevAttrComputeCapabilityMinor);
}

/// Of a kernel whose threads take all the registers that they may.
unsigned resident_blocks() { return 2 * device_attribute(cudaDevAttrMultiProcessorCount); }

/// Lets this thread load code while a stream is being captured into a graph.
class RelaxedCapture {
 public:
  RelaxedCapture() { cudaThreadExchangeStreamCaptureMode(&mode_); }
  RelaxedCapture(const RelaxedCapture&) = delete;
  RelaxedCapture& operator=(const RelaxedCapture&) = delete;
  ~RelaxedCapture() { cudaThreadExchangeStreamCaptureMode(&mode_); }

 private:
  cudaStreamCaptureMode mode_ = cudaStreamCaptureModeRelaxed;
};

/// The library is never unloaded: a caller's CUDA graph may hold its kernel.
cudaError_t try_loading(const std::string& image, const std::string& name, cudaKernel_t& kernel) {
  if (image.empty()) return cudaErrorNoKernelImageForDevice;
  const RelaxedCapture relaxed;
  cudaLibrary_t library = nullptr;
  cudaError_t result =
      cudaLibraryLoadData(&library, image.data(), nullptr, nullptr, 0, nullptr, nullptr, 0);
  if (result == cudaSuccess) result = cudaLibraryGetKernel(&kernel, library, name.c_str());
  if (result != cudaSuccess) cudaGetLastError();
  return result;
}

/// Set once a GPU has refused a cubin and taken PTX, which saves compiling each kernel twice.
std::atomic<bool> takes_only_ptx = false;

template <class T>
class CudaKernel final : public CompiledKernel<T> {
 public:
  explicit CudaKernel(TracedKernel traced)
      : traced_(std::move(traced)),
        passed_(traced_.program.passed_arrays()),
        source_(emit_cuda(traced_.program, traced_.name, traced_.many_steps)),
        operations_(traced_.program.operations() + 20) {
    const std::size_t table = traced_.program.arrays[table_array].fields * sizeof(T);
    if (sizeof(CallHead) + (passed_.size() + 1) * sizeof(CallHead::Array) + table >
        most_parameter_bytes)
      throw InputError("the models share more numbers than a CUDA kernel takes; use the CPU");
    on_current_device();
  }

  void run(const Launch<T>& launch) const override {
    if (launch.count == 0) return;
    const bool spills = source_.spill_fields > 0;
    const std::size_t arrays = std::max<std::size_t>(passed_.size() + (spills ? 1 : 0), 1);
    alignas(CallHead) std::array<std::byte, most_parameter_bytes> call;
    auto* head = new (call.data()) CallHead{launch.count, 0, 0, 0, 0};
    auto* next = reinterpret_cast<CallHead::Array*>(head + 1);
    for (std::size_t k = 0; k < passed_.size(); ++k) {
      const Field<T> field = array_of(launch, passed_[k]);
      next[k] = {field.data, field.step_stride, field.filter_stride, field.component_stride};
      if (traced_.program.arrays[passed_[k]].kind != ArrayKind::terms) continue;
      const auto& study = static_cast<const StudyLaunch<T>&>(launch);
      next[k] = {study.step_sums, study.term_count, 0, 1};
      head->first_run = study.first_run;
      head->seed = study.seed;
    }
    T arguments[most_arguments];
    gather_arguments(traced_.arguments, launch, arguments);
    run_setup(traced_.program, arguments, reinterpret_cast<T*>(next + arrays));

    constexpr unsigned block_size = 128;
    auto blocks = static_cast<unsigned>(padded(launch.count, block_size) / block_size);
    if (spills) blocks = std::min(blocks, resident_blocks());
    auto* const stream = static_cast<cudaStream_t>(launch.stream);
    const StreamBuffer spilled(stream, sizeof(T) * source_.spill_fields * block_size * blocks);
    if (spills) next[passed_.size()] = {spilled.data(), 0, source_.spill_fields, 0};

    std::array<void*, 1> parameters{call.data()};
    const Index most = most_steps(launch.count);
    for (head->first_step = launch.first_step; head->first_step < launch.steps;
         head->first_step += most) {
      head->steps = static_cast<int>(std::min(head->first_step + most, launch.steps));
      check(cudaLaunchKernel(on_current_device(), {blocks}, {block_size}, parameters.data(), 0,
                             stream),
            "launching a kernel");
    }
  }

  /// A GPU that drives a display ends a launch after about two seconds. This is a fifth of a second
  /// for a small card in double, on which few filters take as long as some thousands.
  Index most_steps(Index filters) const override {
    constexpr Index most_operations = 10'000'000'000;
    constexpr Index filters_side_by_side = 4096;
    return std::max<Index>(most_operations / std::max(filters, filters_side_by_side) / operations_,
                           1);
  }

 private:
  cudaKernel_t on_current_device() const {
    const int device = current_device();
    const std::scoped_lock lock(mutex_);
    Loaded& loaded = by_device_[device];
    if (loaded.kernel != nullptr) return loaded.kernel;

    const auto load = [&](DeviceCode code) {
      loaded.image = compile_with_nvrtc(source_.text, current_architecture(), code);
      cudaError_t result = cudaSuccess;
      sparing_callers_error(
          [&] { result = try_loading(loaded.image, traced_.name, loaded.kernel); });
      return result;
    };
    // A cubin comes first, since a driver that is older than NVRTC refuses its PTX.
    if (!takes_only_ptx && load(DeviceCode::cubin) == cudaSuccess) return loaded.kernel;
    check(load(DeviceCode::ptx), "loading a compiled kernel");
    takes_only_ptx = true;
    return loaded.kernel;
  }

  struct Loaded {
    std::string image;  ///< The driver may read it as late as the first launch.
    cudaKernel_t kernel = nullptr;
  };

  TracedKernel traced_;
  std::vector<int> passed_;
  CudaSource source_;
  Index operations_;  ///< Of a step, with a few for its loads.
  mutable std::mutex mutex_;
  mutable std::map<int, Loaded> by_device_;
};

}  // namespace

template <class T>
std::unique_ptr<CompiledKernel<T>> compile_for_cuda(TracedKernel traced) {
  return std::make_unique<CudaKernel<T>>(std::move(traced));
}

template std::unique_ptr<CompiledKernel<float>> compile_for_cuda(TracedKernel);
template std::unique_ptr<CompiledKernel<double>> compile_for_cuda(TracedKernel);

}  // namespace kfbank::detail
