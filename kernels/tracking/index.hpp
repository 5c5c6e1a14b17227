// A spatial index of one scan, by the first two components of its detections.
//
// The detections are cut into strips of equal count by y, and each strip is sorted by x. A box is
// then a few strips and one binary search in each. Unlike a grid it has no cell size to choose, and
// neither a dense clump nor a stray far away slows the search elsewhere.
#pragma once

#include <cmath>

#include "kernels/tracking/filters.hpp"

namespace kfbank::detail {

/// An integer that grows with x. Rounding to float can only widen a search.
KFBANK_FN std::uint32_t ordinal(double x) {
  constexpr std::uint32_t sign = 1U << 31U;
  const std::uint32_t bits = Encoding<float>::bits(static_cast<float>(x));
  return (bits & sign) != 0 ? 0 - bits : bits | sign;
}

/// The first of `count` ascending keys that is at least `key`; else `count`.
KFBANK_FN Place first_at_least(const std::uint64_t* keys, Place count, std::uint64_t key) {
  Place first = 0;
  for (; count > 1; count -= count / 2) {
    first += keys[first + count / 2 - 1] < key ? count / 2 : 0;
  }
  return count == 1 && keys[first] < key ? first + 1 : first;
}

struct Span {
  double low;
  double high;
};

template <class T>
struct ScanIndex {
  Place count = 0;
  int m = 0;
  EntrySet angles = 0;
  Place strip_size = 1;
  T* z = nullptr;  ///< By rows, in the index's order, with angles wrapped.
  Detection* detections = nullptr;
  std::uint64_t* keys = nullptr;     ///< For each detection: its strip, then the ordinal of its x.
  std::uint64_t* bottoms = nullptr;  ///< For each strip: the ordinal of its least y.
  std::uint64_t* tops = nullptr;

  static Place best_strip_size(Place count, int m) {
    return 1 + (m == 1 ? count : static_cast<Place>(2 * std::sqrt(count)));
  }
  KFBANK_FN Place strips() const { return (count + strip_size - 1) / strip_size; }
  KFBANK_FN static std::uint64_t key(Place strip, double x) {
    return static_cast<std::uint64_t>(strip) << 32U | ordinal(x);
  }
  KFBANK_FN T component(const Field<const T>& given, Index row, int k) const {
    if (k >= m) return 0;
    return contains(angles, k) ? wrap_angle(given.at(0, row, k)) : given.at(0, row, k);
  }

  /// Calls visit(place) for the detections in a box, and some above and below it, until a call
  /// returns false. Returns whether it got through. A box across ±π may give a detection twice.
  template <class Visit>
  KFBANK_FN bool search(const Span& x, const Span& y, Visit& visit) const {
    const int x_turns = contains(angles, 0) ? 1 : 0;
    const int y_turns = contains(angles, 1) ? 1 : 0;
    for (int i = -x_turns; i <= x_turns; ++i) {
      for (int j = -y_turns; j <= y_turns; ++j) {
        const Span turned_x{x.low + 2 * pi * i, x.high + 2 * pi * i};
        const Span turned_y{y.low + 2 * pi * j, y.high + 2 * pi * j};
        if (!search_flat(turned_x, turned_y, visit)) return false;
      }
    }
    return true;
  }

 private:
  template <class Visit>
  KFBANK_FN bool search_flat(const Span& x, const Span& y, Visit& visit) const {
    const Place end = strips();
    for (Place strip = first_at_least(tops, end, ordinal(y.low));
         strip < end && bottoms[strip] <= ordinal(y.high); ++strip) {
      const Place first = strip * strip_size;
      const Place size = strip + 1 < end ? strip_size : count - first;
      const std::uint64_t last_key = key(strip, x.high);
      for (Place place = first + first_at_least(keys + first, size, key(strip, x.low));
           place < count && keys[place] <= last_key; ++place) {
        if (!visit(place)) return false;
      }
    }
    return true;
  }
};

// Building it takes these steps, with a sort after the first and after the second.

template <class T>
struct KeyByY {
  ScanIndex<T> index;
  Field<const T> given;
  std::uint64_t* keys;

  KFBANK_FN void operator()(Index row) const {
    keys[row] = ordinal(index.component(given, row, 1));
  }
};

template <class T>
struct KeyByStripAndX {
  ScanIndex<T> index;
  Field<const T> given;
  const std::uint64_t* sorted_y;
  const Place* rows;
  std::uint64_t* keys;

  KFBANK_FN void operator()(Index rank) const {
    const auto strip = static_cast<Place>(rank / index.strip_size);
    const Index within = rank % index.strip_size;
    if (within == 0) index.bottoms[strip] = sorted_y[rank];
    if (within + 1 == index.strip_size || rank + 1 == index.count) {
      index.tops[strip] = sorted_y[rank];
    }
    keys[rows[rank]] = index.key(strip, index.component(given, rows[rank], 0));
  }
};

template <class T>
struct PlaceDetection {
  ScanIndex<T> index;
  Field<const T> given;
  const Detection* by_row;  ///< May be null.
  Place first_row;
  const Place* rows;

  KFBANK_FN void operator()(Index place) const {
    const Place row = rows[place];
    for (int k = 0; k < index.m; ++k) index.z[place * index.m + k] = index.component(given, row, k);
    index.detections[place] = by_row == nullptr ? Detection{first_row + row} : by_row[row];
  }
};

template <class T>
struct CopyRow {
  Field<const T> given;
  const Place* rows;  ///< Null keeps their order.
  T* target;

  KFBANK_FN void operator()(Index place) const {
    for (int k = 0; k < given.components; ++k)
      target[place * given.components + k] = given.at(0, rows == nullptr ? place : rows[place], k);
  }
};

template <class T>
struct CountNotFinite {
  Field<const T> given;
  Place* count;

  KFBANK_FN void operator()(Index row) const {
    for (int k = 0; k < given.components; ++k) {
      if (!is_finite(given.at(0, row, k))) tally(*count);
    }
  }
};

}  // namespace kfbank::detail
