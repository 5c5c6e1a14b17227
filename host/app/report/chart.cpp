#include "host/app/report/chart.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "host/app/report/date_axis.hpp"
#include "host/app/report/page.hpp"

namespace kfbank::detail {
namespace {

constexpr double usual_width = 400;
constexpr double full_width = 1000;
constexpr double right_margin = 16;
constexpr double letter_width = 7.5;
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

  double clamped(double value) const { return log_ ? value : std::clamp(value, low_, high_); }
  double low() const { return low_; }
  double high() const { return high_; }
  double from() const { return from_; }
  double to() const { return to_; }

  /// Multiples of 1, 2 or 5 times a power of ten; on a logarithmic scale, powers of ten.
  std::vector<Tick> ticks(int most) const {
    const double rough = (high_ - low_) / most;
    const double power = std::pow(10, std::floor(std::log10(rough)));
    double step = power * (rough > 5 * power ? 10 : (rough > 2 * power ? 5 : 2));
    if (log_) step = std::max(step, 1.0);
    std::vector<Tick> ticks;
    const double first = std::ceil(low_ / step);
    for (int k = 0; k <= most && (first + k) * step <= high_; ++k) {
      const double tick = (first + k) * step + 0.0;
      const double value = log_ ? std::pow(10, tick) : tick;
      ticks.push_back({value, label(value)});
    }
    return ticks;
  }

 private:
  std::string label(double tick) const {
    const double size = std::max(std::abs(low_), std::abs(high_));
    if (tick == 0) return "0";
    if (log_) return fmt::format("{:g}", tick);
    if (high_ - low_ >= 5e3 && size < 1e7) return fmt::format("{:g}k", tick / 1e3);
    // With enough digits to tell it from its neighbours.
    return fmt::format("{:.{}g}", tick,
                       std::max(6, 2 + static_cast<int>(std::log10(size / (high_ - low_)))));
  }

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
    constexpr double far = 1e5;
    const bool drawable = std::isfinite(x(data_x)) && std::isfinite(y(data_y));
    return drawable ? fmt::format("{:.1f} {:.1f}", x(data_x), std::clamp(y(data_y), -far, far))
                    : "";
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

std::string draw_crosses(const Curve& curve, const Frame& frame) {
  std::string path;
  for (std::size_t k = 0; k < curve.y.size(); ++k) {
    const std::string point = frame.point(curve.x[k], frame.y.clamped(curve.y[k]));
    if (!point.empty()) path += "M" + point + "m-4 -4l8 8m0 -8l-8 8";
  }
  return fmt::format(R"(<path class="crosses {}" d="{}"/>)", colour_of(curve), path);
}

std::string draw(const Events& events, const Frame& frame) {
  std::string path;
  for (const double x : events.x)
    path += fmt::format("M{:.1f} {}V{}", frame.x(x), frame.y.to(), frame.y.from());
  return fmt::format(R"(<path class="dashed c{}" d="{}"/>)", events.colour, path);
}

std::string draw(const Curve& curve, const Frame& frame) {
  if (curve.style == Curve::Style::crosses) return draw_crosses(curve, frame);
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

std::string axes(const Frame& frame, const Chart& chart) {
  const double left = frame.x.from();
  const double right = frame.x.to();
  const double bottom = frame.y.from();
  const int most = right > usual_width ? 10 : 6;
  std::vector<Tick> ticks;
  if (chart.dates) ticks = date_ticks(frame.x.low(), frame.x.high(), most - 1);
  if (ticks.empty()) ticks = frame.x.ticks(most);
  std::string svg;
  std::string grid;
  for (const auto& [value, label] : ticks) {
    grid += fmt::format("M{:.1f} {}V{}", frame.x(value), top, bottom);
    const bool fits = frame.x(value) + letter_width * static_cast<double>(label.size()) / 2 <
                      right + right_margin;
    if (fits) svg += text_at(frame.x(value), bottom + 15, "middle", label);
  }
  for (const auto& [value, label] : frame.y.ticks(6)) {
    grid += fmt::format("M{} {:.1f}H{}", left, frame.y(value), right);
    svg += text_at(left - 5, frame.y(value) + 4, "end", label);
  }
  if (!chart.y_label.empty())
    svg += text_at(-(top + bottom) / 2, 12, "middle", chart.y_label,
                   R"svg( transform="rotate(-90)")svg");
  return fmt::format(R"(<path class="grid" d="{}"/>)", grid) + svg +
         text_at((left + right) / 2, bottom + 32, "middle", chart.x_label);
}

std::string legend(const Chart& chart) {
  constexpr std::array kinds{"", " broken", " dot", " dot", " cross"};
  std::string html;
  const auto add = [&](const std::string& style, const std::string& label) {
    if (!label.empty())
      html += fmt::format(R"(<span><i class="{}"></i>{}</span> )", style, escaped(label));
  };
  for (const Curve& curve : chart.curves)
    add(colour_of(curve) + kinds.at(static_cast<std::size_t>(curve.style)), curve.label);
  for (const Band& band : chart.bands) add("area", band.label);
  for (const Events& events : chart.events)
    add(fmt::format("c{} broken", events.colour), events.label);
  return html;
}

std::string picture(const std::string& title, double width, double height, const std::string& svg,
                    const char* style = "") {
  return fmt::format(R"(<svg viewBox="0 0 {} {}" role="img" aria-label="{}"{}>{}</svg>)", width,
                     height, escaped(title), style, svg);
}

std::string figure(const std::string& title, const std::string& pictures, const std::string& key,
                   const char* style = "") {
  return fmt::format(R"(<figure{}><figcaption>{}</figcaption>{}<div class="key">{}</div></figure>)"
                     "\n",
                     style, escaped(title), pictures, key);
}

Frame frame_of(const Chart& chart, double width, double height) {
  Frame frame;
  frame.y.cover(chart.y_range);
  for (const Curve& curve : chart.curves) {
    frame.x.cover(curve.x);
    if (chart.y_range.empty()) frame.y.cover(curve.y);
  }
  for (const Band& band : chart.bands) {
    frame.x.cover(band.x);
    if (chart.y_range.empty()) frame.y.cover(band.low);
    if (chart.y_range.empty()) frame.y.cover(band.high);
  }
  frame.y.settle(height - below, top, chart.log_y, 0.05);
  std::size_t letters = 5;
  for (const Tick& tick : frame.y.ticks(6)) letters = std::max(letters, tick.label.size());
  const double left =
      letter_width * static_cast<double>(letters) + (chart.y_label.empty() ? 12 : 26);
  frame.x.settle(left, width - right_margin, false, chart.map ? 0.03 : 0.005);
  if (chart.map) {
    const double units = std::max(frame.x.units_per_pixel(), frame.y.units_per_pixel());
    frame.x.set_units_per_pixel(units);
    frame.y.set_units_per_pixel(units);
  }
  return frame;
}

std::string draw(const Chart& chart, double width, double height, const char* style = "") {
  const Frame frame = frame_of(chart, width, height);
  const double left = frame.x.from();
  const double tall = frame.y.from() - top;
  std::string marks;
  if (chart.forecast_from) {
    const double from = frame.x(*chart.forecast_from);
    marks += fmt::format(R"(<rect class="ahead" x="{:.1f}" y="{}" width="{:.1f}" height="{}"/>)",
                         from, top, frame.x.to() - from, tall) +
             text_at(frame.x.to() - 4, top + 13, "end", "forecast");
  }
  for (const Band& band : chart.bands) marks += draw(band, frame);
  for (const Events& events : chart.events) marks += draw(events, frame);
  for (const Curve& curve : chart.curves) marks += draw(curve, frame);
  // An inner picture cuts off what lies outside it.
  constexpr double rim = 4;
  const std::string inner = fmt::format(
      R"(<svg x="{0}" y="{1}" width="{2}" height="{3}" viewBox="{0} {1} {2} {3}">{4}</svg>)",
      left - rim, top - rim, frame.x.to() - left + 2 * rim, tall + 2 * rim, marks);
  return picture(chart.title, width, height, axes(frame, chart) + inner, style);
}

std::string heat_colour(double ratio) {
  if (!(ratio > 0)) return "#bbb";
  const double strength = std::min(std::abs(std::log(ratio)) / std::log(4.0), 1.0);
  return fmt::format("hsl({} 80% {:.0f}%)", ratio > 1 ? 12 : 212, 98 - 38 * std::sqrt(strength));
}

}  // namespace

std::string to_html(const Chart& chart) {
  // Text shrinks with its picture, so a narrow screen gets a picture of its own.
  if (chart.wide) {
    return figure(chart.title,
                  draw(chart, full_width, 320, R"( class="roomy")") +
                      draw(chart, usual_width, 280, R"( class="narrow")"),
                  legend(chart), R"( class="wide")");
  }
  const bool large = chart.map || chart.large;
  return figure(chart.title, draw(chart, usual_width, large ? usual_width : 230), legend(chart),
                large ? R"( class="large")" : "");
}

std::string to_html(const HeatMap& map) {
  const auto columns = std::ssize(map.columns);
  const auto rows = std::ssize(map.rows);
  constexpr double edge = 78;
  constexpr double right = usual_width - right_margin;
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
  return figure(map.title, picture(map.title, usual_width, bottom + below, svg),
                map.marked < 0 ? "" : "The best is outlined.");
}

}  // namespace kfbank::detail
