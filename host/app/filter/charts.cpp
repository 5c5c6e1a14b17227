#include "host/app/filter/charts.hpp"

#include <algorithm>
#include <cmath>

#include "host/app/filter/lanes.hpp"
#include "host/app/report/date_axis.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr double band_sigmas = 3;
constexpr std::size_t most_dots = 3000;
constexpr int alarm_colour = 3;
constexpr int restart_colour = 4;

std::vector<double> column(const Series& series, const Rows& rows, int k) {
  std::vector<double> values;
  for (const Index row : series) values.push_back(rows[row][k]);
  return values;
}

/// Of the finite ones; NaN if there are none.
double median(std::vector<double> values) {
  std::erase_if(values, [](double value) { return !std::isfinite(value); });
  if (values.empty()) return not_a_number<double>;
  const auto middle = values.begin() + (std::ssize(values) - 1) / 2;
  std::ranges::nth_element(values, middle);
  return *middle;
}

std::string name_of_reading(const FilterConfig& config, std::size_t sensor, int component) {
  const SensorConfig& own = config.sensors[sensor];
  // Its latitude and longitude have become metres.
  if (!config.data.latitude.empty() && own.model.columns() == 0)
    return std::string(own.model.type().outputs[component].text);
  return own.columns[component];
}

}  // namespace

/// A number's estimates over a series.
struct SeriesCharts::Course {
  std::vector<double> mean;
  std::vector<double> deviation;
};

SeriesCharts::SeriesCharts(const Estimates& estimates, const Dataset& data,
                           const FilterConfig& config)
    : estimates_(estimates),
      data_(data),
      config_(config),
      x_(config.motion.model.find("x")),
      y_(config.motion.model.find("y")),
      time_label_(config.data.time.empty() ? "time" : config.data.time) {
  Index first = data.series()[0][0];
  double span = 0;
  for (const Series& series : data.series()) {
    if (data.ticks(series[0]) < data.ticks(first)) first = series[0];
  }
  for (const Series& series : data.series())
    span = std::max(span, data.interval(first, series.back()));
  if (data.has_dates() && span >= 2) {
    constexpr double day = 86400;
    zone_ = data.zone(first);
    const bool has_day = std::abs(data.time(first)) > day;
    if (span < 150 * day && has_day) time_label_ += ", from " + day_text(data.time(first) + zone_);
    if (zone_ != 0) time_label_ += fmt::format(" (UTC{:+g})", zone_ / 3600);
  } else if (data.has_dates() || std::abs(data.ticks(first)) >= 1e5) {
    // Years read best as they are; seconds since 1970 do not.
    start_ = data.ticks(first);
    time_label_ += (data.has_dates() ? ", seconds since " : " since ") + data.time_text(first);
  }
}

std::vector<double> SeriesCharts::times(const Series& series) const {
  std::vector<double> values;
  for (const Index row : series)
    values.push_back(static_cast<double>(data_.ticks(row) - start_) + zone_);
  return values;
}

std::string SeriesCharts::overview(std::span<const Series* const> shown) const {
  const std::string& first_state = config_.motion.model.states()[0];
  Chart chart{.title = has_map() ? "Tracks" : "Each series' " + first_state,
              .x_label = has_map() ? "x" : time_label_,
              .map = has_map(),
              .y_label = has_map() ? "y" : first_state,
              .dates = !has_map() && data_.has_dates() && start_ == 0,
              .wide = !has_map()};
  if (has_map() && shown.size() == 1 && name_of_reading(config_, 0, 0) == "x" &&
      data_.z(0).width > 1 && shown[0]->size() <= most_dots) {
    chart.curves.push_back({"readings", column(*shown[0], data_.z(0), 0),
                            column(*shown[0], data_.z(0), 1), Curve::grey, Curve::Style::cloud});
  }
  int colour = 0;
  for (const Series* series : shown) {
    const bool is_named = shown.size() > 1 && shown.size() <= Curve::grey;
    chart.curves.push_back({std::string(is_named ? data_.id_text(series->front()) : ""),
                            has_map() ? column(*series, estimates_.mean, x_) : times(*series),
                            column(*series, estimates_.mean, has_map() ? y_ : 0), colour++});
    if (has_map()) continue;
    const std::vector<double> range = estimate_chart(*series, "", state_course(*series, 0)).y_range;
    chart.y_range.insert(chart.y_range.end(), range.begin(), range.end());
  }
  return to_html(chart);
}

Chart SeriesCharts::over_time(const Series& series, const std::string& title,
                              const std::string& y_label) const {
  Chart chart{.title = title,
              .x_label = time_label_,
              .y_label = y_label,
              .dates = data_.has_dates() && start_ == 0};
  const std::vector<double> x = times(series);
  Events restarts{"restart", {}, restart_colour};
  for (std::size_t k = 0; k < series.size(); ++k) {
    if (has(estimates_.status[series[k]], Status::restarted)) restarts.x.push_back(x[k]);
    if (data_.ahead(series[k]) == 1) chart.forecast_from = x[k - 1];
  }
  if (!restarts.x.empty()) chart.events.push_back(restarts);
  return chart;
}

SeriesCharts::Course SeriesCharts::state_course(const Series& series, int state) const {
  Course course{column(series, estimates_.mean, state), column(series, estimates_.variance, state)};
  for (double& value : course.deviation) value = std::sqrt(value);
  return course;
}

/// What the sensor would read of the estimates, and how far a reading may be from that.
std::vector<SeriesCharts::Course> SeriesCharts::reading_courses(const Series& series,
                                                                std::size_t sensor) const {
  const Sensor& model = config_.sensors[sensor].model;
  int first = 0;
  for (std::size_t k = 0; k < sensor; ++k) first += data_.z(k).width;
  std::vector<Course> courses(model.size());
  for (const Index row : series) {
    const Evaluation h = observe_row(data_, config_, sensor, row, estimates_.mean[row]);
    for (int j = 0; j < model.size(); ++j) {
      courses[j].mean.push_back(contains(model.angles(), j) ? wrap_angle(h.value[j]) : h.value[j]);
      courses[j].deviation.push_back(std::sqrt(estimates_.seen[row][first + j]));
    }
  }
  return courses;
}

/// The y axis leaves out the start, whose wide band would flatten the rest.
Chart SeriesCharts::estimate_chart(const Series& series, const std::string& name,
                                   const Course& course) const {
  Chart chart = over_time(series, name, name);
  Band band{"3σ", times(series), {}, {}};
  const auto of_file =
      std::ranges::count_if(series, [&](Index row) { return data_.ahead(row) == 0; });
  const double usual =
      median({course.deviation.begin() + of_file / 2, course.deviation.begin() + of_file});
  bool has_settled = false;
  std::size_t unsettled = 0;
  for (std::size_t k = 0; k < series.size(); ++k) {
    const double reach = band_sigmas * course.deviation[k];
    band.low.push_back(course.mean[k] - reach);
    band.high.push_back(course.mean[k] + reach);
    has_settled = has_settled || course.deviation[k] <= 3 * usual;
    unsettled += has_settled ? 0 : 1;
    if (!has_settled || std::isnan(band.low[k])) continue;
    chart.y_range.push_back(course.mean[k]);
    if (course.deviation[k] <= 10 * usual || data_.ahead(series[k]) > 0)
      chart.y_range.insert(chart.y_range.end(), {band.low[k], band.high[k]});
  }
  Curve curve{config_.lag > 0 ? "smoothed" : "estimate", band.x, course.mean};
  if (!chart.y_range.empty()) {
    const auto [low, high] = std::ranges::minmax(chart.y_range);
    const auto start = std::span(curve.y).first(unsettled);
    const auto is_wild = [&](double mean) {
      return mean < 2 * low - high || mean > 2 * high - low;
    };
    if (std::ranges::any_of(start, is_wild)) {
      std::ranges::fill(start, not_a_number<double>);
      curve.label += ", once it has settled";
    }
  }
  chart.curves.push_back(std::move(curve));
  chart.bands.push_back(std::move(band));
  return chart;
}

void SeriesCharts::add_readings(Chart& chart, const Series& series, std::size_t sensor,
                                int component) const {
  const std::vector<double> x = times(series);
  Curve taken{"readings", {}, {}, Curve::grey, Curve::Style::cloud};
  Curve gated{"gated", {}, {}, alarm_colour, Curve::Style::crosses};
  const std::size_t stride = 1 + series.size() / most_dots;
  for (std::size_t k = 0; k < series.size(); ++k) {
    const double z = data_.z(sensor)[series[k]][component];
    const bool is_gated = has(estimates_.status[series[k]], Status::gated);
    if (std::isnan(z) || (is_gated ? gated.x.size() >= most_dots : k % stride != 0)) continue;
    (is_gated ? gated : taken).x.push_back(x[k]);
    (is_gated ? gated : taken).y.push_back(z);
    if (!is_gated) chart.y_range.push_back(z);
  }
  if (stride > 1) taken.label = fmt::format("one reading in {}", stride);
  chart.curves.insert(chart.curves.begin(), std::move(taken));
  if (!gated.x.empty()) chart.curves.push_back(std::move(gated));
}

std::string SeriesCharts::residuals(const Series& series) const {
  const std::vector<double> x = times(series);
  Chart chart = over_time(series, "Residuals", "standard deviations");
  chart.bands = {
      {"3σ", {x.front(), x.back()}, {-band_sigmas, -band_sigmas}, {band_sigmas, band_sigmas}}};
  for (std::size_t sensor = 0; sensor < config_.sensors.size(); ++sensor) {
    for (int j = 0; j < data_.z(sensor).width; ++j) {
      const int k = static_cast<int>(chart.curves.size());
      chart.curves.push_back({name_of_reading(config_, sensor, j), x,
                              column(series, estimates_.whitened, k), k, Curve::Style::dots});
    }
  }
  return to_html(chart);
}

std::vector<std::string> SeriesCharts::details(const Series& series) const {
  std::vector<std::string> figures;
  for (std::size_t sensor = 0; sensor < config_.sensors.size(); ++sensor) {
    const std::vector<Course> courses = reading_courses(series, sensor);
    for (int j = 0; j < std::ssize(courses); ++j) {
      Chart chart = estimate_chart(series, name_of_reading(config_, sensor, j), courses[j]);
      chart.title += ": readings and estimate";
      chart.bands[0].label = "3σ of a reading";
      chart.wide = true;
      add_readings(chart, series, sensor, j);
      figures.push_back(to_html(chart));
    }
  }
  figures.push_back(residuals(series));
  for (int i = 0; i < estimates_.mean.width; ++i)
    figures.push_back(
        to_html(estimate_chart(series, config_.motion.model.states()[i], state_course(series, i))));
  if (!config_.is_mixture()) return figures;
  Chart weights = over_time(series, "Weights of the components", "weight");
  for (const std::string& name : config_.component_names()) {
    const int k = static_cast<int>(weights.curves.size());
    weights.curves.push_back({name, times(series), column(series, estimates_.weights, k), k});
  }
  figures.push_back(to_html(weights));
  return figures;
}

}  // namespace kfbank::detail
