#include "host/simd/staging.hpp"

#include <xsimd/config/xsimd_arch.hpp>

namespace kfbank::detail {
namespace {

/// With the row length known, the compiler turns this into a few shuffles for each tile.
template <int Components, class T>
void deal_out(const T* __restrict rows, Index count, T* __restrict tiles) {
  constexpr int width = cpu_tile_width<T>;
  for (Index first = 0; first < count * Components; first += Index{width} * Components) {
#pragma omp simd
    for (int lane = 0; lane < width; ++lane) {
      KFBANK_UNROLL
      for (int k = 0; k < Components; ++k) {
        tiles[first + k * width + lane] = rows[first + lane * Components + k];
      }
    }
  }
}

/// Copies the whole tiles if the rows are short and packed, and says how many rows that was.
template <class T>
Index deal_out_packed(const Field<const T>& field, Index count, T* tiles) {
  const bool packed = field.filter_stride == field.components &&
                      (field.components == 1 || field.component_stride == 1);
  constexpr void (*by_length[])(const T*, Index, T*) = {&deal_out<1, T>, &deal_out<2, T>,
                                                        &deal_out<3, T>, &deal_out<4, T>};
  if (!packed || field.components > 4) return 0;
  const Index whole = count - count % cpu_tile_width<T>;
  by_length[field.components - 1](field.data, whole, tiles);
  return whole;
}

}  // namespace

template <class T>
void to_tiles(const Field<const T>& field, Index count, T* tiles) {
  constexpr int width = cpu_tile_width<T>;
  for (Index filter = deal_out_packed(field, count, tiles); filter < padded(count, width);
       ++filter) {
    const auto slot = slot_of<width>(tiles, field.components, filter);
    const Index row = filter < count ? filter : count - 1;
    for (int k = 0; k < field.components; ++k) slot[k] = field.at(0, row, k);
  }
}

template <class T>
void from_tiles(const T* tiles, Index count, const Field<T>& field) {
  for (Index filter = 0; filter < count; ++filter) {
    const auto slot = slot_of<cpu_tile_width<T>>(tiles, field.components, filter);
    for (int k = 0; k < field.components; ++k) field.at(0, filter, k) = slot[k];
  }
}

const char* instruction_set() { return xsimd::default_arch::name(); }

template void to_tiles(const Field<const float>&, Index, float*);
template void to_tiles(const Field<const double>&, Index, double*);
template void from_tiles(const float*, Index, const Field<float>&);
template void from_tiles(const double*, Index, const Field<double>&);

}  // namespace kfbank::detail
