#include <algorithm>
#include <cstring>

#include "host/backends/cpu/loops.hpp"
#include "host/backends/cpu/pack.hpp"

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

/// Four components of four filters, from four rows of a tile to four rows of the caller's.
template <class T>
KFBANK_FN void transpose_four(const T* const* sources, int lane, T* target, Index filter_stride) {
  using Four [[gnu::vector_size(4 * sizeof(T))]] = T;
  Four in[4];
  KFBANK_UNROLL
  for (int k = 0; k < 4; ++k) std::memcpy(&in[k], sources[k] + lane, sizeof(Four));
  const Four even_01 = __builtin_shufflevector(in[0], in[1], 0, 4, 2, 6);
  const Four odd_01 = __builtin_shufflevector(in[0], in[1], 1, 5, 3, 7);
  const Four even_23 = __builtin_shufflevector(in[2], in[3], 0, 4, 2, 6);
  const Four odd_23 = __builtin_shufflevector(in[2], in[3], 1, 5, 3, 7);
  const Four out[] = {__builtin_shufflevector(even_01, even_23, 0, 1, 4, 5),
                      __builtin_shufflevector(odd_01, odd_23, 0, 1, 4, 5),
                      __builtin_shufflevector(even_01, even_23, 2, 3, 6, 7),
                      __builtin_shufflevector(odd_01, odd_23, 2, 3, 6, 7)};
  KFBANK_UNROLL
  for (int k = 0; k < 4; ++k) std::memcpy(target + k * filter_stride, &out[k], sizeof(Four));
}

/// Fills the first `lanes` rows of `field` from one tile, whose row `row_of(k)` is component k.
template <class T, class RowOf>
KFBANK_FN void collect(const Field<T> field, int lanes, const RowOf& row_of) {
  const bool in_fours = field.component_stride == 1 && field.components >= 4;
  const int quick_lanes = in_fours ? lanes / 4 * 4 : 0;
  for (int k = 0; k < field.components && in_fours; k += 4) {
    const int first = std::min(k, field.components - 4);  // The last four may overlap the others.
    const T* sources[] = {row_of(first), row_of(first + 1), row_of(first + 2), row_of(first + 3)};
    for (int lane = 0; lane < quick_lanes; lane += 4) {
      transpose_four(sources, lane, &field.at(0, lane, first), field.filter_stride);
    }
  }
  for (int k = 0; k < field.components && quick_lanes < lanes; ++k) {
    const T* source = row_of(k);
    for (int lane = quick_lanes; lane < lanes; ++lane) field.at(0, lane, k) = source[lane];
  }
}

/// Multiplies a tile's factors out: all of P, or only its diagonal.
template <class T>
void multiply_out(const T* factors, int n, bool diagonal_only, T* P) {
  constexpr int packs = cpu_tile_width<T> / Pack<T>::size;
  for (int pack = 0; pack < packs; ++pack) {
    const TriangleIn<Slot<const Pack<T>, packs>> from{
        {reinterpret_cast<const Pack<T>*>(factors) + pack}};
    const TriangleIn<Slot<Pack<T>, packs>> to{{reinterpret_cast<Pack<T>*>(P) + pack}};
    for (int i = 0; i < n; ++i) {
      for (int j = diagonal_only ? i : 0; j <= i; ++j) {
        to(i, j) = covariance_entry(from, Form::square_root, i, j);
      }
    }
  }
}

}  // namespace

template <InstructionSet Set, class T>
void Staging<Set, T>::to_tiles(const Field<const T>& field, Index count, T* tiles) {
  constexpr int width = cpu_tile_width<T>;
  for (Index first = deal_out_packed(field, count, tiles); first < count; first += width) {
    const Index lanes = std::min<Index>(width, count - first);
    for (int k = 0; k < field.components; ++k) {
      T* row = tiles + first * field.components + Index{k} * width;
      std::fill_n(row, width, T(field.at(0, first, k)));
      for (Index lane = 1; lane < lanes; ++lane) row[lane] = field.at(0, first + lane, k);
    }
  }
}

template <InstructionSet Set, class T>
void Staging<Set, T>::spread_row(const T* row, Index stride, int components, T* tile) {
  constexpr int packs = cpu_tile_width<T> / Pack<T>::size;
  auto* next = reinterpret_cast<Pack<T>*>(tile);
  for (int k = 0; k < components; ++k) {
    for (int pack = 0; pack < packs; ++pack) *next++ = Pack<T>(row[k * stride]);
  }
}

template <InstructionSet Set, class T>
void Staging<Set, T>::from_tiles(const T* tiles, Index count, const Field<T>& field) {
  constexpr int width = cpu_tile_width<T>;
  for (Index first = 0; first < count; first += width) {
    collect(field.from(0, first), static_cast<int>(std::min<Index>(width, count - first)),
            [&](int k) { return tiles + first * field.components + k * width; });
  }
}

template <InstructionSet Set, class T>
[[gnu::flatten]] void Staging<Set, T>::export_tiles(const Layout& layout, T* tiles, Range rows,
                                                    const Readout<T>& out, Index step) {
  constexpr int width = cpu_tile_width<T>;
  const int n = layout.states;
  const int fields = layout.fields();
  alignas(64) T multiplied[triangle_size(max_states) * width];
  for (Index first = 0; first < rows.count; first += width) {
    const Index row = rows.first + first;
    const int lanes = static_cast<int>(std::min<Index>(width, rows.count - first));
    const StoredState tile(slot_of<width>(tiles, fields, first), n);
    const T* P = &tile.spread(0, 0);
    if (layout.form == Form::square_root && (out.variance || out.covariance)) {
      multiply_out(P, n, !out.covariance, multiplied);
      P = multiplied;
    }
    const auto entry = [&](int i, int j) { return P + triangle_index(i, j) * width; };
    if (out.mean) collect(out.mean.from(step, row), lanes, [&](int i) { return &tile.mean[i]; });
    if (out.variance)
      collect(out.variance.from(step, row), lanes, [&](int i) { return entry(i, i); });
    for (int i = 0; out.covariance && i < n; ++i) {
      Field<T> line = out.covariance.from(step, row);
      line.data = &line.at(0, 0, i * n);
      line.components = n;
      collect(line, lanes, [&](int j) { return entry(i, j); });
    }
    for (int lane = 0; (out.status || out.log_likelihood) && lane < lanes; ++lane) {
      export_filter<width, T>(layout, tiles, first + lane,
                              {{}, {}, {}, out.log_likelihood, out.status}, step, row + lane);
    }
  }
}

template struct Staging<this_set, float>;
template struct Staging<this_set, double>;

}  // namespace kfbank::detail
