// Charts as HTML figures with inline SVG. All text is escaped here; NaN leaves a gap.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace kfbank::detail {

struct Curve {
  static constexpr int grey = 6;  ///< The other colours repeat after this many.

  std::string label;  ///< Empty: not in the legend.
  std::vector<double> x;
  std::vector<double> y;
  int colour = 0;
  /// A cloud and crosses show every point, and crosses beyond the range stand at its edge.
  /// The others thin out a long curve.
  enum class Style : char { solid, dashed, dots, cloud, crosses } style = Style::solid;
};

struct Band {
  std::string label;
  std::vector<double> x;
  std::vector<double> low;
  std::vector<double> high;
};

/// Lines across a chart at some places of its x axis.
struct Events {
  std::string label;
  std::vector<double> x;
  int colour = 0;
};

struct Chart {
  std::string title;
  std::string x_label;
  std::vector<Curve> curves{};
  std::vector<Band> bands{};
  bool log_y = false;  ///< Takes effect if the values are positive and span a factor of 30.
  bool map = false;    ///< Large, with one scale for both axes.
  bool large = false;
  std::string y_label{};
  bool dates = false;  ///< x is in seconds since 1970.
  bool wide = false;   ///< It takes the page's width.
  std::vector<Events> events{};
  std::optional<double> forecast_from{};
  /// If there are any, the y axis covers just these, and what is beyond is cut off.
  std::vector<double> y_range{};
};

std::string to_html(const Chart& chart);

struct HeatMap {
  std::string title;
  std::string x_label;
  std::string y_label;
  std::vector<std::string> columns;
  std::vector<std::string> rows;
  std::vector<double>
      values{};     ///< Positive ratios by rows. 1 is white, more is red, less is blue.
  int marked = -1;  ///< A cell to outline.
};

std::string to_html(const HeatMap& map);

}  // namespace kfbank::detail
