#include "kfbank/tracker.hpp"

#include <nanobind/stl/map.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <mutex>
#include <sstream>
#include <variant>

#include "host/app/track/config.hpp"
#include "python/src/arrays.hpp"
#include "python/src/settings.hpp"

namespace kfbank::python {
namespace {

/// Ids, detections, scores, means, covariances, times, existence, numbers, classes and weights.
nb::tuple as_columns(const std::vector<Track>& tracks, std::size_t n) {
  const std::size_t count = tracks.size();
  const auto column = [&]<class Value>(Value Track::* member) {
    std::vector<std::conditional_t<std::is_integral_v<Value>, Index, double>> values;
    values.reserve(count);
    for (const Track& track : tracks) values.push_back(track.*member);
    return to_numpy(values, {count});
  };
  const auto joined = [&](auto member) {
    std::vector<double> values;
    for (const Track& track : tracks)
      std::copy_n((track.*member).data(), (track.*member).size(), std::back_inserter(values));
    return values;
  };
  const std::size_t modes = count == 0 ? 0 : tracks[0].weights.size();
  return nb::make_tuple(column(&Track::id), column(&Track::detection), column(&Track::score),
                        to_numpy(joined(&Track::mean), {count, n}),
                        to_numpy(joined(&Track::covariance), {count, n, n}), column(&Track::time),
                        column(&Track::existence), column(&Track::detection_number),
                        column(&Track::class_id),
                        to_numpy(joined(&Track::weights), {count, modes}));
}

class AnyTracker {
 public:
  AnyTracker(const nb::dict& given, const nb::tuple& where, int max_lag, bool keep_history,
             int device)
      : config_(read(given, Placement(where), max_lag, keep_history)),
        device_(device),
        tracker_(make()) {}

  const std::vector<std::string>& states() const { return config_.motion().states(); }
  int measurements(int sensor) const { return config_.sensors.at(sensor).sensor.size(); }

  void set_sensor(const nb::dict& table, int which) {
    const Sensor sensor = detail::read_sensor(to_setting(table, "Tracker", "sensor"),
                                              config_.motion(), config_.tracker.filter.method)
                              .model;
    visit([&](auto& tracker) { tracker.set_sensor(sensor, which); });
  }

  /// Returns the number of scans so far.
  Index scan(double time, nb::handle given, Index count, int sensor,
             const std::vector<double>& times, const std::vector<int>& classes,
             const std::vector<double>& evidence,
             const std::map<std::string, std::vector<double>>& parameters) {
    const Operand z("detections", given);
    std::vector<DetectionParameter> named;
    named.reserve(parameters.size());
    for (const auto& [name, values] : parameters) named.push_back({name, values});
    Index scans = 0;
    visit([&]<class T>(Tracker<T>& tracker) {
      const Detections<T> detections{
          z.view<const T>({0, count, 0, 1}), sensor, times, classes, evidence, named};
      tracker.receive(time, {detections});
      scans = tracker.summary().scans;
    });
    return scans;
  }

  void flush() {
    visit([](auto& tracker) { tracker.flush(); });
  }

  nb::tuple tracks(int lag) {
    return as_columns(ask([&](const auto& tracker) { return tracker.tracks({lag, true}); }),
                      states().size());
  }
  nb::tuple smoothed() {
    return as_columns(ask([](const auto& tracker) { return tracker.smoothed(); }), states().size());
  }
  /// Whether they are exact, and for each its score, probability and tracks.
  nb::tuple best_hypotheses(Index track, int count) {
    const ClusterHypotheses found =
        ask([&](const auto& tracker) { return tracker.best_hypotheses(track, count); });
    nb::list best;
    for (const GlobalHypothesis& each : found.best)
      best.append(
          nb::make_tuple(each.score, each.probability, as_columns(each.tracks, states().size())));
    return nb::make_tuple(found.exact, best);
  }
  nb::object labels() {
    const std::vector<Index> ids = ask([](const auto& tracker) { return tracker.labels(); });
    return nb::cast(to_numpy(ids, {ids.size()}));
  }
  std::vector<std::string> warnings() {
    return ask([](const auto& tracker) { return tracker.warnings(); });
  }

  void save(const std::string& path) {
    visit([&](const auto& tracker) { tracker.save(path); });
  }
  void load(const std::string& path) {
    visit([&](auto& tracker) { tracker.load(path); });
  }

  /// The back end, and the summary as text.
  nb::tuple summary() {
    const TrackerSummary totals = ask([](const auto& tracker) { return tracker.summary(); });
    return nb::make_tuple(to_string(totals.backend), (std::ostringstream() << totals).str());
  }

 private:
  using Any = std::variant<Tracker<float>, Tracker<double>>;

  static detail::TrackConfig read(const nb::dict& given, const Placement& placement, int max_lag,
                                  bool keep_history) {
    detail::TrackConfig config =
        detail::read_track_config(to_setting(given, "Tracker"), placement.precision());
    placement.apply(config.tracker.filter);
    config.tracker.max_lag = max_lag;
    config.tracker.keep_history = keep_history;
    return config;
  }

  Any make() const {
    const OnDevice scope(device_);
    if (config_.models.precision == detail::Precision::f32)
      return Tracker<float>(config_.imm(), config_.sensors, config_.tracker);
    return Tracker<double>(config_.imm(), config_.sensors, config_.tracker);
  }

  template <class Work>
  void visit(const Work& work) {
    without_gil([&] {
      const std::scoped_lock lock(busy_);
      std::visit(work, tracker_);
    });
  }

  template <class Question>
  std::invoke_result_t<Question, Tracker<double>&> ask(const Question& question) {
    std::invoke_result_t<Question, Tracker<double>&> answer;
    visit([&](const auto& tracker) { answer = question(tracker); });
    return answer;
  }

  detail::TrackConfig config_;
  int device_;
  Any tracker_;
  std::mutex busy_;
};

}  // namespace

void bind_tracker(nb::module_& module) {
  nb::class_<AnyTracker>(module, "Tracker")
      .def(nb::init<const nb::dict&, const nb::tuple&, int, bool, int>())
      .def_prop_ro("states", &AnyTracker::states)
      .def("measurements", &AnyTracker::measurements)
      .def("set_sensor", &AnyTracker::set_sensor)
      .def("scan", &AnyTracker::scan)
      .def("tracks", &AnyTracker::tracks)
      .def("flush", &AnyTracker::flush)
      .def("smoothed", &AnyTracker::smoothed)
      .def("best_hypotheses", &AnyTracker::best_hypotheses)
      .def("labels", &AnyTracker::labels)
      .def("warnings", &AnyTracker::warnings)
      .def("save", &AnyTracker::save)
      .def("load", &AnyTracker::load)
      .def("summary", &AnyTracker::summary);
}

}  // namespace kfbank::python
