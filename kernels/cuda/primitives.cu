// The tracker's scan and sort.
#include <cub/device/device_radix_sort.cuh>
#include <cub/device/device_scan.cuh>

#include "kernels/cuda/loops.cuh"
#include "kernels/cuda/tracking.hpp"

namespace kfbank::detail {

struct CountUp {
  Place* places;

  __device__ void operator()(Index k) const { places[k] = static_cast<Place>(k); }
};

cudaError_t cuda_scan(Place* sizes, Index count, TrackingDevice& device,
                      DeviceArray<std::byte>& spare, cudaStream_t stream) {
  const auto items = static_cast<int>(count + 1);
  std::size_t bytes = 0;
  check(cub::DeviceScan::ExclusiveSum(nullptr, bytes, sizes, sizes, items, stream),
        "planning a sum");
  std::byte* storage = device.room(spare, static_cast<Index>(bytes));
  launch_loop(1, stream, FillElement<Place>{0, sizes + count});
  return cub::DeviceScan::ExclusiveSum(storage, bytes, sizes, sizes, items, stream);
}

cudaError_t cuda_sort(const std::uint64_t* keys, Index count, std::uint64_t* sorted, Place* sources,
                      TrackingDevice& device, DeviceArray<std::byte>& spare, cudaStream_t stream) {
  std::size_t bytes = 0;
  const auto sort = [&](void* storage, const Place* places) {
    return cub::DeviceRadixSort::SortPairs(storage, bytes, keys, sorted, places, sources,
                                           static_cast<int>(count), 0, key_bits, stream);
  };
  check(sort(nullptr, nullptr), "planning a sort");
  const Index place_bytes = count * Index{sizeof(Place)};
  std::byte* storage = device.room(spare, place_bytes + static_cast<Index>(bytes));
  auto* places = reinterpret_cast<Place*>(storage);
  launch_loop(count, stream, CountUp{places});
  return sort(storage + place_bytes, places);
}

}  // namespace kfbank::detail
