#include "host/app/track/run.hpp"

#include <algorithm>
#include <deque>

#include "host/backends/backends.hpp"
#include "host/estimators/internals.hpp"
#include "host/estimators/regions/locator.hpp"
#include "host/estimators/tracking/identities.hpp"
#include "kfbank/shared_tracker.hpp"

namespace kfbank::detail {
namespace {

template <class T, class AnyTracker>
class PlayerOf final : public Player {
 public:
  PlayerOf(const Recording& recording, const TrackConfig& config, const Audience& audience,
           const Ranks& ranks, AnyTracker tracker)
      : recording_(recording),
        config_(config),
        ranks_(ranks),
        smooth_(audience.smooth),
        writer_(audience.sink),
        sketch_(audience.sketch),
        tracker_(std::move(tracker)) {}

  void play(const ScanRows& scan) override {
    take_empty_scans(scan.elapsed);
    take(scan);
  }

  Index open_detections() const override {
    Index count = 0;
    for (const ScanRows& scan : open_) count += scan.count();
    return count;
  }

  void report_open_scans() override {
    while (!open_.empty()) report_oldest();
    if constexpr (is_whole) {
      if (smooth_) write_smoothed();
    }
  }

  TrackOutcome outcome() override {
    std::array<double, 2> totals{static_cast<double>(rows_), imprecise_ ? 1.0 : 0.0};
    if (ranks_.size > 1) ranks_.sum(totals);
    TrackOutcome outcome{
        tracker_.summary(), static_cast<Index>(totals[0]), recording_.warnings, {}, ranks_.size};
    if (config_.tracker.keep_history) outcome.labels = tracker_.labels();
    std::ranges::copy(tracker_.warnings(), std::back_inserter(outcome.warnings));
    if (totals[1] > 0) {
      outcome.warnings.emplace_back(
          R"(rounding spoiled the covariance of some tracks; set form = "square_root")");
    }
    return outcome;
  }

  void save(ArchiveWriter& archive) const override {
    archive.real(latest_);
    archive.whole(std::ssize(open_));
    for (const ScanRows& scan : open_) {
      archive.text(scan.label);
      archive.whole(scan.count());
    }
    archive.whole(std::ssize(poses_));
    for (const auto& [sensor, parameters] : poses_) {
      archive.whole(sensor);
      archive.whole(std::ssize(parameters));
      for (const auto& [position, values] : parameters) {
        archive.whole(position);
        archive.list(values);
      }
    }
    if constexpr (is_whole) Internals<AnyTracker>::save(tracker_, archive);
  }

  void load(ArchiveReader& archive) override {
    latest_ = archive.real();
    for (Index left = archive.count(2 * sizeof(Index)); left > 0; --left)
      open_.push_back({0, 0, archive.text(), {{0, 0, archive.whole(0, most_detections), 0, 0}}});
    for (Index left = archive.count(2 * sizeof(Index)); left > 0; --left) {
      const auto sensor = static_cast<int>(archive.whole(0, std::ssize(config_.sensors) - 1));
      const int known = config_.sensors[sensor].sensor.type().parameters.size();
      LookParameters& parameters = poses_[sensor];
      for (Index more = archive.whole(0, known); more > 0; --more) {
        const auto position = static_cast<int>(archive.whole(0, known - 1));
        parameters[position] = archive.list<double>();
      }
    }
    if constexpr (is_whole) Internals<AnyTracker>::load(tracker_, archive);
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
    for (const auto& [sensor, pose] : poses_) {
      if (std::ranges::count(scan.looks, sensor, &LookRows::sensor) == 0)
        arrays.emplace_back(config_, sensor, pose);
    }
    for (const LookRows& look : scan.looks) {
      if (config_.tracker.scan_time > 0)
        poses_[look.sensor] = parameters_of(recording_, config_, {look.sensor, 0, 0, 0, look.row});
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
    rows_ += std::ssize(tracks);
    for (const Track& track : tracks)
      imprecise_ = imprecise_ || has(track.status, Status::imprecise);
  }

  const Recording& recording_;
  const TrackConfig& config_;
  const Ranks& ranks_;
  bool smooth_;
  TrackSink* writer_;
  Sketch* sketch_;
  AnyTracker tracker_;
  double latest_ = 0;
  std::map<int, LookParameters> poses_;  ///< By sensor.
  std::deque<ScanRows> open_;            ///< The scans not yet reported.
  Index rows_ = 0;
  bool imprecise_ = false;
};

template <class T>
std::unique_ptr<Player> make_player_in(const Recording& recording, const TrackConfig& config,
                                       const Audience& audience, const Ranks& ranks) {
  const auto with = [&]<class AnyTracker>(AnyTracker tracker) -> std::unique_ptr<Player> {
    return std::make_unique<PlayerOf<T, AnyTracker>>(recording, config, audience, ranks,
                                                     std::move(tracker));
  };
  return ranks.size == 1
             ? with(Tracker<T>(config.imm(), config.sensors, config.tracker))
             : with(SharedTracker<T>(config.imm(), config.sensors, config.tracker, ranks));
}

}  // namespace

std::unique_ptr<Player> make_player(const Recording& recording, const TrackConfig& config,
                                    const Audience& audience, const Ranks& ranks) {
  const bool single = config.models.precision == Precision::f32;
  return (single ? make_player_in<float> : make_player_in<double>)(recording, config, audience,
                                                                   ranks);
}

TrackOutcome track_recording(const Recording& recording, const TrackConfig& config,
                             const Audience& audience, const Ranks& ranks) {
  const std::unique_ptr<Player> player = make_player(recording, config, audience, ranks);
  for (const ScanRows& scan : recording.scans) player->play(scan);
  player->report_open_scans();
  return player->outcome();
}

Backend resolve_tracking(Backend asked, const Recording& recording, const Ranks& ranks) {
  // A detection costs some ten hypotheses, and each as much as a hundred steps of a small filter.
  const Index hypotheses = 10 * recording.detections() / ranks.size;
  const Index in_a_scan = hypotheses / std::max<Index>(std::ssize(recording.scans), 1);
  return resolve_job(asked, {in_a_scan, 100.0 * static_cast<double>(hypotheses), 4, true},
                     ranks.device);
}

bool can_be_shared(const TrackConfig& config) {
  return can_locate({specify_imm(config.imm()), config.sensors, config.tracker});
}

}  // namespace kfbank::detail
