#include "kernels/cuda/loops.cuh"
#include "kernels/cuda/tracking.hpp"
#include "kernels/tracking/flat_forest.hpp"
#include "kernels/tracking/tile_filters.hpp"

namespace kfbank::detail {

struct CudaLoops {
  template <class T>
  static constexpr int width = cuda_tile_width;
  template <class T>
  static constexpr int field_width = 1;

  cudaStream_t stream;

  template <class Body>
  void for_each(Index count, const Body& body) const {
    launch_loop(count, stream, body);
  }
  template <class Body>
  void for_each_costly(Index count, const Body& body) const {
    for_each(count, body);
  }
  template <class Work>
  void for_chunks(Index count, const Work& work) const {
    if (count > 0) work(0, count, 0);
  }
  static Index scratch_lanes(Index count) { return padded(count, cuda_tile_width); }
};

template <class T>
std::unique_ptr<FiltersOf<T>> make_cuda_filters(const FilterPlan<T>& plan, TrackingDevice& device,
                                                cudaStream_t stream) {
  return std::make_unique<TileFilters<T, CudaLoops>>(plan, device, CudaLoops{stream});
}

template std::unique_ptr<FiltersOf<float>> make_cuda_filters(const FilterPlan<float>&,
                                                             TrackingDevice&, cudaStream_t);
template std::unique_ptr<FiltersOf<double>> make_cuda_filters(const FilterPlan<double>&,
                                                              TrackingDevice&, cudaStream_t);

std::unique_ptr<Forest> make_cuda_forest(int window, TrackingDevice& device, cudaStream_t stream) {
  return std::make_unique<FlatForest<CudaLoops>>(window, device, CudaLoops{stream});
}

}  // namespace kfbank::detail
