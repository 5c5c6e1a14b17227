#include "kfbank/tracker.hpp"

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

class AnyTracker {
 public:
  AnyTracker(const nb::dict& given, const nb::tuple& where, int max_lag, int device)
      : config_(read(given, Placement(where), max_lag)), device_(device), tracker_(make()) {}

  const std::vector<std::string>& states() const { return config_.motion().states(); }
  int measurements() const { return config_.sensor().size(); }

  void set_sensor(const nb::dict& table) {
    const Sensor sensor = detail::read_sensor(to_setting(table, "Tracker", "sensor"),
                                              config_.motion(), config_.tracker.filter.method)
                              .model;
    visit([&](auto& tracker) { tracker.set_sensor(sensor); });
  }

  void scan(double time, nb::handle given, Index count, const std::vector<double>& evidence) {
    const Operand detections("detections", given);
    visit([&]<class T>(Tracker<T>& tracker) {
      tracker.scan(time, detections.view<const T>({0, count, 0, 1}), evidence);
    });
  }

  /// Ids, detections, scores, means and covariances.
  nb::tuple tracks(int lag) {
    std::vector<Track> found;
    visit([&](const auto& tracker) { found = tracker.tracks({lag, true}); });
    std::vector<Index> ids;
    std::vector<Index> detections;
    std::vector<double> scores;
    std::vector<double> means;
    std::vector<double> covariances;
    for (const Track& track : found) {
      ids.push_back(track.id);
      detections.push_back(track.detection);
      scores.push_back(track.score);
      std::copy_n(track.mean.data(), track.mean.size(), std::back_inserter(means));
      std::copy_n(track.covariance.data(), track.covariance.size(),
                  std::back_inserter(covariances));
    }
    const std::size_t count = found.size();
    const std::size_t n = states().size();
    return nb::make_tuple(to_numpy(ids, {count}), to_numpy(detections, {count}),
                          to_numpy(scores, {count}), to_numpy(means, {count, n}),
                          to_numpy(covariances, {count, n, n}));
  }

  void save(const std::string& path) {
    visit([&](const auto& tracker) { tracker.save(path); });
  }
  void load(const std::string& path) {
    visit([&](auto& tracker) { tracker.load(path); });
  }

  /// The back end, and the summary as text.
  nb::tuple summary() {
    TrackerSummary totals;
    visit([&](const auto& tracker) { totals = tracker.summary(); });
    return nb::make_tuple(to_string(totals.backend), (std::ostringstream() << totals).str());
  }

 private:
  using Any = std::variant<Tracker<float>, Tracker<double>>;

  static detail::TrackConfig read(const nb::dict& given, const Placement& placement, int max_lag) {
    detail::TrackConfig config =
        detail::read_track_config(to_setting(given, "Tracker"), placement.precision());
    placement.apply(config.tracker.filter);
    config.tracker.max_lag = max_lag;
    return config;
  }

  Any make() const {
    const OnDevice scope(device_);
    if (config_.models.precision == detail::Precision::f32)
      return Tracker<float>(config_.motion(), config_.sensor(), config_.tracker);
    return Tracker<double>(config_.motion(), config_.sensor(), config_.tracker);
  }

  template <class Work>
  void visit(const Work& work) {
    without_gil([&] {
      const std::scoped_lock lock(busy_);
      std::visit(work, tracker_);
    });
  }

  detail::TrackConfig config_;
  int device_;
  Any tracker_;
  std::mutex busy_;
};

}  // namespace

void bind_tracker(nb::module_& module) {
  nb::class_<AnyTracker>(module, "Tracker")
      .def(nb::init<const nb::dict&, const nb::tuple&, int, int>())
      .def_prop_ro("states", &AnyTracker::states)
      .def_prop_ro("measurements", &AnyTracker::measurements)
      .def("set_sensor", &AnyTracker::set_sensor)
      .def("scan", &AnyTracker::scan)
      .def("tracks", &AnyTracker::tracks)
      .def("save", &AnyTracker::save)
      .def("load", &AnyTracker::load)
      .def("summary", &AnyTracker::summary);
}

}  // namespace kfbank::python
