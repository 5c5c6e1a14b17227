// A spatial index of one scan, by the first two components of its detections.
//
// The detections are cut into strips of equal count by y, and each strip is sorted by x. A box is
// then a few strips and one search in each. Unlike a grid it has no cell size to choose, and
// neither a dense clump nor a stray far away slows the search elsewhere: at worst it is binary.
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

KFBANK_FN float from_ordinal(std::uint32_t number) {
  constexpr std::uint32_t sign = 1U << 31U;
  return Encoding<float>::number((number & sign) != 0 ? number ^ sign : 0 - number);
}

/// Ascending ordinals, and a guide to them: their range is cut into twice as many equal bins, and
/// it says where each bin starts.
struct GuidedRun {
  const std::uint32_t* ordinals;
  Place* guide;  ///< 2 `size` + 1 places.
  Place size;
  float low = 0;
  float scale = 0;

  KFBANK_FN void set_bins() {
    low = from_ordinal(ordinals[0]);
    scale = static_cast<float>(2 * size) / (from_ordinal(ordinals[size - 1]) - low);
    if (!is_finite(scale) || !is_finite(low)) low = scale = 0;
  }

  /// It never falls as x grows.
  KFBANK_FN Place bin_of(float x) const {
    const float position = (x - low) * scale;
    const auto last = static_cast<float>(2 * size - 1);
    const auto bin = static_cast<Place>(position > 0 ? (position < last ? position : last) : 0);
    return bin < 2 * size ? bin : 2 * size - 1;
  }

  /// Writes the entries of the guide that point to this place, which may be `size`.
  KFBANK_FN void point_to(Place place) const {
    const Place first = place == 0 ? 0 : bin_of(from_ordinal(ordinals[place - 1])) + 1;
    const Place last = place == size ? 2 * size : bin_of(from_ordinal(ordinals[place]));
    for (Place bin = first; bin <= last; ++bin) guide[bin] = place;
  }

  /// The first that is at least x; else `size`.
  KFBANK_FN Place first_from(double x) const {
    const std::uint32_t key = ordinal(x);
    const Place bin = bin_of(static_cast<float>(x));
    Place first = guide[bin];
    Place count = guide[bin + 1] - first;
    for (; count > 2; count -= count / 2)
      first += ordinals[first + count / 2 - 1] < key ? count / 2 : 0;
    for (int step = 0; step < 2; ++step)
      first += static_cast<int>(first < size) &
               static_cast<int>(ordinals[first < size ? first : 0] < key);
    return first;
  }
};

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
  std::uint32_t* xs = nullptr;       ///< The ordinals, for each detection.
  std::uint32_t* bottoms = nullptr;  ///< For each strip: the ordinal of its least y.
  std::uint32_t* tops = nullptr;
  GuidedRun* runs = nullptr;  ///< The x of each strip, and then the tops.
  Place strip_count = 0;

  static Place best_strip_size(Place count, int m) {
    return 1 + (m == 1 ? count : static_cast<Place>(2 * std::sqrt(count)));
  }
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
    if (count == 0) return true;
    if (angles == 0) return search_flat(x, y, visit);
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
    const std::uint32_t top = ordinal(y.high);
    const std::uint32_t right = ordinal(x.high);
    for (Place strip = runs[strip_count].first_from(y.low);
         strip < strip_count && bottoms[strip] <= top; ++strip) {
      const GuidedRun& run = runs[strip];
      for (Place k = run.first_from(x.low); k < run.size && run.ordinals[k] <= right; ++k) {
        if (!visit(strip * strip_size + k)) return false;
      }
    }
    return true;
  }
};

}  // namespace kfbank::detail
