// Filters on their way between a back end and a checkpoint.
#pragma once

#include <span>
#include <vector>

#include "kernels/filter/transfer.hpp"

namespace kfbank::detail {

class ArchiveReader;
class ArchiveWriter;

/// A row for each filter, with the fields of a tile. The status is a whole number.
class SavedFilters {
 public:
  /// `tiles` is on the host.
  template <class T>
  SavedFilters(const Layout& layout, std::span<const T> tiles, int width, Index count);
  /// Refuses filters that cannot be given this layout.
  SavedFilters(ArchiveReader& archive, const Layout& layout);

  Index size() const { return std::ssize(rows_) / layout_.fields(); }
  void write(ArchiveWriter& archive) const;
  /// The lanes beyond the last filter are zeros.
  template <class T>
  std::vector<T> to_tiles(int width) const;

 private:
  void change_form(Form form);

  Layout layout_;
  bool single_ = false;  ///< All numbers are floats.
  std::vector<double> rows_;
};

/// The candidates of a bank that recovers from the gate, with a row of streak_fields for each.
struct SavedCandidates {
  SavedFilters filters;
  std::vector<double> streaks;

  SavedCandidates(ArchiveReader& archive, int states, Index count);
};

/// Copies the fields of the first `count` filters from tiles of one width to tiles of another.
/// Tiles of width 1 are rows.
template <class To, class From>
std::vector<To> retile(std::span<const From> tiles, int from_width, int to_width, int fields,
                       Index count) {
  const auto place = [fields](int width, Index filter, int field) {
    return (filter / width * fields + field) * width + filter % width;
  };
  std::vector<To> result(padded(count, to_width) * fields);
  for (Index filter = 0; filter < count; ++filter) {
    for (int k = 0; k < fields; ++k) {
      result[place(to_width, filter, k)] = static_cast<To>(tiles[place(from_width, filter, k)]);
    }
  }
  return result;
}

}  // namespace kfbank::detail
