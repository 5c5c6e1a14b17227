#include "host/app/localize/report.hpp"

#include <cmath>
#include <utility>

#include "host/app/report/chart.hpp"
#include "host/app/report/page.hpp"
#include "kernels/study/truth.hpp"

namespace kfbank::detail {
namespace {

constexpr std::size_t most_ellipses = 60;
constexpr std::size_t most_points = 20'000;
constexpr std::size_t most_waypoints = 4000;

void add_point(Curve& curve, double x, double y) {
  curve.x.push_back(x);
  curve.y.push_back(y);
}

Curve ellipse(const std::string& label, double x, double y, Symmetric<double, 2> spread,
              int colour) {
  constexpr int corners = 24;
  take_root(spread, 2);
  Curve curve{label, {}, {}, colour};
  for (int k = 0; k <= corners; ++k) {
    const SinCos<double> turn = kfbank::sincos(2 * pi * k / corners);
    add_point(curve, x + 3 * spread(0, 0) * turn.cos,
              y + 3 * (spread(1, 0) * turn.cos + spread(1, 1) * turn.sin));
  }
  return curve;
}

std::string draw_map(const Journey& journey) {
  Curve walls{journey.surfaces.empty() ? "" : "map", {}, {}, Curve::grey, Curve::Style::cloud};
  for (std::size_t k = 0; k < journey.surfaces.size();
       k += 1 + journey.surfaces.size() / most_points) {
    add_point(walls, journey.surfaces[k][0], journey.surfaces[k][1]);
  }
  Curve sure{"path", {}, {}, 0};
  Curve unsure{"", {}, {}, 3, Curve::Style::cloud};
  for (std::size_t k = 0; k < journey.path.size(); k += 1 + journey.path.size() / most_waypoints) {
    const Waypoint& point = journey.path[k];
    const bool localized = point.certainty == Certainty::localized;
    add_point(sure, localized ? point.pose[0] : not_a_number<double>,
              localized ? point.pose[1] : not_a_number<double>);
    if (localized) continue;
    unsure.label = "best guess while lost or ambiguous";
    add_point(unsure, point.pose[0], point.pose[1]);
  }
  Chart chart{.title = "The map and the path, with 3σ ellipses",
              .x_label = "x",
              .curves = {walls, sure, unsure},
              .map = true};

  std::string label = "pose";
  for (std::size_t k = 0; k < journey.path.size(); k += 1 + journey.path.size() / most_ellipses) {
    const Waypoint& point = journey.path[k];
    if (point.certainty != Certainty::localized) continue;
    chart.curves.push_back(ellipse(std::exchange(label, ""), point.pose[0], point.pose[1],
                                   lower_triangle<double, 2>(point.covariance), 1));
  }
  Curve marks{journey.landmarks.empty() ? "" : "landmarks", {}, {}, 2, Curve::Style::dots};
  for (const auto& [id, position, sightings] : journey.landmarks) {
    add_point(marks, position.mean(0), position.mean(1));
    if (journey.slam)
      chart.curves.push_back(ellipse("", position.mean(0), position.mean(1),
                                     lower_triangle<double, 2>(position.covariance), 2));
  }
  chart.curves.push_back(marks);
  return to_html(chart);
}

template <class Value>
std::string over_time(const std::string& title, const Journey& journey, bool log_y,
                      const Value& value) {
  Curve curve;
  for (const Waypoint& point : journey.path)
    add_point(curve, point.time - journey.path[0].time, value(point));
  return to_html(
      Chart{.title = title, .x_label = "time from the start", .curves = {curve}, .log_y = log_y});
}

}  // namespace

std::string journey_report(const std::vector<std::string>& lead, const Journey& journey) {
  Page page(journey.slam ? "kfbank slam" : "kfbank localize");
  for (const std::string& line : lead) page.paragraph(line);
  page.figures({draw_map(journey)});
  std::vector<std::string> figures{
      over_time("Standard deviation of the position", journey, false, [](const Waypoint& point) {
        return std::sqrt(point.covariance(0, 0) + point.covariance(1, 1));
      })};
  if (!journey.slam) {
    figures.push_back(over_time("Hypotheses", journey, true, [](const Waypoint& point) {
      return point.hypotheses > 0 ? static_cast<double>(point.hypotheses) : not_a_number<double>;
    }));
    figures.push_back(over_time("Probability of the best answer", journey, false,
                                [](const Waypoint& point) { return point.probability; }));
  }
  page.figures(figures);
  return page.html();
}

}  // namespace kfbank::detail
