#include "host/estimators/robots/point_index.hpp"

#include <algorithm>
#include <numeric>

namespace kfbank::detail {

PointIndex::PointIndex(const std::vector<Point>& points)
    : index_{static_cast<Place>(points.size()), 2}, positions_(points.size()) {
  if (points.empty()) return;
  const Index count = index_.count;
  index_.strip_size = ScanIndex<double>::best_strip_size(index_.count, 2);
  keys_.resize(count + Index{2} * index_.strips());
  index_.keys = keys_.data();
  index_.bottoms = index_.keys + count;
  index_.tops = index_.bottoms + index_.strips();

  const Field<const double> rows = rows_of<const double>(points[0].entries, 2);
  std::vector<std::uint64_t> unsorted(count);
  const auto sort_by = [&](const auto& make_key) {
    for (Index k = 0; k < count; ++k) make_key(k);
    std::iota(positions_.begin(), positions_.end(), 0);
    std::ranges::stable_sort(positions_, {}, [&](Place k) { return unsorted[k]; });
    for (Index k = 0; k < count; ++k) keys_[k] = unsorted[positions_[k]];
  };
  sort_by(KeyByY<double>{index_, rows, unsorted.data()});
  sort_by(KeyByStripAndX<double>{index_, rows, index_.keys, positions_.data(), unsorted.data()});
}

}  // namespace kfbank::detail
