// The part of a call's detections that one rank takes.
#pragma once

#include <algorithm>
#include <deque>

#include "host/estimators/tracking/reports.hpp"

namespace kfbank::detail {

/// Some rows of one sensor's detections. It owns their arrays.
template <class T>
class DetectionShare {
 public:
  /// `all` is `given`, as it was checked.
  DetectionShare(const Detections<T>& given, const Reports& all, const Sensor& sensor,
                 const std::vector<Index>& rows)
      : z_(pick<T>(std::span<const double>(all.z), all.m, rows)),
        times_(pick<double>(given.times, 1, rows)),
        evidence_(pick<double>(given.evidence, 1, rows)),
        classes_(pick<int>(given.classes, 1, rows)) {
    for (const DetectionParameter& parameter : given.parameters) {
      const int size = ranges_of(sensor)[sensor.type().parameters.find(parameter.name)].size;
      // With no rows, the last still says where the sensor is.
      const bool is_shared =
          std::ssize(parameter.values) == size || (rows.empty() && all.size() > 0);
      parameters_.push_back(
          {parameter.name, is_shared ? parameter.values.last(size)
                                     : std::span<const double>(values_.emplace_back(
                                           pick<double>(parameter.values, size, rows)))});
    }
    detections_ = {z_, given.sensor, times_, classes_, evidence_, parameters_};
  }
  DetectionShare(const DetectionShare&) = delete;
  DetectionShare& operator=(const DetectionShare&) = delete;
  ~DetectionShare() = default;

  const Detections<T>& detections() const { return detections_; }

 private:
  template <class Result, class Element>
  static std::vector<Result> pick(std::span<const Element> all, int width,
                                  const std::vector<Index>& rows) {
    std::vector<Result> picked;
    for (std::size_t k = 0; k < rows.size() && !all.empty(); ++k)
      picked.insert(picked.end(), &all[rows[k] * width], &all[rows[k] * width] + width);
    return picked;
  }

  std::vector<T> z_;
  std::vector<double> times_;
  std::vector<double> evidence_;
  std::vector<int> classes_;
  std::deque<std::vector<double>> values_;
  std::vector<DetectionParameter> parameters_;
  Detections<T> detections_;
};

}  // namespace kfbank::detail
