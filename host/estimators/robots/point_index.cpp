#include "host/estimators/robots/point_index.hpp"

#include "host/backends/tracking_backend.hpp"

namespace kfbank::detail {

PointIndex::PointIndex(const std::vector<Point>& points) : positions_(points.size()) {
  if (points.empty()) return;
  index_ =
      arrays_.build(rows_of<const double>(points[0].entries, 2), static_cast<Place>(points.size()),
                    2, 0, positions_.data(), *make_cpu_tracking(1), SerialLoops{});
}

}  // namespace kfbank::detail
