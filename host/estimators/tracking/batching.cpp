#include "host/estimators/tracking/batching.hpp"

#include <algorithm>
#include <cmath>
#include <deque>

namespace kfbank::detail {
namespace {

struct Placed {
  const Reports* reports;
  Index k;
  Reach reach;
  int batch = 0;

  double time() const { return reports->times[k]; }
  /// Two such are of different targets, wherever they are.
  bool is_simultaneous(const Placed& other) const {
    return reports == other.reports && time() == other.time();
  }
  bool may_follow(const Placed& earlier) const {
    const double distance =
        reach.radius + earlier.reach.radius + earlier.reach.speed * (time() - earlier.time());
    return square(reach.x - earlier.reach.x) + square(reach.y - earlier.reach.y) <=
           square(distance);
  }
};

/// The reports so far, in square cells at least as wide as any two can be apart.
class Neighbours {
 public:
  explicit Neighbours(double side) : side_(side) {}

  int batch_for(const Placed& report) const {
    if (!is_local(report)) return last_ + 1;
    int last = last_anywhere_;
    const auto [column, row] = cell_of(report);
    for (int k = 0; k < 9; ++k) {
      const auto found = cells_.find({column + k / 3 - 1, row + k % 3 - 1});
      if (found == cells_.end()) continue;
      last = std::max(last, found->second.last_forgotten);
      for (const Placed* earlier : found->second.latest) {
        if (earlier->batch > last && report.may_follow(*earlier)) last = earlier->batch;
      }
    }
    return last + 1;
  }

  void add(const Placed& report) {
    last_ = std::max(last_, report.batch);
    if (!is_local(report)) {
      last_anywhere_ = std::max(last_anywhere_, report.batch);
      return;
    }
    Cell& cell = cells_[cell_of(report)];
    cell.latest.push_back(&report);
    if (cell.latest.size() <= most_in_a_cell) return;
    cell.last_forgotten = std::max(cell.last_forgotten, cell.latest.front()->batch);
    cell.latest.pop_front();
  }

 private:
  /// Older ones are taken to be within reach, which only makes more batches.
  static constexpr std::size_t most_in_a_cell = 64;

  struct Cell {
    std::deque<const Placed*> latest;
    int last_forgotten = -1;
  };

  static bool is_local(const Placed& report) { return std::isfinite(report.reach.radius); }
  std::pair<Index, Index> cell_of(const Placed& report) const {
    const auto whole = [&](double x) {
      return static_cast<Index>(std::floor(std::clamp(x / side_, -1e15, 1e15)));
    };
    return {whole(report.reach.x), whole(report.reach.y)};
  }

  double side_;
  std::map<std::pair<Index, Index>, Cell> cells_;
  int last_ = -1;
  int last_anywhere_ = -1;  ///< Of the reports that say nothing of where their target is.
};

bool comes_before(const Placed& a, const Placed& b) {
  if (!a.is_simultaneous(b)) return std::pair(a.time(), a.reports) < std::pair(b.time(), b.reports);
  return std::ranges::lexicographical_compare(a.reports->z_of(a.k), b.reports->z_of(b.k));
}

/// By time, so that the order of their arrival does not matter.
std::vector<Placed> in_order_without_repeats(const ScanReports& scan,
                                             const std::vector<std::vector<Reach>>& reaches,
                                             Batched& result) {
  std::vector<Placed> all;
  for (std::size_t sensor = 0; sensor < scan.size(); ++sensor) {
    for (Index k = 0; k < scan[sensor].size(); ++k)
      all.push_back({&scan[sensor], k, reaches[sensor][k]});
  }
  std::ranges::stable_sort(all, comes_before);
  std::vector<Placed> distinct;
  for (const Placed& report : all) {
    const Reports& own = *report.reports;
    const bool repeats = !distinct.empty() && !comes_before(distinct.back(), report) &&
                         own.classes[report.k] == own.classes[distinct.back().k];
    if (repeats) result.repeats.emplace_back(own.numbers[report.k], own.numbers[distinct.back().k]);
    if (!repeats) distinct.push_back(report);
  }
  return distinct;
}

}  // namespace

Batched cut_into_batches(const ScanReports& scan, const std::vector<std::vector<Reach>>& reaches,
                         double scan_time) {
  Batched result;
  std::vector<Placed> reports = in_order_without_repeats(scan, reaches, result);
  double side = smallest_normal<double>;
  for (const Placed& report : reports) {
    if (std::isfinite(report.reach.radius))
      side = std::max(side, 2 * report.reach.radius + report.reach.speed * scan_time);
  }

  Neighbours neighbours(side);
  std::map<std::pair<int, int>, Reports> batches;
  for (std::size_t next = 0, entered = 0; next < reports.size(); ++next) {
    Placed& report = reports[next];
    while (!reports[entered].is_simultaneous(report)) neighbours.add(reports[entered++]);
    report.batch = neighbours.batch_for(report);
    batches.try_emplace({report.batch, report.reports->sensor}, report.reports->blank())
        .first->second.add(*report.reports, report.k);
  }
  for (auto& entry : batches) result.batches.push_back(std::move(entry.second));
  return result;
}

}  // namespace kfbank::detail
