#include "host/app/track/run.hpp"

#include <algorithm>
#include <deque>

#include "host/estimators/regions/locator.hpp"
#include "kfbank/shared_tracker.hpp"

namespace kfbank::detail {
namespace {

template <class T, class AnyTracker>
class Player {
 public:
  Player(const Recording& recording, const TrackConfig& config, bool smooth, TrackWriter* writer,
         Sketch* sketch, AnyTracker tracker)
      : recording_(recording),
        config_(config),
        smooth_(smooth),
        writer_(writer),
        sketch_(sketch),
        tracker_(std::move(tracker)) {}

  TrackOutcome play(const Ranks& ranks) {
    for (const ScanRows& scan : recording_.scans) {
      take_empty_scans(scan.elapsed);
      take(scan);
    }
    while (!open_.empty()) report_oldest();
    if (config_.tracker.keep_history) outcome_.labels = tracker_.labels();
    if constexpr (is_whole) {
      if (smooth_) write_smoothed();
    }

    outcome_.summary = tracker_.summary();
    outcome_.warnings = recording_.warnings;
    std::ranges::copy(tracker_.warnings(), std::back_inserter(outcome_.warnings));
    std::array<double, 2> totals{static_cast<double>(outcome_.rows), imprecise_ ? 1.0 : 0.0};
    if (ranks.size > 1) ranks.sum(totals);
    outcome_.rows = static_cast<Index>(totals[0]);
    outcome_.ranks = ranks.size;
    if (totals[1] > 0) {
      outcome_.warnings.emplace_back(
          R"(rounding spoiled the covariance of some tracks; set form = "square_root")");
    }
    return outcome_;
  }

 private:
  static constexpr bool is_whole = std::is_same_v<AnyTracker, Tracker<T>>;

  void write_smoothed() {
    const std::vector<Track> tracks = tracker_.smoothed();
    if (writer_ != nullptr) writer_->write(tracks);
    count(tracks);
  }

  /// Once no hypothesis is left, they change nothing.
  void take_empty_scans(double until) {
    const double step = recording_.step;
    while (step > 0 && latest_ + 1.5 * step < until && tracker_.summary().hypotheses > 0) {
      const bool own_times = config_.tracker.scan_time > 0;
      ScanRows scan =
          recording_.empty_scan(own_times ? end_of_scan(latest_ + step / 2, step) : latest_ + step);
      if (!own_times) scan.looks = {{}};
      take(scan);
    }
  }

  void take(const ScanRows& scan) {
    std::deque<LookArrays<T>> arrays;
    for (const LookRows& look : scan.looks) arrays.emplace_back(recording_, config_, look);
    // With own times a sensor looks all the time, from where it last was.
    for (const auto& [sensor, row] : last_rows_) {
      if (std::ranges::count(scan.looks, sensor, &LookRows::sensor) == 0)
        arrays.emplace_back(recording_, config_, LookRows{sensor, 0, 0, 0, row});
    }
    for (const LookRows& look : scan.looks) {
      if (config_.tracker.scan_time > 0) last_rows_[look.sensor] = look.row;
    }
    std::vector<Detections<T>> detections;
    detections.reserve(arrays.size());
    for (const LookArrays<T>& each : arrays) detections.push_back(each.detections());
    tracker_.receive(latest_ = scan.elapsed, detections);

    if constexpr (is_whole) {
      if (sketch_ != nullptr) sketch_->add_scan(scan, tracker_.summary(), tracker_.hypotheses());
    }
    if (!smooth_ || sketch_ != nullptr) open_.push_back(scan);
    if (std::ssize(open_) > config_.tracker.max_lag) report_oldest();
  }

  void report_oldest() {
    const std::vector<Track> tracks = tracker_.tracks(
        {.lag = static_cast<int>(open_.size()) - 1, .covariance = config_.models.diagnostics});
    if (writer_ != nullptr && !smooth_) writer_->write(open_.front(), tracks);
    if (sketch_ != nullptr) sketch_->add_tracks(open_.front(), tracks);
    if (!smooth_) count(tracks);
    open_.pop_front();
  }

  void count(const std::vector<Track>& tracks) {
    outcome_.rows += std::ssize(tracks);
    for (const Track& track : tracks)
      imprecise_ = imprecise_ || has(track.status, Status::imprecise);
  }

  const Recording& recording_;
  const TrackConfig& config_;
  bool smooth_;
  TrackWriter* writer_;
  Sketch* sketch_;
  AnyTracker tracker_;
  double latest_ = 0;
  std::map<int, Index> last_rows_;  ///< By sensor.
  std::deque<ScanRows> open_;       ///< The scans not yet reported.
  TrackOutcome outcome_;
  bool imprecise_ = false;
};

template <class T>
TrackOutcome play(const Recording& recording, const TrackConfig& config, bool smooth,
                  TrackWriter* writer, Sketch* sketch, const Ranks& ranks) {
  const auto with = [&]<class AnyTracker>(AnyTracker tracker) {
    return Player<T, AnyTracker>(recording, config, smooth, writer, sketch, std::move(tracker))
        .play(ranks);
  };
  return ranks.size == 1
             ? with(Tracker<T>(config.imm(), config.sensors, config.tracker))
             : with(SharedTracker<T>(config.imm(), config.sensors, config.tracker, ranks));
}

}  // namespace

TrackOutcome track_recording(const Recording& recording, const TrackConfig& config, bool smooth,
                             TrackWriter* writer, Sketch* sketch, const Ranks& ranks) {
  return (config.models.precision == Precision::f32 ? play<float> : play<double>)(recording, config,
                                                                                  smooth, writer,
                                                                                  sketch, ranks);
}

bool can_be_shared(const TrackConfig& config) {
  return can_locate({specify_imm(config.imm()), config.sensors, config.tracker});
}

}  // namespace kfbank::detail
