// A study's memory on a GPU. Its work goes to the default stream.
#include "kernels/cuda/study.hpp"

#include <vector>

#include "host/backends/backends.hpp"
#include "host/backends/cuda/runtime.hpp"
#include "host/backends/study_device.hpp"

namespace kfbank::detail {
namespace {

template <class T>
class CudaStudyDevice final : public StudyDevice<T> {
 public:
  explicit CudaStudyDevice(int device) : scope_(enter_gpu(device)) {}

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

  void draw(const StudyLaunch<T>& truth) override { StudyKernels<T>::draw(truth); }
  void start_filter(const StudyLaunch<T>& filter) override {
    StudyKernels<T>::start_filter(filter);
  }
  void sum_terms(const StudyLaunch<T>& filter) override { StudyKernels<T>::sum_terms(filter); }
  void end_runs(const StudyLaunch<T>& filter) override { StudyKernels<T>::end_runs(filter); }
  void wait() override { check(cudaStreamSynchronize(nullptr), "waiting for the device"); }

 private:
  std::shared_ptr<void> scope_;
  std::vector<Buffer> buffers_;
};

}  // namespace

template <class T>
std::unique_ptr<StudyDevice<T>> make_cuda_study_device(int device) {
  return std::make_unique<CudaStudyDevice<T>>(device);
}

template std::unique_ptr<StudyDevice<float>> make_cuda_study_device(int);
template std::unique_ptr<StudyDevice<double>> make_cuda_study_device(int);

}  // namespace kfbank::detail
