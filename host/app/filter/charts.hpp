// The figures in the report of `kfbank filter`, as HTML.
#pragma once

#include "host/app/filter/estimate.hpp"
#include "host/app/report/chart.hpp"

namespace kfbank::detail {

class SeriesCharts {
 public:
  SeriesCharts(const Estimates& estimates, const Dataset& data, const FilterConfig& config);

  bool has_map() const { return x_ >= 0 && y_ >= 0; }
  /// Their paths, or else their first states.
  std::string overview(std::span<const Series* const> shown) const;
  /// Each reading with its estimate, the residuals, and each state.
  std::vector<std::string> details(const Series& series) const;

 private:
  struct Course;

  Chart over_time(const Series& series, const std::string& title, const std::string& y_label) const;
  Course state_course(const Series& series, int state) const;
  std::vector<Course> reading_courses(const Series& series, std::size_t sensor) const;
  Chart estimate_chart(const Series& series, const std::string& name, const Course& course) const;
  void add_readings(Chart& chart, const Series& series, std::size_t sensor, int component) const;
  std::string residuals(const Series& series) const;
  std::vector<double> times(const Series& series) const;

  const Estimates& estimates_;
  const Dataset& data_;
  const FilterConfig& config_;
  int x_;
  int y_;
  long double start_ = 0;  ///< The ticks that the time axis counts from.
  double zone_ = 0;
  std::string time_label_;
};

}  // namespace kfbank::detail
