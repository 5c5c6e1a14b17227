// Copies between the caller's layout and tiles. Compiled with the kernels' instruction set.
#pragma once

#include "kfbank/detail/launch.hpp"

namespace kfbank::detail {

/// Lays out the first `count` rows of `field` as tiles. The rest of the last tile repeats a row.
template <class T>
void to_tiles(const Field<const T>& field, Index count, T* tiles);

template <class T>
void from_tiles(const T* tiles, Index count, const Field<T>& field);

/// The kernels' instruction set, such as "avx2".
const char* instruction_set();

}  // namespace kfbank::detail
