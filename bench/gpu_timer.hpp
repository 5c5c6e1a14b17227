#pragma once

#include <cuda_runtime_api.h>

#include <memory>
#include <span>
#include <stdexcept>

#include "contestant.hpp"

namespace bench {

inline void must(cudaError_t result) {
  if (result != cudaSuccess) throw std::runtime_error(cudaGetErrorString(result));
}

template <class T>
std::shared_ptr<T> gpu_array(std::size_t size) {
  void* memory = nullptr;
  must(cudaMalloc(&memory, size * sizeof(T)));
  return {static_cast<T*>(memory), cudaFree};
}

template <class T>
std::shared_ptr<T> gpu_copy(std::span<const T> values) {
  std::shared_ptr<T> copy = gpu_array<T>(values.size());
  must(cudaMemcpy(copy.get(), values.data(), values.size_bytes(), cudaMemcpyHostToDevice));
  return copy;
}

/// For work on the default stream.
template <class Work>
double gpu_seconds_of(const Work& work) {
  cudaEvent_t events[2] = {};
  for (cudaEvent_t& event : events) must(cudaEventCreate(&event));
  must(cudaDeviceSynchronize());
  must(cudaEventRecord(events[0]));
  work();
  must(cudaEventRecord(events[1]));
  must(cudaEventSynchronize(events[1]));
  float milliseconds = 0;
  must(cudaEventElapsedTime(&milliseconds, events[0], events[1]));
  for (cudaEvent_t event : events) cudaEventDestroy(event);
  return milliseconds / 1e3;
}

/// A thread for each filter, on an array of structs. For the constant-velocity cases.
template <class T>
std::unique_ptr<Contestant> make_plain_kernel(const Problem<T>& problem);

}  // namespace bench
