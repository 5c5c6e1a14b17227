// The tracker's GPU code, as plain C++ sees it. All work goes to `stream`.
#pragma once

#include <cuda_runtime_api.h>

#include "kernels/tracking/forest.hpp"

namespace kfbank::detail {

template <class T>
std::unique_ptr<FiltersOf<T>> make_cuda_filters(const FilterPlan<T>& plan, TrackingDevice& device,
                                                cudaStream_t stream);
std::unique_ptr<Forest> make_cuda_forest(int window, TrackingDevice& device, cudaStream_t stream);

// TrackingDevice's scan and sort, by CUB. They keep their temporary storage in `spare`.

cudaError_t cuda_scan(Place* sizes, Index count, TrackingDevice& device,
                      DeviceArray<std::byte>& spare, cudaStream_t stream);
cudaError_t cuda_sort(const std::uint64_t* keys, Index count, std::uint64_t* sorted, Place* sources,
                      TrackingDevice& device, DeviceArray<std::byte>& spare, cudaStream_t stream);

}  // namespace kfbank::detail
