// Copies between the caller's layout and tiles. Compiled with the kernels' instruction set.
#pragma once

#include "kfbank/detail/transfer.hpp"

namespace kfbank::detail {

/// Lays out the first `count` rows of `field` as tiles. The rest of the last tile repeats a row.
template <class T>
void to_tiles(const Field<const T>& field, Index count, T* tiles);

template <class T>
void from_tiles(const T* tiles, Index count, const Field<T>& field);

/// export_filter() for the filters of `tiles`, into these rows of the readout.
template <class T>
void export_tiles(const Layout& layout, T* tiles, Range rows, const Readout<T>& out, Index step);

/// The kernels' instruction set, such as "avx2".
const char* instruction_set();

}  // namespace kfbank::detail
