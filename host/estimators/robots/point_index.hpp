// The tracker's spatial index, on the host, over any points in the plane.
#pragma once

#include <vector>

#include "kernels/robots/matching.hpp"
#include "kernels/tracking/indexing.hpp"

namespace kfbank::detail {

class PointIndex {
 public:
  explicit PointIndex(const std::vector<Point>& points);
  PointIndex(const PointIndex&) = delete;
  PointIndex& operator=(const PointIndex&) = delete;
  ~PointIndex() = default;

  /// Calls visit(position) for each point within `reach` in x and y, and for some others.
  template <class Visit>
  void near(const Point& centre, double reach, const Visit& visit) const {
    auto pass_on = [&](Place place) {
      visit(positions_[place]);
      return true;
    };
    index_.search({centre[0] - reach, centre[0] + reach}, {centre[1] - reach, centre[1] + reach},
                  pass_on);
  }

 private:
  ScanIndex<double> index_;
  IndexBuilder<double> arrays_;
  std::vector<Place> positions_;
};

}  // namespace kfbank::detail
