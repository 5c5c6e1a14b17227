#include "host/app/track/report.hpp"

#include <algorithm>
#include <cmath>

#include "host/app/report/page.hpp"
#include "host/app/track/writer.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

constexpr Index most_scans = 1000;
constexpr std::size_t most_detections = 6000;
/// In a scan, on average. More than this would hide the tracks.
constexpr std::size_t most_at_a_time = 60;
constexpr std::size_t most_hypotheses = 40'000;

double quantile(std::vector<double> values, std::size_t rank) {
  const auto nth = values.begin() + static_cast<std::ptrdiff_t>(rank);
  std::nth_element(values.begin(), nth, values.end());
  return *nth;
}

}  // namespace

std::vector<std::pair<std::string, double>> list_stages(const StageSeconds& seconds) {
  return {{"index", seconds.index}, {"birth", seconds.birth},   {"predict", seconds.predict},
          {"gate", seconds.gate},   {"branch", seconds.branch}, {"solve", seconds.solve},
          {"prune", seconds.prune}, {"update", seconds.update}, {"report", seconds.report}};
}

void Sketch::Points::add(double time, std::span<const double> z) {
  axes[0].push_back(time);
  axes[1].push_back(z[0]);
  axes[2].push_back(z[std::min<std::size_t>(z.size() - 1, 1)]);
}

Sketch::Sketch(const Recording& recording, const TrackConfig& config)
    : recording_(recording),
      config_(config),
      m_(config.sensor().size()),
      replay_(recording, config),
      counts_{Curve{"detections", {}, {}, 0}, Curve{"hypotheses", {}, {}, 1},
              Curve{"trees", {}, {}, 2}, Curve{"tracks", {}, {}, 3}} {
  if (!recording.scans.empty()) choose_patch();
}

void Sketch::choose_patch() {
  const auto scans = std::min(std::ssize(recording_.scans), most_scans);
  const ScanRows& last = recording_.scans[scans - 1];
  // Unix times would not fit on an axis.
  start_ = recording_.scans[0].time > 1e6 ? recording_.scans[0].time : 0;
  end_ = last.time;
  std::size_t count = 0;
  for (const ScanRows& scan : std::span(recording_.scans).first(scans)) {
    for (const LookRows& look : scan.looks) count += look.sensor == 0 ? look.count : 0;
  }
  const std::size_t room = std::min(most_detections, most_at_a_time * scans);
  whole_ = count <= room;
  if (whole_) return;

  std::vector<double> values(count);
  for (int axis = 0; axis < std::min(m_, 2); ++axis) {
    for (std::size_t k = 0; k < count; ++k) values[k] = recording_.z[0][k * m_ + axis];
    centre_.at(axis) = quantile(values, count / 2);
    const double spread = quantile(values, 3 * count / 4) - quantile(values, count / 4);
    if (spread > 0) half_sides_.at(axis) = spread;
  }
  for (std::size_t k = 0; k < count; ++k)
    values[k] = distance(std::span(recording_.z[0]).subspan(k * m_, m_));
  const double reach = quantile(values, room);
  for (double& half_side : half_sides_) half_side *= reach;
}

double Sketch::distance(std::span<const double> z) const {
  double furthest = 0;
  for (int axis = 0; axis < std::min(m_, 2); ++axis) {
    furthest = std::max(furthest, std::abs(z[axis] - centre_.at(axis)) / half_sides_.at(axis));
  }
  return furthest;
}

bool Sketch::shows(double time, std::span<const double> z) const {
  return time <= end_ && (whole_ || distance(z) < 1);
}

void Sketch::add_scan(const ScanRows& scan, const TrackerSummary& summary,
                      const std::vector<Track>& hypotheses) {
  const std::array counts{scan.count(), summary.hypotheses, summary.trees};
  for (std::size_t k = 0; k < counts.size(); ++k) {
    counts_.at(k).x.push_back(scan.time - start_);
    counts_.at(k).y.push_back(static_cast<double>(counts.at(k)));
  }
  for (const LookRows& look : scan.looks) {
    for (Index k = 0; look.sensor == 0 && k < look.count; ++k) {
      const auto z = std::span(recording_.z[0]).subspan((look.first_of_sensor + k) * m_, m_);
      const double time = recording_.elapsed.empty()
                              ? scan.time
                              : recording_.clock.origin + recording_.elapsed[look.first + k];
      if (shows(time, z)) detections_.add(time - start_, z);
    }
  }
  const std::size_t room =
      hypotheses_.axes[0].size() +
      most_hypotheses / std::min<std::size_t>(recording_.scans.size(), most_scans);
  for (const Track& hypothesis : hypotheses) {
    if (scan.time > end_ || hypotheses_.axes[0].size() == room) break;
    const std::vector<double> z = as_seen(hypothesis.mean, config_);
    if (shows(scan.time, z)) hypotheses_.add(scan.time - start_, z);
  }
}

void Sketch::add_tracks(const ScanRows& scan, const std::vector<Track>& tracks) {
  replay_.add(scan, tracks);
  const double time = scan.time;
  counts_[3].x.push_back(time - start_);
  counts_[3].y.push_back(static_cast<double>(tracks.size()));
  for (const Track& track : tracks) {
    const std::vector<double> z = as_seen(track.mean, config_);
    if (shows(time, z)) tracks_[track.id].add(time - start_, z);
  }
}

Chart Sketch::chart(int across, int up, bool with_hypotheses) const {
  const std::vector<std::string>& columns = config_.models.sensors[0].columns;
  const auto name = [&](int axis) { return axis == 0 ? "time" : columns[axis - 1]; };
  Chart chart{name(up) + " against " + name(across), name(across)};
  chart.map = across != 0 && config_.sensor().angles() == 0;
  chart.large = true;
  const auto draw = [&](std::string label, const Points& points, int colour, Curve::Style style) {
    chart.curves.push_back(
        {std::move(label), points.axes.at(across), points.axes.at(up), colour, style});
  };
  if (with_hypotheses) draw("hypotheses", hypotheses_, 1, Curve::Style::cloud);
  draw("detections", detections_, Curve::grey, Curve::Style::cloud);
  for (const auto& [id, points] : tracks_) {
    draw("", points, with_hypotheses ? 0 : static_cast<int>(id % Curve::grey), Curve::Style::solid);
  }
  if (with_hypotheses && !tracks_.empty()) chart.curves.back().label = "tracks";
  return chart;
}

std::string Sketch::html(const std::vector<std::string>& lead, const TrackerSummary& summary,
                         const std::vector<Index>& labels) const {
  Page page("Tracks");
  for (const std::string& line : lead) page.paragraph(line);
  if (!whole_ || std::ssize(recording_.scans) > most_scans) {
    page.paragraph(fmt::format(
        "The pictures show {} of the first {}.", whole_ ? "all" : "a patch in the middle",
        counted(std::min(std::ssize(recording_.scans), most_scans), "scan")));
  }
  if (start_ != 0) page.paragraph("Times count from " + recording_.scans[0].label + ".");

  page.heading("Scan by scan");
  page.figures({replay_.html(labels)});

  page.heading("Detections and tracks");
  std::vector<std::string> figures{to_html(chart(0, 1, false))};
  if (m_ > 1) figures.insert(figures.begin(), to_html(chart(1, 2, false)));
  page.figures(figures);

  page.heading("Hypotheses");
  page.paragraph("Each scan's hypotheses, as they stood after its pruning.");
  Chart counts{"How many in the whole scene", "time", {counts_.begin(), counts_.end()}};
  counts.log_y = counts.large = true;
  page.figures({to_html(chart(0, 1, true)), to_html(counts)});

  page.heading("Milliseconds in a scan");
  std::vector<std::vector<std::string>> table(2);
  for (const auto& [stage, seconds] : list_stages(summary.seconds)) {
    table[0].push_back(stage);
    table[1].push_back(figure_text(1e3 * seconds / static_cast<double>(summary.scans)));
  }
  page.table(table);
  return page.html();
}

}  // namespace kfbank::detail
