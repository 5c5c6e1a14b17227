// Space cut into one strip for each rank, with equal shares of the detections. Every rank sees the
// same detections, and so finds the same strips without a word.
#pragma once

#include <array>
#include <deque>
#include <span>
#include <vector>

#include "kfbank/index.hpp"

namespace kfbank::detail {

class Strips {
 public:
  using Point = std::array<double, 2>;

  explicit Strips(int count) : borders_(count - 1) {}

  /// Takes the places of a call's detections, and the overlap that they need: 0 if that is not
  /// known.
  void follow(std::span<const Point> places, double overlap);

  int owner(const Point& place) const;
  /// With its overlap.
  bool covers(int rank, const Point& place) const;
  /// The other ranks that cover some of the same space.
  std::vector<int> neighbours(int rank) const;

 private:
  void add_to_sample(std::span<const Point> places, Index most);
  std::vector<double> balanced_borders() const;
  double spread(int axis) const;
  double low(int rank) const;
  double high(int rank) const;

  std::deque<Point> sample_;  ///< Of the latest detections.
  std::deque<Index> call_sizes_;
  std::vector<double> borders_;
  int axis_ = 0;
  /// Until enough has been seen to divide it, all ranks track the whole scene.
  bool is_divided_ = false;
  double overlap_ = 0;
};

}  // namespace kfbank::detail
