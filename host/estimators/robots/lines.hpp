// Beams' ends, and straight lines through them.
#pragma once

#include "kernels/robots/matching.hpp"
#include "kfbank/laser.hpp"

namespace kfbank::detail {

inline double dot(const Point& a, const Point& b) { return a[0] * b[0] + a[1] * b[1]; }
inline Point direction(double angle) { return {std::cos(angle), std::sin(angle)}; }
inline Point to_point(const std::array<double, 2>& p) { return {p[0], p[1]}; }

/// A point of a pose's frame, in the frame that the pose is given in.
inline Point placed(const Vector<double, 3>& pose, const Point& p) {
  const Vector<double, 3> moved = stepped(pose, p[0], p[1], 0.0);
  return {moved[0], moved[1]};
}

void check_laser(const LaserOptions& options);
/// Of the beams that have a return, in the laser's frame. It checks the scan.
std::vector<Point> beam_ends(const LaserScan& scan, const LaserOptions& options);

/// Sums of points, for a total least-squares line.
class Scatter {
 public:
  void add(const Point& p);
  void add(const Scatter& other);

  double count() const { return count_; }
  const Point& centre() const { return centre_; }
  /// Of the direction of least spread, up to a half turn.
  double angle() const;
  /// The sum of squares along a direction.
  double squares(const Point& along) const;

 private:
  double count_ = 0;
  Point centre_;
  Symmetric<double, 2> squares_;
};

/// The points of one stretch of wall.
struct Segment {
  Scatter scatter;
  Point facing;  ///< Any direction from the laser's side to the wall.
  Point ends[2];

  LineFeature line(double sigma) const;
};

/// By splitting at gaps and at corners. The results are in the frame that `pose` is given in.
std::vector<Segment> find_segments(const std::vector<Point>& ends, const Vector<double, 3>& pose,
                                   const LaserOptions& options);

/// Joins the segments that are views of one wall.
std::vector<LineFeature> fuse(std::vector<Segment> segments, const LaserOptions& options);

/// Where a line's ends lie along it, in ascending order.
std::array<double, 2> span_of(const LineFeature& line);

}  // namespace kfbank::detail
