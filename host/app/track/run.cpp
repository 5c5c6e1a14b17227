#include "host/app/track/run.hpp"

#include <deque>

#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

template <class T>
class Player {
 public:
  Player(const Recording& recording, const TrackConfig& config, TrackWriter* writer, Sketch* sketch)
      : recording_(recording),
        config_(config),
        writer_(writer),
        sketch_(sketch),
        tracker_(config.motion(), config.sensor(), config.tracker) {}

  TrackOutcome play() {
    double frame = recording_.scans.empty() ? 0 : recording_.scans[0].time;
    for (const ScanRows& scan : recording_.scans) {
      // Once no hypothesis is left, empty frames change nothing.
      while (recording_.counts_frames && ++frame < scan.time && tracker_.summary().hypotheses > 0) {
        take({frame, frame - recording_.scans[0].time, std::to_string(static_cast<Index>(frame)),
              scan.first, 0});
      }
      frame = scan.time;
      take(scan);
    }
    while (!open_.empty()) report_oldest();

    outcome_.summary = tracker_.summary();
    outcome_.warnings = recording_.warnings;
    if (imprecise_) {
      outcome_.warnings.emplace_back(
          R"(rounding spoiled the covariance of some tracks; set form = "square_root")");
    }
    return outcome_;
  }

 private:
  void take(const ScanRows& scan) {
    const int m = config_.sensor().size();
    const auto z = std::span(recording_.z).subspan(scan.first * m, scan.count * m);
    z_.assign(z.begin(), z.end());
    const std::span<const double> evidence = recording_.evidence;
    tracker_.scan(scan.elapsed, z_,
                  evidence.empty() ? evidence : evidence.subspan(scan.first, scan.count));
    if (sketch_ != nullptr) sketch_->add_scan(scan, tracker_.summary(), tracker_.hypotheses());
    open_.push_back(scan);
    if (std::ssize(open_) > config_.tracker.max_lag) report_oldest();
  }

  void report_oldest() {
    const std::vector<Track> tracks = tracker_.tracks(
        {.lag = static_cast<int>(open_.size()) - 1, .covariance = config_.models.diagnostics});
    if (writer_ != nullptr) writer_->write(open_.front(), tracks);
    if (sketch_ != nullptr) sketch_->add_tracks(open_.front().time, tracks);
    outcome_.rows += std::ssize(tracks);
    for (const Track& track : tracks)
      imprecise_ = imprecise_ || has(track.status, Status::imprecise);
    open_.pop_front();
  }

  const Recording& recording_;
  const TrackConfig& config_;
  TrackWriter* writer_;
  Sketch* sketch_;
  Tracker<T> tracker_;
  std::vector<T> z_;
  std::deque<ScanRows> open_;  ///< The scans not yet reported.
  TrackOutcome outcome_;
  bool imprecise_ = false;
};

}  // namespace

TrackOutcome track_recording(const Recording& recording, const TrackConfig& config,
                             TrackWriter* writer, Sketch* sketch) {
  if (config.models.precision == Precision::f32) {
    return Player<float>(recording, config, writer, sketch).play();
  }
  return Player<double>(recording, config, writer, sketch).play();
}

}  // namespace kfbank::detail
