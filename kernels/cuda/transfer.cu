#include "kernels/cuda/grid.cuh"
#include "kernels/cuda/transfer.hpp"

namespace kfbank::detail {
namespace {

template <class T>
__global__ void write_kernel(T* tiles, Layout layout, Range range, T* workspace,
                             const __grid_constant__ Priors<T> priors) {
  const Index row = thread_index();
  if (row >= range.count) return;
  if (layout.states <= few_states) {
    Import<T, Symmetric<T, few_states>>(layout, priors, row)
        .template store<cuda_tile_width>(tiles, range.first + row);
    return;
  }
  const TriangleIn<Slot<T, cuda_tile_width>> room{
      slot_of<cuda_tile_width>(workspace, triangle_size(layout.states), row)};
  Import(layout, priors, row, room).template store<cuda_tile_width>(tiles, range.first + row);
}

template <class T>
__global__ void read_kernel(T* tiles, Layout layout, Range range,
                            const __grid_constant__ Readout<T> readout) {
  const Index row = thread_index();
  if (row >= range.count) return;
  export_filter<cuda_tile_width>(layout, tiles, range.first + row, readout, 0, row);
}

template <class T>
__global__ void status_kernel(T* tiles, int fields, Range range, StatusEdit edit) {
  const Index row = thread_index();
  if (row < range.count) edit.apply<cuda_tile_width>(tiles, fields, range.first + row, row);
}

template <class T>
__global__ void gather_kernel(T* tiles, int fields, Range range, const T* source_tiles,
                              const Index* sources) {
  const Index row = thread_index();
  if (row >= range.count) return;
  copy_filter<cuda_tile_width>(fields, source_tiles, sources == nullptr ? 0 : sources[row], tiles,
                               range.first + row);
}

}  // namespace

template <class T>
void DeviceTiles<T>::write(Range range, const Priors<T>& priors, T* workspace) const {
  launch(write_kernel<T>, range.count, stream, tiles, layout, range, workspace, priors);
}

template <class T>
void DeviceTiles<T>::read(Range range, const Readout<T>& readout) const {
  launch(read_kernel<T>, range.count, stream, tiles, layout, range, readout);
}

template <class T>
void DeviceTiles<T>::edit_status(Range range, const StatusEdit& edit) const {
  launch(status_kernel<T>, range.count, stream, tiles, layout.fields(), range, edit);
}

template <class T>
void DeviceTiles<T>::gather(int fields, Range range, const T* source_tiles,
                            const Index* sources) const {
  launch(gather_kernel<T>, range.count, stream, tiles, fields, range, source_tiles, sources);
}

template struct DeviceTiles<float>;
template struct DeviceTiles<double>;

cudaError_t probe_kernels() {
  cudaFuncAttributes attributes{};
  return cudaFuncGetAttributes(&attributes, status_kernel<float>);
}

}  // namespace kfbank::detail
