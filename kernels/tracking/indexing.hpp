// Building the spatial index of index.hpp, and bringing a batch into its order.
#pragma once

#include "kernels/tracking/index.hpp"

namespace kfbank::detail {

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
    if (within == 0) index.bottoms[strip] = static_cast<std::uint32_t>(sorted_y[rank]);
    if (within + 1 == index.strip_size || rank + 1 == index.count) {
      index.tops[strip] = static_cast<std::uint32_t>(sorted_y[rank]);
    }
    keys[rows[rank]] = index.key(strip, index.component(given, rows[rank], 0));
  }
};

struct KeepOrdinal {
  const std::uint64_t* keys;
  std::uint32_t* ordinals;

  KFBANK_FN void operator()(Index k) const { ordinals[k] = static_cast<std::uint32_t>(keys[k]); }
};

/// For each strip, and one more for the tops.
template <class T>
struct GuideRun {
  ScanIndex<T> index;
  Place* guides;

  KFBANK_FN void operator()(Index strip) const {
    const bool is_strip = strip < index.strip_count;
    const auto first = static_cast<Place>(is_strip ? strip * index.strip_size : index.count);
    GuidedRun run{index.tops, guides + 2 * Index{first} + strip, index.strip_count};
    if (is_strip) {
      run.ordinals = index.xs + first;
      run.size = index.count - first < index.strip_size ? index.count - first : index.strip_size;
    }
    run.set_bins();
    index.runs[strip] = run;
  }
};

/// For each detection and each strip.
template <class T>
struct FillGuide {
  ScanIndex<T> index;

  KFBANK_FN void operator()(Index item) const {
    const auto k = static_cast<Place>(item);
    const GuidedRun& run = index.runs[k < index.count ? k / index.strip_size : index.strip_count];
    const Place place = k < index.count ? k % index.strip_size : k - index.count;
    run.point_to(place);
    if (place + 1 == run.size) run.point_to(run.size);
  }
};

template <class T>
class IndexBuilder {
 public:
  /// The result has no z or detections, and holds until the next call. `rows` gets the row of each
  /// place.
  template <class Loops>
  ScanIndex<T> build(const Field<const T>& z, Place count, int m, EntrySet angles, Place* rows,
                     TrackingDevice& device, const Loops& loops) {
    ScanIndex<T> index{count, m, angles, ScanIndex<T>::best_strip_size(count, m)};
    if (count == 0) return index;
    const Index strips = index.strip_count = (count + index.strip_size - 1) / index.strip_size;
    index.xs = device.room(ordinals_, count + 2 * strips);
    index.bottoms = index.xs + count;
    index.tops = index.bottoms + strips;
    index.runs = device.room(runs_, strips + 1);
    std::uint64_t* sorted = device.room(keys_, 2 * Index{count});
    std::uint64_t* unsorted = sorted + count;

    loops.for_each(count, KeyByY<T>{index, z, unsorted});
    device.sort(unsorted, count, sorted, rows);
    loops.for_each(count, KeyByStripAndX<T>{index, z, sorted, rows, unsorted});
    device.sort(unsorted, count, sorted, rows);
    loops.for_each(count, KeepOrdinal{sorted, index.xs});
    loops.for_each(strips + 1,
                   GuideRun<T>{index, device.room(guides_, 2 * Index{count} + 3 * strips + 1)});
    loops.for_each(count + strips, FillGuide<T>{index});
    return index;
  }

 private:
  DeviceArray<std::uint64_t> keys_;
  DeviceArray<std::uint32_t> ordinals_;
  DeviceArray<GuidedRun> runs_;
  DeviceArray<Place> guides_;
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
