#include "host/app/track/replay.hpp"

#include <algorithm>
#include <cmath>

#include "host/app/report/page.hpp"
#include "host/estimators/tracking/driver.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr std::size_t most_frames = 200;
constexpr Index most_marks_kept = 1'000'000;
constexpr std::size_t most_marks_drawn = 8000;
/// On average. More would hide each other.
constexpr std::size_t most_marks_in_a_frame = 200;
constexpr double canvas_side = 600;

}  // namespace

/// A square around the middle of the marks, as large as keeps them few enough.
class ScanReplay::Canvas {
 public:
  Canvas(std::vector<Point> places, std::size_t room) {
    if (places.empty()) return;
    const bool whole = places.size() <= room;
    for (int axis = 0; axis < 2; ++axis) {
      std::ranges::sort(places, {}, [axis](const Point& place) { return place.at(axis); });
      centre_.at(axis) = whole ? (places.front().at(axis) + places.back().at(axis)) / 2
                               : places[places.size() / 2].at(axis);
    }
    std::ranges::sort(places, {}, [&](const Point& place) { return distance(place); });
    const double reach = distance(places[std::min(room, places.size()) - 1]);
    if (reach > 0 && std::isfinite(reach)) half_side_ = 1.03 * reach;
  }

  double side() const { return 2 * half_side_; }
  bool shows(const Point& place) const { return distance(place) <= half_side_; }
  Point pixel(const Point& place) const {
    return {canvas_side * (0.5 + (place[0] - centre_[0]) / side()),
            canvas_side * (0.5 - (place[1] - centre_[1]) / side())};
  }

  std::string detection(const Mark& mark, Index track) const {
    const auto [x, y] = pixel(mark.place);
    if (track == Track::none)
      return fmt::format(R"(<path class="grey" d="M{:.0f} {:.0f}l5 5m0-5l-5 5"/>)", x - 2.5,
                         y - 2.5);
    return fmt::format(R"(<path class="c{} spot" d="M{:.0f} {:.0f}h0"/>)", track % 6, x, y);
  }

  /// A ring with its id, and an arrow.
  std::string track(const Mark& mark) const {
    const auto [x, y] = pixel(mark.place);
    std::string path = fmt::format("M{:.0f} {:.0f}a6 6 0 1 0 0-.1", x - 6, y);
    if (const double length = std::hypot(mark.direction[0], mark.direction[1]); length > 0) {
      const double u = mark.direction[0] / length;
      const double v = -mark.direction[1] / length;
      path += fmt::format("M{:.0f} {:.0f}l{:.0f} {:.0f}l{:.0f} {:.0f}", x + 6 * u, y + 6 * v,
                          16 * u, 16 * v, 4 * v - 6 * u, -4 * u - 6 * v);
    }
    return fmt::format(R"(<path class="c{}" d="{}"/><text x="{:.0f}" y="{:.0f}">{}</text>)",
                       mark.id % 6, path, x + 7, y - 7, mark.id);
  }

 private:
  double distance(const Point& place) const {
    return std::max(std::abs(place[0] - centre_[0]), std::abs(place[1] - centre_[1]));
  }

  Point centre_{};
  double half_side_ = 1;
};

ScanReplay::ScanReplay(const Recording& recording, const TrackConfig& config)
    : recording_(recording),
      config_(config),
      axes_(position_states(config.motion())),
      up_(config.is_mot() ? -1 : 1) {
  if (axes_[0] == axes_[1]) up_ = 0;
}

void ScanReplay::add(const ScanRows& scan, const std::vector<Track>& tracks) {
  if (frames_.size() == most_frames || marks_ > most_marks_kept) return;
  marks_ += scan.count() + std::ssize(tracks);
  Frame& frame = frames_.emplace_back(Frame{scan, {}});
  const int vx = config_.motion().find("vx");
  const int vy = config_.motion().find("vy");
  for (const Track& track : tracks) {
    const Point place{track.mean(axes_[0]), up_ * track.mean(axes_[1])};
    const Point last =
        std::exchange(last_places_.try_emplace(track.id, place).first->second, place);
    frame.tracks.push_back({track.id, place,
                            vx >= 0 && vy >= 0 ? Point{track.mean(vx), up_ * track.mean(vy)}
                                               : Point{place[0] - last[0], place[1] - last[1]}});
  }
}

std::vector<std::vector<ScanReplay::Mark>> ScanReplay::locate_detections() const {
  TrackerSetup setup{specify_imm(config_.imm()), config_.sensors, config_.tracker};
  setup.options.filter.backend = Backend::cpu;
  const Policy policy = make_policy(setup.options, setup.sensors);
  FilterDriver<double> driver(setup, policy);
  const Motion& first = setup.models.model(0);
  const auto entry = [&](int axis) {
    return first.find(config_.motion().states()[axes_.at(axis)]);
  };

  std::vector<std::vector<Mark>> all;
  for (const Frame& frame : frames_) {
    std::vector<Mark>& marks = all.emplace_back();
    for (const LookRows& look : frame.scan.looks) {
      const LookArrays<double> arrays(recording_, config_, look);
      const Detections<double>& given = arrays.detections();
      Reports reports =
          annotated_reports(setup.sensors[look.sensor].sensor, look.count, frame.scan.elapsed,
                            {given.times, {}, {}, given.parameters});
      reports.sensor = look.sensor;
      reports.z.assign(given.z.data, given.z.data + given.z.size());
      const Estimated born = driver.newborn(reports)[0];
      for (Index k = 0; k < look.count; ++k) {
        const double* x = &born.means[k * first.size()];
        if (born.rows[k] != unborn)
          marks.push_back({look.first + k, {x[entry(0)], up_ * x[entry(1)]}});
      }
    }
  }
  return all;
}

std::string ScanReplay::html(const std::vector<Index>& labels) const {
  if (frames_.empty()) return "";
  const std::vector<std::vector<Mark>> detections = locate_detections();
  std::vector<Point> places;
  for (std::size_t k = 0; k < frames_.size(); ++k) {
    for (const Mark& mark : detections[k]) places.push_back(mark.place);
    for (const Mark& mark : frames_[k].tracks) places.push_back(mark.place);
  }
  const Canvas canvas(places, std::min(most_marks_drawn, most_marks_in_a_frame * frames_.size()));

  std::map<Index, std::string> trails;
  std::string scans;
  const std::size_t shown = frames_.size() / 2;
  for (std::size_t k = 0; k < frames_.size(); ++k) {
    scans += fmt::format(R"(<g class="scan{}"><text x="8" y="16">time {}</text>)",
                         k == shown ? " now" : "", escaped(frames_[k].scan.label));
    for (const Mark& mark : detections[k])
      scans += canvas.shows(mark.place) ? canvas.detection(mark, labels[mark.id]) : "";
    for (const Mark& mark : frames_[k].tracks) {
      if (!canvas.shows(mark.place)) continue;
      scans += canvas.track(mark);
      const auto [x, y] = canvas.pixel(mark.place);
      trails[mark.id] += fmt::format("{:.0f} {:.0f} ", x, y);
    }
    scans += "</g>\n";
  }
  std::string behind;
  for (const auto& [id, points] : trails)
    behind += fmt::format(R"(<path class="c{} trail" d="M{}"/>)", id % 6, points);

  const std::vector<std::string>& states = config_.motion().states();
  return fmt::format(
      R"html(<figure class="large replay"><figcaption>{0} against {1}, in a square of {2}</figcaption>
<div class="key"><span>&#9675; track, with its id and direction</span><span>&#9679; detection, in its track's colour</span><span>&#215; clutter</span></div>
<input type="range" aria-label="time" min="0" max="{3}" value="{4}" oninput="this.parentNode.querySelectorAll('.scan').forEach((scan, k) => scan.classList.toggle('now', k == this.value))">
<svg viewBox="0 0 {5} {5}" role="img">{6}
{7}</svg></figure>)html",
      escaped(states[axes_[1]]), escaped(states[axes_[0]]), figure_text(canvas.side()),
      frames_.size() - 1, shown, canvas_side, behind, scans);
}

}  // namespace kfbank::detail
