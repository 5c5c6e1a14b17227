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

/// A warp fills its rows of an array together, in the order in which they lie in memory.
template <class U, class Entry>
__device__ void fill_rows(const Field<U>& out, int components, Range rows, const Entry& entry) {
  const auto count = static_cast<int>(rows.count);
  const bool by_filter = out.filter_stride != 1;
  for (int place = threadIdx.x % cuda_tile_width; out && place < count * components;
       place += cuda_tile_width) {
    const Index row = rows.first + (by_filter ? place / components : place % count);
    const int component = by_filter ? place % components : place / count;
    out.at(0, row, component) = entry(row, component);
  }
}

template <class T>
__global__ void read_kernel(T* tiles, Layout layout, Range range,
                            const __grid_constant__ Readout<T> out) {
  const Index first = thread_index() / cuda_tile_width * cuda_tile_width;
  const Range rows{first, ::min(Index{cuda_tile_width}, range.count - first)};
  const int n = layout.states;
  const auto stored = [&](Index row) {
    return StoredState(slot_of<cuda_tile_width>(tiles, layout.fields(), range.first + row), n);
  };
  const auto covariance = [&](Index row, int i, int j) {
    return covariance_entry(stored(row).spread, layout.form, ::max(i, j), ::min(i, j));
  };
  fill_rows(out.status, 1, rows,
            [&](Index row, int) { return Flags<T>{stored(row).status}.decode(); });
  fill_rows(out.log_likelihood, 1, rows,
            [&](Index row, int) { return stored(row).log_likelihood().total(); });
  fill_rows(out.mean, n, rows, [&](Index row, int i) { return stored(row).mean[i]; });
  fill_rows(out.variance, n, rows, [&](Index row, int i) { return covariance(row, i, i); });
  fill_rows(out.covariance, n * n, rows,
            [&](Index row, int k) { return covariance(row, k / n, k % n); });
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
