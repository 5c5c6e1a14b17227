#include "kfbank/shared_tracker.hpp"

#include "host/backends/backends.hpp"
#include "host/estimators/regions/locator.hpp"
#include "host/estimators/regions/share.hpp"
#include "host/estimators/regions/shared_ids.hpp"
#include "host/estimators/tracking/admission.hpp"
#include "host/estimators/tracking/summary.hpp"
#include "host/support/text.hpp"
#include "host/support/together.hpp"

namespace kfbank {
namespace {

using namespace detail;  // NOLINT(google-build-using-namespace)

/// The detections that a rank took from one call.
struct TakenCall {
  double time;
  Index first_local;  ///< Among all that the rank has taken.
  Index first_global;
  std::vector<Place> rows{};
  std::vector<bool> owned{};
  Index done_at_scan = -1;
};

template <class T>
Tracker<T> make_tracker(const Imm& imm, const std::vector<TrackedSensor>& sensors,
                        const TrackerOptions& options, int device) {
  const bool may_use_gpu =
      options.filter.backend == Backend::cuda || options.filter.backend == Backend::automatic;
  const auto scope = may_use_gpu ? enter_gpu(device) : nullptr;
  return {imm, sensors, options};
}

}  // namespace

template <class T>
struct SharedTracker<T>::Parts {
  Ranks ranks;
  TrackerSetup setup;
  Tracker<T> tracker;
  Locator locator;
  Strips strips;
  SharedIds ids;

  std::deque<TakenCall> calls;  ///< Those that a track can still name.
  Index given = 0;
  Index taken = 0;
  double interval = 0;            ///< Between the last two scans.
  bool is_ahead = false;          ///< Of a rank on which a step has failed.
  std::vector<Index> latest_ids;  ///< For each of the tracker's latest tracks.

  Parts(const Imm& imm, const std::vector<TrackedSensor>& sensors, const TrackerOptions& options,
        Ranks processes)
      : ranks(std::move(processes)),
        setup{specify_imm(imm), sensors, with_threads(options)},
        tracker(make_tracker<T>(imm, sensors, options, ranks.device)),
        locator(setup),
        strips(ranks.size),
        ids(ranks, options.keep_history),
        interval(options.scan_time) {
    if (!can_locate(setup))
      refuse(
          "a sensor gives no position, so its detections cannot be shared out; expected sensors "
          "that can each start a track");
  }

  /// Checks and places a call's detections. Returns the overlap that they need.
  double survey(double time, const std::vector<Detections<T>>& detections,
                std::vector<Reports>& reports, std::vector<Strips::Point>& places) {
    double overlap = 0;
    for (const Detections<T>& each : detections) {
      Reports& own = reports.emplace_back(admit(setup, Site(), time, each).reports);
      own.numbers.resize(own.size());
      own.rows.resize(own.size());
      locator.locate(own, places);
      if (interval > 0) overlap = std::max(overlap, locator.overlap(own, interval));
    }
    return setup.options.overlap.value_or(overlap);
  }

  void take_share(double time, const std::vector<Detections<T>>& detections) {
    if (setup.options.scan_time == 0 && !calls.empty() && time > calls.back().time)
      interval = time - calls.back().time;
    std::vector<Reports> reports;
    std::vector<Strips::Point> places;
    const double overlap = survey(time, detections, reports, places);
    Strips next = strips;
    next.follow(places, overlap);

    TakenCall call{time, taken, given};
    std::deque<DetectionShare<T>> shares;
    std::vector<Detections<T>> own;
    Place row = 0;
    for (std::size_t look = 0; look < detections.size(); ++look) {
      std::vector<Index> rows;
      for (Index k = 0; k < reports[look].size(); ++k, ++row) {
        if (!next.covers(ranks.rank, places[row])) continue;
        rows.push_back(k);
        call.rows.push_back(row);
        call.owned.push_back(next.owner(places[row]) == ranks.rank);
      }
      own.push_back(shares
                        .emplace_back(detections[look], reports[look],
                                      setup.sensors[reports[look].sensor].sensor, rows)
                        .detections());
    }
    reports.clear();
    tracker.receive(time, own);
    strips = std::move(next);
    given += row;
    taken += std::ssize(call.rows);
    calls.push_back(std::move(call));
    if (!setup.options.keep_history) forget_calls(time);
  }

  void forget_calls(double now) {
    const TrackerOptions& options = setup.options;
    const Index scans = tracker.summary().scans;
    for (TakenCall& call : calls) {
      if (call.time + options.max_delay + options.scan_time >= now) break;
      if (call.done_at_scan < 0) call.done_at_scan = scans;
    }
    while (calls.front().done_at_scan >= 0 && calls.front().done_at_scan + options.max_lag < scans)
      calls.pop_front();
  }

  /// Also gives the track's detection its row and number in the whole scene.
  Sighting sight(Track& track) const {
    const auto [across, up] = position_states(setup.models.common);
    const Strips::Point place{track.mean(across), track.mean(up)};
    if (track.detection_number == Track::none)
      return {track.id, Track::none, place, strips.owner(place) == ranks.rank};
    const TakenCall& call =
        std::ranges::upper_bound(calls, track.detection_number, {}, &TakenCall::first_local)[-1];
    const Index k = track.detection_number - call.first_local;
    track.detection = call.rows[k];
    track.detection_number = call.first_global + call.rows[k];
    return {track.id, track.detection_number, place, call.owned[k]};
  }

  std::vector<Sighting> sight_all(std::vector<Track>& tracks) const {
    std::vector<Sighting> sightings;
    sightings.reserve(tracks.size());
    for (Track& track : tracks) sightings.push_back(sight(track));
    return sightings;
  }

  /// Runs a step of the tracker, and then agrees on the ids.
  void advance(const std::function<void()>& step) {
    std::vector<Sighting> sightings;
    together(ranks, [&] {
      check_in_step();
      step();
      is_ahead = true;
      std::vector<Track> tracks = tracker.tracks();
      sightings = sight_all(tracks);
    });
    latest_ids = ids.agree(sightings, strips, true);
    is_ahead = false;
  }

  void check_in_step() const {
    if (is_ahead)
      throw DeviceError("an earlier scan failed on some ranks only; make a new tracker");
  }
};

template <class T>
SharedTracker<T>::SharedTracker(const Motion& motion, const Sensor& sensor,
                                const TrackerOptions& options, const Ranks& ranks)
    : SharedTracker(Imm{{motion}, MatrixX::Ones(1, 1)}, {{sensor}}, options, ranks) {}

template <class T>
SharedTracker<T>::SharedTracker(const Imm& imm, const std::vector<TrackedSensor>& sensors,
                                const TrackerOptions& options, const Ranks& ranks) {
  check_ranks(ranks);
  if (ranks.size > 1 && !ranks.exchange)
    refuse("ranks has no exchange; expected one, for neighbours to talk");
  together(ranks, [&] { parts_ = std::make_unique<Parts>(imm, sensors, options, ranks); });
}

template <class T>
SharedTracker<T>::SharedTracker(SharedTracker&& other) noexcept = default;
template <class T>
SharedTracker<T>& SharedTracker<T>::operator=(SharedTracker&& other) noexcept = default;
template <class T>
SharedTracker<T>::~SharedTracker() = default;

template <class T>
void SharedTracker<T>::scan(double time, const View<const T>& detections,
                            std::span<const double> evidence) {
  receive(time, {{.z = detections, .evidence = evidence}});
}

template <class T>
void SharedTracker<T>::receive(double time, const std::vector<Detections<T>>& detections) {
  parts_->advance([&] { parts_->take_share(time, detections); });
}

template <class T>
void SharedTracker<T>::flush() {
  parts_->advance([&] { parts_->tracker.flush(); });
}

template <class T>
std::vector<Track> SharedTracker<T>::tracks(const TrackQuery& query) {
  Parts& parts = *parts_;
  std::vector<Track> tracks;
  std::vector<Sighting> sightings;
  together(parts.ranks, [&] {
    parts.check_in_step();
    tracks = parts.tracker.tracks(query);
    sightings = parts.sight_all(tracks);
  });
  const std::vector<Index> ids =
      query.lag == 0 ? parts.latest_ids : parts.ids.agree(sightings, parts.strips, false);
  std::vector<std::pair<Index, Track*>> order;
  for (std::size_t k = 0; k < tracks.size(); ++k) {
    tracks[k].id = ids[k];
    if (ids[k] != Track::none) order.emplace_back(ids[k], &tracks[k]);
  }
  std::ranges::sort(order);
  std::vector<Track> own;
  own.reserve(order.size());
  for (const auto& entry : order) own.push_back(std::move(*entry.second));
  return own;
}

template <class T>
TrackerSummary SharedTracker<T>::summary() const {
  TrackerSummary own = parts_->tracker.summary();
  own.tracks = parts_->ids.given();
  own.bytes_between_ranks = parts_->ids.bytes_sent();
  together(parts_->ranks);
  TrackerSummary whole = combined(own, parts_->ranks);
  whole.detections = parts_->given;
  return whole;
}

template <class T>
std::vector<std::string> SharedTracker<T>::warnings() const {
  std::vector<std::string> all = parts_->tracker.warnings();
  for (const std::string& own : cut_warnings(parts_->tracker.summary())) std::erase(all, own);
  std::ranges::copy(cut_warnings(summary()), std::back_inserter(all));
  return all;
}

template <class T>
std::vector<Index> SharedTracker<T>::labels() const {
  const Parts& parts = *parts_;
  std::vector<double> ids;
  together(parts.ranks, [&] {
    const std::vector<Index> local = parts.tracker.labels();
    ids.resize(parts.given);
    for (const TakenCall& call : parts.calls) {
      for (std::size_t k = 0; k < call.rows.size(); ++k) {
        if (call.owned[k])
          ids[call.first_global + call.rows[k]] =
              static_cast<double>(parts.ids.id_of(local[call.first_local + k]));
      }
    }
  });
  if (parts.ranks.size > 1) parts.ranks.sum(ids);
  return {ids.begin(), ids.end()};
}

template class SharedTracker<float>;
template class SharedTracker<double>;

}  // namespace kfbank
