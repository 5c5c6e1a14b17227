// Launches of the kernels that move filters into, out of and around a bank. None of them waits.
#pragma once

#include <cuda_runtime_api.h>

#include "kernels/filter/transfer.hpp"

namespace kfbank::detail {

template <class T>
struct DeviceTiles {
  T* tiles;
  Layout layout;
  cudaStream_t stream;

  /// `workspace` has a triangle for each filter, in tiles.
  void write(Range range, const Priors<T>& priors, T* workspace) const;
  void read(Range range, const Readout<T>& readout) const;
  void edit_status(Range range, const StatusEdit& edit) const;
  /// Filter range.first + i becomes filter sources[i] of `source_tiles`, or zeros if there are
  /// none.
  void gather(int fields, Range range, const T* source_tiles, const Index* sources) const;
};

/// Fails if this build holds no code that the current device can run.
cudaError_t probe_kernels();

}  // namespace kfbank::detail
