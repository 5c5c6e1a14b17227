#include "kfbank/tracker.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/backends/backends.hpp"
#include "host/estimators/bank/checks.hpp"
#include "host/estimators/internals.hpp"
#include "host/estimators/tracking/admission.hpp"
#include "host/estimators/tracking/alternatives.hpp"
#include "host/estimators/tracking/birth_prior.hpp"
#include "host/estimators/tracking/checkpoint.hpp"
#include "host/estimators/tracking/scan_runner.hpp"
#include "host/estimators/tracking/smoothing.hpp"
#include "host/estimators/tracking/summary.hpp"
#include "host/support/parallel.hpp"
#include "host/support/text.hpp"

namespace kfbank {
namespace {

using namespace detail;  // NOLINT(google-build-using-namespace)

TrackerOptions settled(TrackerOptions options) {
  const bool starts_small =
      options.filter.backend == Backend::automatic && options.filter.stream == nullptr;
  options.filter.backend = starts_small ? Backend::cpu : resolve(options.filter.backend);
  return with_threads(options);
}

/// A scan's launches and waits take as long as a CPU takes for about this many detections.
constexpr Index least_for_a_gpu = 1000;

template <class T>
bool is_for_a_gpu(const std::vector<Detections<T>>& detections, const TrackerSetup& setup) {
  return std::ranges::any_of(detections, [&](const Detections<T>& each) {
    check_sensor_number(setup, each.sensor);
    return each.z.size() >= least_for_a_gpu * setup.sensors[each.sensor].sensor.size() ||
           (each.z.size() > 0 && location_of(each.z.data).residence != Residence::host);
  });
}

/// A tree keeps its id outside the best hypothesis for as long as a track outlasts its misses.
int patience_of(const Policy& policy) {
  const Rules rules = policy.rules_for(0, 0);
  Leaf leaf;
  while (!leaf.ended) rules.miss_a_scan(leaf);
  return std::max(leaf.idle - 1, rules.linger) + rules.depth + 1;
}

}  // namespace

template <class T>
struct Tracker<T>::Parts {
  TrackerSetup setup;
  Policy policy;
  FilterDriver<T> driver;
  TrackerMemory memory;
  Misfit misfit;
  ScanRunner<T> runner;
  bool interrupted = false;
  Index largest_scan = 0;        ///< To within a half.
  std::optional<int> spare_gpu;  ///< Where an `automatic` tracker goes once its scans are large.

  explicit Parts(TrackerSetup given)
      : setup{std::move(given.models), std::move(given.sensors), settled(given.options)},
        policy(make_policy(setup.options, setup.sensors)),
        driver(setup, policy),
        memory{{.backend = setup.options.filter.backend},
               Identities(patience_of(policy)),
               {setup.options.scan_time, setup.options.max_delay},
               std::vector<Index>(setup.sensors.size()),
               setup.options.keep_history ? std::optional(History{}) : std::nullopt},
        misfit(setup, policy),
        runner(setup, policy, driver, memory, misfit) {
    const AssociatorContext context{driver.device(), driver.filters(), policy, setup.options,
                                    memory.summary};
    memory.associator = setup.options.association == Association::mht ? make_mht(context)
                                                                      : make_single_scan(context);
    const Options& asked = given.options.filter;
    if (asked.backend == Backend::automatic && setup.options.filter.backend == Backend::cpu &&
        is_available(Backend::cuda))
      spare_gpu = current_gpu();
  }

  /// This stays as it is if that fails.
  std::unique_ptr<Parts> moved_to_gpu() {
    const auto scope = enter_gpu(spare_gpu.value_or(-1));
    TrackerSetup there = setup;
    there.options.filter.backend = Backend::cuda;
    auto moved = std::make_unique<Parts>(std::move(there));
    moved->memory.associator->restore(memory.associator->save());
    for (int lag = 0; lag <= std::min<Index>(setup.options.max_lag, memory.summary.scans); ++lag)
      moved->driver.filters().restore(driver.filters().save(lag), lag);
    moved->misfit.go_on_from(misfit);
    memory.associator = std::move(moved->memory.associator);
    moved->memory = std::move(memory);
    moved->memory.summary.backend = Backend::cuda;
    return moved;
  }

  TrackerShape shape() const { return {setup, policy, driver.layouts()}; }

  [[nodiscard]] std::shared_ptr<void> enter() const {
    if (interrupted)
      throw DeviceError(
          "an earlier scan failed half way; load a checkpoint, or make a new tracker");
    return driver.device().enter();
  }

  /// Checks the detections. If they are on a GPU and `on_device` is given, they may stay there.
  Reports take(double time, const Detections<T>& given, Field<const T>* on_device) {
    auto [reports, z] = admit(setup, Site(setup.options.filter), time, given);
    if (!z) return reports;
    if (!driver.filters().all_finite(z, reports.size()))
      refuse("detections holds a NaN or an infinity");
    const bool stays = on_device != nullptr && reports.own_values.empty();
    if (stays) *on_device = z;
    if (!stays) reports.z = driver.filters().fetch(z, reports.size());
    return reports;
  }

  void check_time(double time) const {
    const auto reads_time = [](const AnyModel& model) { return model.type().time >= 0; };
    if (is_single<T> && (std::ranges::any_of(setup.models.models, reads_time) ||
                         std::ranges::any_of(setup.sensors, reads_time, &TrackedSensor::sensor))) {
      check_time_fits_float(time,
                            policy.has_own_times()
                                ? policy.rules.scan_time
                                : (memory.summary.scans > 0 ? std::abs(time - memory.time) : 0));
    }
  }

  /// A scan that has begun goes on in host memory if it must. One that is far too large is refused
  /// while nothing has changed.
  void check_room(Index detections) {
    constexpr Index least_bytes_of_a_detection = 300;
    if (setup.options.filter.backend != Backend::cuda || detections <= 2 * largest_scan) return;
    const Index needed = least_bytes_of_a_detection * (detections - largest_scan);
    if (needed > cuda_free_bytes()) {
      throw DeviceError(
          fmt::format("a scan of {} needs over {:.1f} MiB more of device memory, which is not free",
                      counted(detections, "detection"), static_cast<double>(needed) / (1 << 20)));
    }
    largest_scan = detections;
  }

  /// With own times a scan follows each, reports or not, while any hypothesis is left.
  double next_scan() const {
    const double scan_time = policy.rules.scan_time;
    if (scan_time == 0 || memory.summary.hypotheses == 0) return memory.inbox.first();
    return end_of_scan(memory.time + scan_time / 2, scan_time);
  }

  void run_scans(bool all, const Field<const T>& on_device = {}) {
    interrupted = true;
    while (all ? std::isfinite(memory.inbox.first()) : memory.inbox.is_complete(next_scan())) {
      const double time = next_scan();
      runner.run(time, memory.inbox.take(time), on_device);
    }
    interrupted = false;
  }

  const History& history(std::string_view call) const {
    if (!memory.history) refuse("{} needs keep_history in the tracker's options", call);
    return *memory.history;
  }

  /// Leaves out those that were born since.
  std::vector<Track> describe(const std::vector<Chosen>& chosen, const TrackQuery& query) {
    if (chosen.empty()) return {};
    const auto scope = enter();
    driver.device().start_clock();
    std::vector<Place> places;
    places.reserve(chosen.size());
    for (const Chosen& track : chosen) places.push_back(track.pick.filter);
    const Estimated estimated = driver.filters().read(places, query.lag, query.covariance);

    const Index n = setup.models.common.size();
    const Index modes = std::ssize(estimated.weights) / std::ssize(chosen);
    const RecentScan& scan = memory.recent.at(query.lag);
    std::vector<Track> tracks(chosen.size());
    for_each_in_parallel(std::ssize(chosen), 4, setup.options.filter.threads, [&](Index k) {
      const Place row = estimated.rows[k];
      const Leaf& leaf = chosen[k].pick.leaf;
      Track& track = tracks[k] = {chosen[k].id, row, to_logarithm(leaf.score),
                                  without(estimated.statuses[k], Status::missed),
                                  VectorX::Map(&estimated.means[k * n], n)};
      if (query.covariance)
        track.covariance = MatrixX::Map(&estimated.covariances[k * n * n], n, n);
      if (modes > 0) track.weights = VectorX::Map(&estimated.weights[k * modes], modes);
      if (row >= 0 && row < std::ssize(scan.rows)) {
        track.detection = scan.rows[row];
        track.detection_number = scan.numbers[row];
      }
      track.time = scan.time;
      track.existence = chance_of_target(leaf) * (leaf.idle < query.lag ? 1 : leaf.existence);
      track.class_id = leaf.class_id;
    });
    std::erase_if(tracks, [](const Track& track) { return track.detection == unborn; });
    driver.device().lap(memory.summary.seconds.report);
    return tracks;
  }
};

template <class T>
Tracker<T>::Tracker(const Motion& motion, const Sensor& sensor, const TrackerOptions& options)
    : Tracker(motion, std::vector<TrackedSensor>{{sensor}}, options) {}

template <class T>
Tracker<T>::Tracker(const Motion& motion, const std::vector<TrackedSensor>& sensors,
                    const TrackerOptions& options)
    : Tracker(Imm{{motion}, MatrixX::Ones(1, 1)}, sensors, options) {}

template <class T>
Tracker<T>::Tracker(const Imm& imm, const std::vector<TrackedSensor>& sensors,
                    const TrackerOptions& options)
    : parts_(std::make_unique<Parts>(TrackerSetup{specify_imm(imm), sensors, options})) {}

template <class T>
Tracker<T>::Tracker(Tracker&& other) noexcept = default;
template <class T>
Tracker<T>& Tracker<T>::operator=(Tracker&& other) noexcept = default;
template <class T>
Tracker<T>::~Tracker() = default;

template <class T>
void Tracker<T>::scan(double time, const View<const T>& detections,
                      std::span<const double> evidence) {
  receive(time, {{.z = detections, .evidence = evidence}});
}

template <class T>
void Tracker<T>::receive(double time, const std::vector<Detections<T>>& detections) {
  if (parts_->spare_gpu && !parts_->interrupted && is_for_a_gpu(detections, parts_->setup))
    parts_ = parts_->moved_to_gpu();
  Parts& parts = *parts_;
  TrackerMemory& memory = parts.memory;
  const auto scope = parts.enter();
  if (detections.empty() && !parts.policy.has_own_times())
    refuse("no sensor has looked; expected Detections for one at least, which may have no rows");
  memory.inbox.check(time, {}, memory.time);
  parts.check_time(time);
  const bool is_plain = detections.size() == 1 && !memory.inbox.holds_back() && !memory.history &&
                        !std::isfinite(memory.inbox.first());
  Field<const T> on_device;
  std::vector<Reports> reports;
  Place rows = 0;
  for (const Detections<T>& given : detections) {
    Reports& own = reports.emplace_back(parts.take(time, given, is_plain ? &on_device : nullptr));
    if (own.size() > most_detections - rows)
      refuse("the scan has over {} detections", most_detections);
    own.rows.resize(own.size());
    own.numbers.resize(own.size());
    std::iota(own.rows.begin(), own.rows.end(), rows);
    std::iota(own.numbers.begin(), own.numbers.end(), memory.given + rows);
    rows += static_cast<Place>(own.size());
  }
  memory.inbox.check(time, reports, memory.time);

  parts.check_room(rows);
  memory.given += rows;
  memory.inbox.add(time, std::move(reports), memory.time);
  parts.run_scans(false, on_device);
}

template <class T>
void Tracker<T>::flush() {
  const auto scope = parts_->enter();
  parts_->run_scans(true);
}

template <class T>
void Tracker<T>::set_sensor(const Sensor& sensor, int which) {
  check_sensor_number(parts_->setup, which);
  Sensor& old = parts_->setup.sensors[which].sensor;
  if (&sensor.type() != &old.type() || sensor.size() != old.size() ||
      sensor.angles() != old.angles() || sensor.columns() != old.columns()) {
    refuse(
        "the new sensor is a {} of {}; expected the tracker's kind, a {} of {}, with the same "
        "angles",
        sensor.type().name, counted(sensor.size(), "component"), old.type().name, old.size());
  }
  std::vector<TrackedSensor> sensors = parts_->setup.sensors;
  sensors[which].sensor = sensor;
  make_birth_priors(parts_->setup.models, sensors, parts_->setup.options);  // For its checks.
  old = sensor;
}

template <class T>
std::vector<Track> Tracker<T>::tracks(const TrackQuery& query) const {
  const int max_lag = parts_->setup.options.max_lag;
  if (query.lag < 0 || query.lag > max_lag)
    refuse("lag is {}; expected 0 to the tracker's max_lag, {}", query.lag, max_lag);
  if (query.lag >= parts_->memory.summary.scans) return {};
  // A gap is reported if it is short, or if a detection has come since.
  std::vector<Chosen> shown;
  shown.reserve(parts_->memory.confirmed.size());
  std::ranges::copy_if(parts_->memory.confirmed, std::back_inserter(shown),
                       [&](const Chosen& track) {
                         return (query.lag > 0 && track.pick.leaf.idle <= query.lag) ||
                                parts_->policy.reports(track.pick.leaf);
                       });
  return parts_->describe(shown, query);
}

template <class T>
std::vector<Track> Tracker<T>::hypotheses() const {
  const auto scope = parts_->enter();
  std::vector<Chosen> all;
  for (const Pick& pick : parts_->memory.associator->leaves()) {
    all.push_back({pick, {}, parts_->memory.identities.id_of(pick.origin)});
  }
  return parts_->describe(all, {});
}

template <class T>
ClusterHypotheses Tracker<T>::best_hypotheses(Index track, int count) const {
  const TrackerOptions& options = parts_->setup.options;
  const TrackerMemory& memory = parts_->memory;
  if (options.association != Association::mht)
    refuse("best_hypotheses() is for an MHT; {} keeps only one", to_string(options.association));
  check_range("count", count, 1, 1e6);
  const auto found = std::ranges::find(memory.confirmed, track, &Chosen::id);
  if (found == memory.confirmed.end())
    refuse("track is {}; expected the id of a confirmed track", track);

  const auto scope = parts_->enter();
  const SavedTrees trees = memory.associator->save();
  const Alternatives alternatives = best_alternatives(trees, parts_->policy.rules.window,
                                                      trees.leaves[found->pick.filter].leaf.tree,
                                                      count, options.limits.solver_work);
  ClusterHypotheses result{{}, alternatives.exact};
  double total = 0;
  for (const auto& [score, leaves] : alternatives.best) {
    std::vector<Chosen> members;
    members.reserve(leaves.size());
    for (const Place leaf : leaves)
      members.push_back(
          {trees.leaves[leaf], {}, memory.identities.id_of(trees.leaves[leaf].origin)});
    std::ranges::sort(members, {},
                      [](const Chosen& each) { return std::pair(each.id, each.pick.origin); });
    const double odds = std::exp(to_logarithm(score - alternatives.best[0].score));
    result.best.push_back(
        {to_logarithm(score), odds, parts_->describe(members, {.covariance = true})});
    total += odds;
  }
  for (GlobalHypothesis& hypothesis : result.best) hypothesis.probability /= total;
  return result;
}

template <class T>
TrackerSummary Tracker<T>::summary() const {
  TrackerSummary summary = parts_->memory.summary;
  summary.bytes_to_device = parts_->driver.device().bytes_to_device;
  summary.bytes_to_host = parts_->driver.device().bytes_to_host;
  return summary;
}

template <class T>
std::vector<std::string> Tracker<T>::warnings() const {
  std::vector<std::string> all = parts_->misfit.warnings();
  std::ranges::copy(cut_warnings(parts_->memory.summary), std::back_inserter(all));
  if (parts_->driver.device().bytes_spilled > 0)
    all.emplace_back("the GPU's memory ran out, so some arrays are in the host's, which is slow");
  return all;
}

template <class T>
std::vector<Index> Tracker<T>::labels() const {
  return parts_->history("labels()").labels(parts_->memory.given);
}

template <class T>
std::vector<Track> Tracker<T>::smoothed() const {
  const auto scope = parts_->enter();
  const History& history = parts_->history("smoothed()");
  return smooth_tracks(parts_->setup, history, labels(),
                       [&](const Reports& reports) { return parts_->driver.newborn(reports); });
}

template <class T>
void Tracker<T>::save(const std::filesystem::path& path) const {
  detail::ArchiveWriter archive(path, "tracker");
  detail::Internals<Tracker>::save(*this, archive);
  archive.commit();
}

template <class T>
void Tracker<T>::load(const std::filesystem::path& path) {
  detail::ArchiveReader archive(path, "tracker");
  detail::Internals<Tracker>::load(*this, archive);
}

template <class T>
void detail::Internals<Tracker<T>>::save(const Tracker<T>& tracker, ArchiveWriter& archive) {
  auto& parts = *tracker.parts_;
  const auto scope = parts.enter();
  save_tracker(archive, parts.shape(), parts.memory, parts.driver.filters());
}

template <class T>
void detail::Internals<Tracker<T>>::load(Tracker<T>& tracker, ArchiveReader& archive) {
  const auto scope = tracker.parts_->driver.device().enter();
  auto loaded = std::make_unique<typename Tracker<T>::Parts>(tracker.parts_->setup);
  load_tracker(archive, loaded->shape(), loaded->memory, loaded->driver.filters());
  loaded->spare_gpu = tracker.parts_->spare_gpu;
  tracker.parts_ = std::move(loaded);
}

template struct detail::Internals<Tracker<float>>;
template struct detail::Internals<Tracker<double>>;
template class Tracker<float>;
template class Tracker<double>;

}  // namespace kfbank
