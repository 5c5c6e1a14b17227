// A study's memory on a GPU. Its work goes to the default stream.
#include "kernels/cuda/study.hpp"

#include <vector>

#include "host/backends/cuda/runtime.hpp"
#include "host/backends/study_device.hpp"

namespace kfbank::detail {
namespace {

int chosen_device(int device) {
  if (device < 0) return current_device();
  int count = 1;
  check(cudaGetDeviceCount(&count), "counting devices");
  return device % count;
}

template <class T>
class CudaTrialDevice final : public TrialDevice<T> {
 public:
  explicit CudaTrialDevice(int device) : scope_(chosen_device(device)) {}

  void* allocate(std::size_t bytes) override {
    void* data = buffers_.emplace_back(Memory::device, bytes).data();
    if (bytes > 0) check(cudaMemsetAsync(data, 0, bytes), "clearing memory");
    return data;
  }
  void copy_in(void* target, const void* source, std::size_t bytes) override {
    check(cudaMemcpy(target, source, bytes, cudaMemcpyHostToDevice), "copying to the device");
  }
  void copy_out(void* target, const void* source, std::size_t bytes) override {
    check(cudaMemcpy(target, source, bytes, cudaMemcpyDeviceToHost), "copying from the device");
  }

  void draw(const TrialLaunch<T>& truth) override { TrialKernels<T>::draw(truth); }
  void start_truth(const TrialLaunch<T>& truth) override { TrialKernels<T>::start_truth(truth); }
  void start_filter(const TrialLaunch<T>& filter) override {
    TrialKernels<T>::start_filter(filter);
  }
  void sum_terms(const TrialLaunch<T>& filter) override { TrialKernels<T>::sum_terms(filter); }
  void end_runs(const TrialLaunch<T>& filter) override { TrialKernels<T>::end_runs(filter); }
  void end_batch() override {
    check(cudaGetLastError(), "launching a kernel");
    check(cudaStreamSynchronize(nullptr), "waiting for the device");
  }

 private:
  DeviceScope scope_;
  std::vector<Buffer> buffers_;
};

}  // namespace

template <class T>
std::unique_ptr<TrialDevice<T>> make_cuda_trial_device(int device) {
  return std::make_unique<CudaTrialDevice<T>>(device);
}

template std::unique_ptr<TrialDevice<float>> make_cuda_trial_device(int);
template std::unique_ptr<TrialDevice<double>> make_cuda_trial_device(int);

}  // namespace kfbank::detail
