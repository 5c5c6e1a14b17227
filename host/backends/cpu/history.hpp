// Writes a chunk's estimates into the caller's history, in an order that the memory takes well.
#pragma once

#include <algorithm>
#include <cstdlib>

#include "host/backends/tile_device.hpp"
#include "host/support/aligned.hpp"

namespace kfbank::detail {

/// How many steps of a chunk wait to be written together. Where each filter's steps lie side by
/// side, one step of a chunk is hundreds of short writes far apart, and several make them long.
template <class T>
Index steps_to_hold(const Job<T>& job) {
  constexpr Index most = 16;
  bool by_filter = false;
  for_each_output(job.history, job.history, [&](const auto& given, const auto& /*same*/) {
    by_filter = by_filter || given.filter_stride > std::abs(given.step_stride);
  });
  return by_filter && job.launch.steps > 1 ? std::min(most, job.launch.steps) : 0;
}

/// `held` has room for steps_to_hold() copies of the chunk. The last of them, and the job's last
/// step, send all out.
template <class Copies, class T>
void hold_step(const Layout& layout, const Job<T>& job, const Launch<T>& chunk, Index capacity,
               T* held) {
  constexpr int width = cpu_tile_width<T>;
  const Index numbers = padded(chunk.count, width) * layout.fields();
  const Index place = chunk.step_number % capacity;
  std::copy_n(chunk.tiles, numbers, held + place * numbers);
  if (place + 1 < capacity && chunk.step_number + 1 < job.launch.steps) return;

  for (Index row = 0; row < chunk.count; row += width) {
    const Range tile{chunk.first_filter + row, std::min<Index>(width, chunk.count - row)};
    for (Index k = 0; k <= place; ++k) {
      Copies::export_tiles(layout, held + k * numbers + row * layout.fields(), tile, job.history,
                           chunk.step_number - place + k);
    }
  }
}

}  // namespace kfbank::detail
