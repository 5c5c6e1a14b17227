#include "host/estimators/regions/strips.hpp"

#include <algorithm>
#include <limits>

namespace kfbank::detail {
namespace {

constexpr Index sample_of_a_rank = 2048;
constexpr Index least_sample_of_a_rank = 32;
/// A border moves by this share of the overlap at most, so that a rank has followed the tracks that
/// it gains for some scans.
constexpr double border_step = 1.0 / 16;

}  // namespace

void Strips::follow(std::span<const Point> places, double overlap) {
  const Index ranks = std::ssize(borders_) + 1;
  const Index most = sample_of_a_rank * ranks;
  if (places.empty()) return;
  add_to_sample(places, most);

  if (!is_divided_) axis_ = spread(1) > 1.2 * spread(0) ? 1 : 0;
  // It narrows slowly, since tracks are already on their way through it.
  overlap_ = std::max(overlap, 0.9 * overlap_);
  const std::vector<double> balanced = balanced_borders();
  if (is_divided_) {
    const double share = std::min(
        1.0, static_cast<double>(places.size() * 16) / static_cast<double>(sample_.size()));
    const double step = border_step * overlap_ * share;
    for (std::size_t k = 0; k < borders_.size(); ++k)
      borders_[k] = std::clamp(balanced[k], borders_[k] - step, borders_[k] + step);
    return;
  }
  borders_ = balanced;
  // A first scan says nothing of speeds. If it is too large for all to take, guess.
  if (overlap == 0 && std::ssize(places) > most)
    overlap_ = spread(axis_) / static_cast<double>(8 * ranks);
  is_divided_ = overlap_ > 0 && std::ssize(sample_) >= least_sample_of_a_rank * ranks;
}

/// Calls leave it whole, since their rows may be in order of place.
void Strips::add_to_sample(std::span<const Point> places, Index most) {
  const Index count = call_sizes_.emplace_back(std::min(std::ssize(places), most));
  for (Index k = 0; k < count; ++k) sample_.push_back(places[k * std::ssize(places) / count]);
  for (; std::ssize(sample_) - call_sizes_.front() >= most; call_sizes_.pop_front())
    sample_.erase(sample_.begin(), sample_.begin() + call_sizes_.front());
}

/// Without the outer twentieth on each side.
double Strips::spread(int axis) const {
  std::vector<double> values;
  for (const Point& place : sample_) values.push_back(place.at(axis));
  std::ranges::sort(values);
  return values[values.size() - 1 - values.size() / 20] - values[values.size() / 20];
}

std::vector<double> Strips::balanced_borders() const {
  std::vector<double> values;
  for (const Point& place : sample_) values.push_back(place.at(axis_));
  std::vector<double> borders;
  for (auto from = values.begin(); borders.size() < borders_.size();) {
    const auto next = values.begin() +
                      std::ssize(values) * (std::ssize(borders) + 1) / (std::ssize(borders_) + 1);
    std::nth_element(from, next, values.end());
    borders.push_back(*(from = next));
  }
  return borders;
}

double Strips::low(int rank) const {
  return rank == 0 || !is_divided_ ? -std::numeric_limits<double>::infinity()
                                   : borders_[rank - 1] - overlap_;
}

double Strips::high(int rank) const {
  return rank == std::ssize(borders_) || !is_divided_ ? std::numeric_limits<double>::infinity()
                                                      : borders_[rank] + overlap_;
}

int Strips::owner(const Point& place) const {
  return static_cast<int>(std::ranges::upper_bound(borders_, place.at(axis_)) - borders_.begin());
}

bool Strips::covers(int rank, const Point& place) const {
  return place.at(axis_) >= low(rank) && place.at(axis_) <= high(rank);
}

std::vector<int> Strips::neighbours(int rank) const {
  std::vector<int> others;
  for (int other = 0; other <= std::ssize(borders_); ++other) {
    if (other != rank && low(other) <= high(rank) && low(rank) <= high(other))
      others.push_back(other);
  }
  return others;
}

}  // namespace kfbank::detail
