#include "host/app/report/chart.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "host/app/report/page.hpp"

namespace kfbank::detail {
namespace {

constexpr double width = 400;
constexpr double left = 52;
constexpr double right = width - 14;
constexpr double top = 10;
constexpr double below = 38;
constexpr std::size_t most_points = 600;

/// From data to pixels along one axis.
class Scale {
 public:
  void cover(const std::vector<double>& values) {
    for (const double value : values) {
      if (!std::isfinite(value)) continue;
      low_ = std::min(low_, value);
      high_ = std::max(high_, value);
    }
  }

  void settle(double from, double to, bool wants_log, double margin) {
    from_ = from;
    to_ = to;
    if (low_ > high_) low_ = high_ = 0;
    log_ = wants_log && low_ > 0 && high_ > 30 * low_;
    low_ = transformed(low_);
    high_ = transformed(high_);
    const double size = std::max(std::abs(low_), std::abs(high_));
    const bool flat = high_ - low_ <= 1e-9 * size;
    set_span(flat ? std::max(size / 5, size == 0 ? 2.0 : 0.0) : (high_ - low_) * (1 + 2 * margin));
  }

  double units_per_pixel() const { return (high_ - low_) / std::abs(to_ - from_); }
  void set_units_per_pixel(double units) { set_span(units * std::abs(to_ - from_)); }

  double operator()(double value) const {
    return from_ + (transformed(value) - low_) / (high_ - low_) * (to_ - from_);
  }

  /// Multiples of 1, 2 or 5 times a power of ten; on a logarithmic scale, powers of ten.
  std::vector<double> ticks() const {
    const double rough = (high_ - low_) / 6;
    const double power = std::pow(10, std::floor(std::log10(rough)));
    double step = power * (rough > 5 * power ? 10 : (rough > 2 * power ? 5 : 2));
    if (log_) step = std::max(step, 1.0);
    std::vector<double> ticks;
    const double first = std::ceil(low_ / step);
    for (int k = 0; k < 8 && (first + k) * step <= high_; ++k) {
      const double tick = (first + k) * step + 0.0;
      ticks.push_back(log_ ? std::pow(10, tick) : tick);
    }
    return ticks;
  }

  std::string label(double tick) const {
    const double size = std::max(std::abs(low_), std::abs(high_));
    if (tick == 0) return "0";
    if (!log_ && high_ - low_ >= 5e3 && size < 1e7) return fmt::format("{:g}k", tick / 1e3);
    return fmt::format("{:g}", tick);
  }

 private:
  double transformed(double value) const { return log_ ? std::log10(value) : value; }
  void set_span(double span) {
    const double middle = low_ / 2 + high_ / 2;
    low_ = middle - span / 2;
    high_ = middle + span / 2;
  }

  double low_ = std::numeric_limits<double>::infinity();
  double high_ = -std::numeric_limits<double>::infinity();
  double from_ = 0;
  double to_ = 1;
  bool log_ = false;
};

struct Frame {
  Scale x;
  Scale y;

  /// Empty if the point cannot be drawn.
  std::string point(double data_x, double data_y) const {
    const bool drawable = std::isfinite(x(data_x)) && std::isfinite(y(data_y));
    return drawable ? fmt::format("{:.1f} {:.1f}", x(data_x), y(data_y)) : "";
  }
};

/// All positions of a short curve. Of a long one, each stretch's lowest and highest, so that no
/// spike is lost.
std::vector<std::size_t> shown_points(const std::vector<double>& y) {
  const std::size_t stretch = (2 * y.size() + most_points - 1) / most_points;
  std::vector<std::size_t> shown;
  for (std::size_t first = 0; first < y.size(); first += stretch) {
    std::size_t lowest = first;
    std::size_t highest = std::min(first + stretch, y.size()) - 1;
    for (std::size_t k = first; stretch > 2 && k < std::min(first + stretch, y.size()); ++k) {
      if (y[k] < y[lowest] || std::isnan(y[lowest])) lowest = k;
      if (y[k] > y[highest] || std::isnan(y[highest])) highest = k;
    }
    shown.push_back(std::min(lowest, highest));
    if (lowest != highest) shown.push_back(std::max(lowest, highest));
  }
  return shown;
}

std::string colour_of(const Curve& curve) {
  const bool grey = curve.colour == Curve::grey && curve.style == Curve::Style::cloud;
  return grey ? "grey" : fmt::format("c{}", curve.colour % Curve::grey);
}

std::string draw_cloud(const Curve& curve, const Frame& frame) {
  std::string path;
  for (std::size_t k = 0; k < curve.y.size(); ++k) {
    const std::string point = frame.point(curve.x[k], curve.y[k]);
    if (!point.empty()) path += "M" + point + "h0";
  }
  return fmt::format(R"(<path class="cloud {}" d="{}"/>)", colour_of(curve), path);
}

std::string draw(const Curve& curve, const Frame& frame) {
  if (curve.style == Curve::Style::cloud) return draw_cloud(curve, frame);
  const bool dots = curve.style == Curve::Style::dots || curve.y.size() == 1;
  std::string path;
  bool joined = false;
  for (const std::size_t k : shown_points(curve.y)) {
    const std::string point = frame.point(curve.x[k], curve.y[k]);
    if (!point.empty()) path += joined ? "L" + point : "M" + point + "h0";
    joined = !point.empty() && !dots;
  }
  const char* style = dots ? "dots" : (curve.style == Curve::Style::dashed ? "dashed" : "solid");
  return fmt::format(R"(<path class="{} {}" d="{}"/>)", style, colour_of(curve), path);
}

std::string draw(const Band& band, const Frame& frame) {
  std::vector<std::size_t> lower = shown_points(band.low);
  std::reverse(lower.begin(), lower.end());
  std::string points;
  for (const std::size_t k : shown_points(band.high))
    points += frame.point(band.x[k], band.high[k]) + " ";
  for (const std::size_t k : lower) points += frame.point(band.x[k], band.low[k]) + " ";
  return fmt::format(R"(<polygon class="band" points="{}"/>)", points);
}

std::string text_at(double x, double y, const char* anchor, const std::string& text,
                    const std::string& more = "") {
  return fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}"{}>{}</text>)", x, y, anchor,
                     more, escaped(text));
}

std::string axes(const Frame& frame, double bottom, const std::string& x_label) {
  std::string svg;
  std::string grid;
  for (const double tick : frame.x.ticks()) {
    grid += fmt::format("M{:.1f} {}V{}", frame.x(tick), top, bottom);
    svg += text_at(frame.x(tick), bottom + 15, "middle", frame.x.label(tick));
  }
  for (const double tick : frame.y.ticks()) {
    grid += fmt::format("M{} {:.1f}H{}", left, frame.y(tick), right);
    svg += text_at(left - 5, frame.y(tick) + 4, "end", frame.y.label(tick));
  }
  return fmt::format(R"(<path class="grid" d="{}"/>)", grid) + svg +
         text_at((left + right) / 2, bottom + 32, "middle", x_label);
}

std::string legend(const Chart& chart) {
  std::string html;
  for (const Curve& curve : chart.curves) {
    if (curve.label.empty()) continue;
    html += fmt::format(R"(<span><i class="{}{}"></i>{}</span> )", colour_of(curve),
                        curve.style == Curve::Style::solid ? "" : " broken", escaped(curve.label));
  }
  for (const Band& band : chart.bands)
    html += fmt::format(R"(<span><i class="area"></i>{}</span> )", escaped(band.label));
  return html;
}

std::string figure(const std::string& title, double height, const std::string& svg,
                   const std::string& key, bool large) {
  return fmt::format(
      R"(<figure{}><figcaption>{}</figcaption><svg viewBox="0 0 {} {}" role="img" aria-label="{}">{}</svg>)"
      R"(<div class="key">{}</div></figure>)"
      "\n",
      large ? R"( class="large")" : "", escaped(title), width, height, escaped(title), svg, key);
}

std::string heat_colour(double ratio) {
  if (!(ratio > 0)) return "#bbb";
  const double strength = std::min(std::abs(std::log(ratio)) / std::log(4.0), 1.0);
  return fmt::format("hsl({} 80% {:.0f}%)", ratio > 1 ? 12 : 212, 98 - 38 * std::sqrt(strength));
}

}  // namespace

std::string to_html(const Chart& chart) {
  const double height = chart.map || chart.large ? width : 230;
  Frame frame;
  for (const Curve& curve : chart.curves) {
    frame.x.cover(curve.x);
    frame.y.cover(curve.y);
  }
  for (const Band& band : chart.bands) {
    frame.x.cover(band.x);
    frame.y.cover(band.low);
    frame.y.cover(band.high);
  }
  frame.x.settle(left, right, false, chart.map ? 0.03 : 0);
  frame.y.settle(height - below, top, chart.log_y, 0.05);
  if (chart.map) {
    const double units = std::max(frame.x.units_per_pixel(), frame.y.units_per_pixel());
    frame.x.set_units_per_pixel(units);
    frame.y.set_units_per_pixel(units);
  }

  std::string svg = axes(frame, height - below, chart.x_label);
  for (const Band& band : chart.bands) svg += draw(band, frame);
  for (const Curve& curve : chart.curves) svg += draw(curve, frame);
  return figure(chart.title, height, svg, legend(chart), chart.map || chart.large);
}

std::string to_html(const HeatMap& map) {
  const auto columns = std::ssize(map.columns);
  const auto rows = std::ssize(map.rows);
  constexpr double edge = 78;
  const double cell_width = (right - edge) / static_cast<double>(columns);
  const double cell_height = std::clamp(220.0 / static_cast<double>(rows), 3.0, 36.0);
  const double bottom = top + cell_height * static_cast<double>(rows);
  const auto x_of = [&](double column) { return edge + cell_width * column; };
  const auto y_of = [&](double row) { return bottom - cell_height * row; };

  std::string svg;
  std::string outline;
  for (int cell = 0; cell < rows * columns; ++cell) {
    const auto [row, column] = std::div(cell, static_cast<int>(columns));
    const std::string box = fmt::format(R"(x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}")",
                                        x_of(column), y_of(row + 1), cell_width, cell_height);
    const std::string value = figure_text(map.values[cell]);
    svg += fmt::format(R"(<rect {} fill="{}"><title>{}, {}: {}</title></rect>)", box,
                       heat_colour(map.values[cell]), escaped(map.columns[column]),
                       escaped(map.rows[row]), value);
    if (cell_width >= 34 && cell_height >= 14)
      svg += text_at(x_of(column + 0.5), y_of(row + 0.5) + 4, "middle", value, R"( class="cell")");
    if (cell == map.marked) outline = fmt::format(R"(<rect {} class="marked"/>)", box);
  }
  std::size_t longest = 1;
  for (const std::string& label : map.columns) longest = std::max(longest, label.size());
  const int spacing = static_cast<int>(std::ceil(8.0 * static_cast<double>(longest) / cell_width));
  for (int column = 0; column < columns; column += spacing) {
    svg += text_at(x_of(column + 0.5), bottom + 15, "middle", map.columns[column]);
  }
  for (int row = 0; row < rows; row += static_cast<int>(std::ceil(14 / cell_height))) {
    svg += text_at(edge - 5, y_of(row + 0.5) + 4, "end", map.rows[row]);
  }
  svg += outline + text_at((edge + right) / 2, bottom + 32, "middle", map.x_label);
  svg +=
      text_at(-(top + bottom) / 2, 12, "middle", map.y_label, R"svg( transform="rotate(-90)")svg");
  return figure(map.title, bottom + below, svg, map.marked < 0 ? "" : "The best is outlined.",
                false);
}

}  // namespace kfbank::detail
