#include "kfbank/tracker.hpp"

#include <omp.h>

#include <algorithm>
#include <cmath>

#include "host/backends/backends.hpp"
#include "host/estimators/bank/checks.hpp"
#include "host/estimators/bank/planner.hpp"
#include "host/estimators/tracking/birth_prior.hpp"
#include "host/estimators/tracking/checkpoint.hpp"
#include "host/support/text.hpp"

namespace kfbank {
namespace {

using namespace detail;  // NOLINT(google-build-using-namespace)

TrackerOptions settled(TrackerOptions options) {
  options.filter.backend = resolve(options.filter.backend);
  if (options.filter.threads == 0) options.filter.threads = omp_get_max_threads();
  return options;
}

template <class T>
Index count_detections(const View<const T>& z, int m) {
  const bool flat = z.columns <= 1;
  if (z.size() > 0 && (flat ? z.size() % m != 0 : z.columns != m)) {
    refuse("detections has {}; expected {} for each detection",
           flat ? counted(z.size(), "number") : counted(z.columns, "column"), m);
  }
  if (z.size() / m > most_detections) {
    refuse("the scan has {} detections; expected at most {}", z.size() / m, most_detections);
  }
  return z.size() / m;
}

std::vector<Gain> to_gains(std::span<const double> evidence, Index count) {
  if (!evidence.empty() && std::ssize(evidence) != count) {
    refuse("evidence has {}; expected none or {}, one for each detection",
           counted(std::ssize(evidence), "number"), count);
  }
  std::vector<Gain> gains;
  for (const double value : evidence) {
    if (std::isnan(value)) refuse("evidence[{}] is NaN; expected a number", gains.size());
    gains.push_back(to_gain(value));
  }
  return gains;
}

}  // namespace

template <class T>
struct Tracker<T>::Parts {
  TrackerOptions options;
  Planner<T> planner;
  Sensor sensor;
  Policy policy;
  FilterPlan<T> plan;

  std::unique_ptr<TrackingBackend> device;
  std::unique_ptr<FiltersOf<T>> filters;
  TrackerMemory memory;
  DeviceArray<T> z;
  DeviceArray<Gain> evidence;
  bool interrupted = false;

  Parts(const Motion& motion, const Sensor& first_sensor, const TrackerOptions& given)
      : options(settled(given)),
        planner(motion, options.filter),
        sensor(first_sensor),
        policy(make_policy(options, sensor.size())),
        device(make_tracking(options.filter)),
        memory{
            .summary = {.backend = options.filter.backend},
            .identities = {policy.rules.depth + 1, policy.rules.linger + policy.rules.depth + 1}} {
    check_plain_filter("a tracker", options.filter);
    plan_filters();
    plan.birth = make_birth_prior(motion, sensor, options);
    filters = options.filter.backend == Backend::reference
                  ? make_reference_filters(planner.motion(), sensor, options.filter, plan)
                  : device->make_filters(plan);
    const AssociatorContext context{*device, *filters, policy, options, memory.summary};
    memory.associator =
        options.association == Association::mht ? make_mht(context) : make_single_scan(context);
  }

  TrackerShape shape() const {
    Layout layout = plan.layout;
    if (options.filter.backend == Backend::reference) layout.form = Form::standard;
    return {planner.motion().states(), options.association, policy.rules.depth, options.max_lag,
            layout};
  }

  void plan_filters() {
    const Motion& motion = planner.motion();
    const Interval<T> dt(0);
    const Job<T> job = planner.check({.steps = 1,
                                      .filters = 0,
                                      .dt = &dt,
                                      .sensor = &sensor,
                                      .z = {},
                                      .data = {},
                                      .time_is_set = true});
    plan.launch = job.launch;
    plan.launch.stream = options.filter.stream;
    plan.launch.gate = {};  // The tracker gates before it updates.
    plan.layout = layout_of(motion, options.filter);
    plan.gate = policy.gate;
    plan.max_lag = options.max_lag;
    if (options.filter.backend == Backend::reference) return;

    KernelSpec spec = planner.spec_of(job);
    spec.gated = false;
    plan.predict = kernel_of<T>(KernelKind::predict, spec);
    plan.update = kernel_of<T>(KernelKind::update, spec);
    plan.forecast = kernel_of<T>(KernelKind::forecast, spec);
    if (spec.method == Method::iekf) spec.method = Method::ekf;
    spec.innovation = true;
    plan.expect = kernel_of<T>(KernelKind::linearise, spec);
    spec.method = Method::ekf;
    spec.innovation = false;
    plan.differentiate = kernel_of<T>(KernelKind::linearise, spec);
  }

  void tell_time(double time, double dt) {
    if (planner.motion().type().time < 0 && sensor.type().time < 0) return;
    if (is_single<T>) check_time_fits_float(time, dt);
    Motion motion = planner.motion();
    set_time(motion, time);
    set_time(sensor, time);
    planner.set_motion(motion);
    plan_filters();
  }

  [[nodiscard]] std::shared_ptr<void> enter() const {
    if (interrupted)
      throw DeviceError(
          "an earlier scan failed half way; load a checkpoint, or make a new tracker");
    return device->enter();
  }

  double interval_to(double next) const {
    if (!std::isfinite(next)) refuse("the scan's time is {}; expected a finite number", next);
    if (memory.summary.scans == 0) return 0;
    if (next < memory.time) {
      refuse("the scan at time {} is older than the last, at {}; expected scans in order of time",
             next, memory.time);
    }
    return next - memory.time;
  }

  /// Checks the detections, and brings them to the device if they are not there.
  Field<const T> admit(const View<const T>& given, Index count) {
    const int m = sensor.size();
    if (count == 0) return {};
    const Field<const T> field =
        Shapes(options.filter.backend, 1, count).required("detections", given, m);
    if (field.on_device) {
      if (!filters->all_finite(field, count)) refuse("detections holds a NaN or an infinity");
      return field;
    }
    std::vector<T> rows(count * m);
    for (Index row = 0; row < count; ++row) {
      for (int k = 0; k < m; ++k) {
        rows[row * m + k] = field.at(0, row, k);
        if (std::isfinite(rows[row * m + k])) continue;
        refuse("component {} of detection {} is {}; expected a finite number", k, row,
               field.at(0, row, k));
      }
    }
    return rows_of<const T>(device->upload(z, rows), m);
  }

  void run_scan(double dt, const Field<const T>& detections, Place count,
                const std::vector<Gain>& gains, Stopwatch& watch) {
    TrackerSummary& summary = memory.summary;
    Associator& associator = *memory.associator;
    StageSeconds& seconds = summary.seconds;
    const bool rated = !gains.empty();
    filters->index(detections, count, rated ? device->upload(evidence, gains) : nullptr,
                   rated ? *std::max_element(gains.begin(), gains.end()) : 0);
    watch.lap(seconds.index);
    const Detection* started = filters->start();
    watch.lap(seconds.birth);
    filters->predict(dt);
    watch.lap(seconds.predict);
    const Gates gates = filters->gate(associator.least_gains());
    watch.lap(seconds.gate);

    memory.confirmed = associator.associate({gates, started, count, summary.detections}, watch);
    memory.identities.name(memory.confirmed, count);
    const FilterCounts counts = filters->take_counts();
    watch.lap(seconds.report);

    ++summary.scans;
    summary.detections += count;
    summary.tracks = memory.identities.given();
    summary.peak_hypotheses = std::max(summary.peak_hypotheses, summary.hypotheses);
    summary.failed_filters += counts.failed;
    summary.cuts.narrowed_gates += counts.narrowed_gates;
    summary.cuts.full_gates += counts.full_gates;
  }

  /// Leaves out those that were born since.
  std::vector<Track> describe(const std::vector<Confirmed>& chosen, const TrackQuery& query) {
    const auto scope = enter();
    Stopwatch watch(*device);
    std::vector<Place> places;
    places.reserve(chosen.size());
    for (const Confirmed& track : chosen) places.push_back(track.pick.filter);
    const Estimated estimated = filters->read(places, query.lag, query.covariance);

    const Index n = planner.motion().size();
    std::vector<Track> tracks;
    tracks.reserve(chosen.size());
    for (Index k = 0; k < std::ssize(chosen); ++k) {
      if (estimated.rows[k] == unborn) continue;
      Track& track = tracks.emplace_back(
          Track{chosen[k].id, estimated.rows[k], to_logarithm(chosen[k].pick.leaf.score),
                without(estimated.statuses[k], Status::missed),
                Eigen::Map<const VectorX>(&estimated.means[k * n], n)});
      if (query.covariance) {
        track.covariance = Eigen::Map<const MatrixX>(&estimated.covariances[k * n * n], n, n);
      }
    }
    watch.lap(memory.summary.seconds.report);
    return tracks;
  }
};

template <class T>
Tracker<T>::Tracker(const Motion& motion, const Sensor& sensor, const TrackerOptions& options)
    : parts_(std::make_unique<Parts>(motion, sensor, options)) {}

template <class T>
Tracker<T>::Tracker(Tracker&& other) noexcept = default;
template <class T>
Tracker<T>& Tracker<T>::operator=(Tracker&& other) noexcept = default;
template <class T>
Tracker<T>::~Tracker() = default;

template <class T>
void Tracker<T>::scan(double time, const View<const T>& detections,
                      std::span<const double> evidence) {
  Parts& parts = *parts_;
  const auto scope = parts.enter();
  Stopwatch watch(*parts.device);
  const double dt = parts.interval_to(time);
  const Index count = count_detections(detections, parts.sensor.size());
  const std::vector<Gain> gains = to_gains(evidence, count);
  const Field<const T> admitted = parts.admit(detections, count);
  parts.tell_time(time, dt);

  parts.interrupted = true;
  parts.run_scan(dt, admitted, static_cast<Place>(count), gains, watch);
  parts.memory.time = time;
  parts.interrupted = false;
}

template <class T>
void Tracker<T>::set_sensor(const Sensor& sensor) {
  const Sensor& old = parts_->sensor;
  if (&sensor.type() != &old.type() || sensor.size() != old.size() ||
      sensor.angles() != old.angles()) {
    refuse(
        "the new sensor is a {} of {}; expected the tracker's kind, a {} of {}, with the same "
        "angles",
        sensor.type().name, counted(sensor.size(), "component"), old.type().name, old.size());
  }
  make_birth_prior(parts_->planner.motion(), sensor, parts_->options);  // For its checks.
  parts_->sensor = sensor;
  parts_->plan_filters();
}

template <class T>
std::vector<Track> Tracker<T>::tracks(const TrackQuery& query) const {
  if (query.lag < 0 || query.lag > parts_->options.max_lag) {
    refuse("lag is {}; expected 0 to the tracker's max_lag, {}", query.lag,
           parts_->options.max_lag);
  }
  if (query.lag >= parts_->memory.summary.scans) return {};
  // A gap is reported if it is short, or if a detection has come since.
  const int most_misses = std::max(parts_->policy.coast, query.lag);
  std::vector<Confirmed> shown;
  std::ranges::copy_if(
      parts_->memory.confirmed, std::back_inserter(shown),
      [&](const Confirmed& track) { return track.pick.leaf.misses <= most_misses; });
  return parts_->describe(shown, query);
}

template <class T>
std::vector<Track> Tracker<T>::hypotheses() const {
  const auto scope = parts_->enter();
  std::vector<Confirmed> all;
  for (const Pick& pick : parts_->memory.associator->leaves()) {
    all.push_back({pick, {}, parts_->memory.identities.id_of(pick.origin)});
  }
  return parts_->describe(all, {});
}

template <class T>
TrackerSummary Tracker<T>::summary() const {
  TrackerSummary summary = parts_->memory.summary;
  summary.bytes_to_device = parts_->device->bytes_to_device;
  summary.bytes_to_host = parts_->device->bytes_to_host;
  return summary;
}

template <class T>
void Tracker<T>::save(const std::filesystem::path& path) const {
  const auto scope = parts_->enter();
  save_tracker(path, parts_->shape(), parts_->memory, *parts_->filters);
}

template <class T>
void Tracker<T>::load(const std::filesystem::path& path) {
  const auto scope = parts_->device->enter();
  auto loaded = std::make_unique<Parts>(parts_->planner.motion(), parts_->sensor, parts_->options);
  load_tracker(path, loaded->shape(), loaded->memory, *loaded->filters);
  parts_ = std::move(loaded);
}

template class Tracker<float>;
template class Tracker<double>;

}  // namespace kfbank
