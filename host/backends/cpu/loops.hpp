// The CPU's vector loops that belong to no model. Each instruction set has its own.
#pragma once

#include "host/support/instruction_set.hpp"
#include "kernels/filter/transfer.hpp"
#include "kernels/study/launch.hpp"

namespace kfbank::detail {

/// Copies between the caller's layout and tiles.
template <InstructionSet Set, class T>
struct Staging {
  /// Lays out the first `count` rows of `field` as tiles. The rest of the last tile repeats a row.
  static void to_tiles(const Field<const T>& field, Index count, T* tiles);
  /// Gives all filters of a tile one row.
  static void spread_row(const T* row, Index stride, int components, T* tile);
  static void from_tiles(const T* tiles, Index count, const Field<T>& field);
  /// export_filter() for the filters of `tiles`, into these rows of the readout.
  static void export_tiles(const Layout& layout, T* tiles, Range rows, const Readout<T>& out,
                           Index step);
};

template <InstructionSet Set, class T>
struct StudyLoops {
  static void draw(const StudyLaunch<T>& truth);
  static void sum(const StudyLaunch<T>& filter);
};

template <InstructionSet Set, class Body>
void run_groups_with(Index items, int threads, const Body& body);

}  // namespace kfbank::detail
