#include "host/estimators/tracking/driver.hpp"

#include <omp.h>

#include <algorithm>
#include <cmath>

#include "host/estimators/bank/checks.hpp"
#include "host/estimators/bank/evaluate.hpp"
#include "host/estimators/tracking/birth_prior.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

ModeTable table_of(const MixtureSpec& models, Form form) {
  ModeTable table{models.components, form, {}, models.common_map, {}, {}, {}};
  for (int k = 0; k < table.count; ++k) {
    table.maps[k] = models.map(k);
    table.first_field[k + 1] = table.first_field[k] + state_fields(models.map(k).states);
    table.probabilities[k] = models.probabilities[k];
    for (int to = 0; to < table.count; ++to)
      table.transition(k, to) = models.transition[k * table.count + to];
  }
  return table;
}

void check_moves_with_time(const Motion& motion) {
  const int n = motion.size();
  const std::vector<double> x(n, 0.7);
  const Evaluation still = step_of(motion, x.data(), 0);
  bool moves = motion.type().matrices;
  for (int i = 0; i < n; ++i)
    moves = moves || std::abs(still.value[i] - x[i]) > 1e-9 || still.noise[i * n + i] > 0;
  if (moves) {
    refuse("scan_time needs a motion model that goes by dt, but {} moves or adds noise in no time",
           motion.type().name);
  }
}

bool is_noise_parameter(const Sensor& sensor, int position) {
  if (sensor.columns() != 0) return position == 1;
  return sensor.type().parameters[position].deviation ||
         contains(sensor.type().noise_parameters, position);
}

/// One set of values for the search: the middle report's, with the widest noise of any.
std::vector<double> typical_values(const Reports& batch, const Sensor& sensor) {
  const std::span<const double> middle = batch.values_of(batch.size() / 2);
  std::vector<double> values(middle.begin(), middle.end());
  if (batch.own_values.empty()) return values;
  const std::vector<ValueRange> ranges = ranges_of(sensor);
  const EntrySet varying = batch.varying(sensor);
  for (int position = 0; position < std::ssize(ranges); ++position) {
    if (!contains(varying, position) || !is_noise_parameter(sensor, position)) continue;
    const auto [offset, size] = ranges[position];
    const int side =
        sensor.columns() != 0 ? sensor.size() : sensor.type().parameters[position].columns;
    for (int entry = 0; entry < size; ++entry) {
      double& widest = values[offset + entry];
      for (Index k = 0; k < batch.size(); ++k)
        widest = std::max(widest, batch.values_of(k)[offset + entry]);
      if (side * side == size && entry % (side + 1) != 0) widest = 0;
    }
  }
  return values;
}

}  // namespace

TrackerOptions with_threads(TrackerOptions options) {
  if (options.filter.threads == 0) options.filter.threads = omp_get_max_threads();
  return options;
}

void check_tracker(const TrackerSetup& setup) {
  make_policy(setup.options, setup.sensors);
  check_plain_filter("a tracker", setup.options.filter);
  make_birth_priors(setup.models, setup.sensors, setup.options);
  if (setup.options.scan_time > 0)
    std::ranges::for_each(setup.models.models, check_moves_with_time);
}

std::array<int, 2> position_states(const Motion& motion) {
  const int x = motion.find("x");
  if (x >= 0) return {x, motion.find("y") >= 0 ? motion.find("y") : x};
  return {0, std::min(motion.size() - 1, 1)};
}

template <class T>
FilterDriver<T>::FilterDriver(const TrackerSetup& setup, const Policy& policy)
    : setup_(setup),
      policy_(policy),
      models_(setup.models),
      sensor_(setup.sensors[0].sensor),
      device_(make_tracking(setup.options.filter)) {
  const Options& options = setup.options.filter;
  for (std::size_t k = 0; k < setup.sensors.size(); ++k) {
    for (const Motion& motion : models_.models) planners_.emplace_back(motion, options);
  }
  check_tracker(setup);
  plan_.table = table_of(models_, options.form);
  plan_.births = make_birth_priors(models_, setup.sensors, setup.options);
  plan_.max_lag = setup.options.max_lag;
  plan_.own_times = policy.has_own_times();
  plan_.modes.resize(models_.components);
  for (auto k = static_cast<int>(setup.sensors.size()); k-- > 0;)
    look_through(k, setup.sensors[k].sensor.values());
  filters_ = options.backend == Backend::reference
                 ? make_reference_filters(models_, sensor_, options, plan_)
                 : device_->make_filters(plan_);
}

template <class T>
std::vector<Layout> FilterDriver<T>::layouts() const {
  std::vector<Layout> all;
  for (const ModePlan<T>& mode : plan_.modes) {
    all.push_back(mode.layout);
    if (setup_.options.filter.backend == Backend::reference) all.back().form = Form::standard;
  }
  return all;
}

template <class T>
void FilterDriver<T>::set_time(double time) {
  plan_.time = time;
  for (std::size_t k = 0; k < planners_.size(); ++k) {
    Motion& motion = models_.models[k % models_.components];
    if (motion.type().time < 0) continue;
    detail::set_time(motion, time);
    planners_[k].set_motion(motion);
  }
}

template <class T>
void FilterDriver<T>::look_through(int sensor, std::span<const double> values, EntrySet varying) {
  sensor_ = setup_.sensors[sensor].sensor;
  std::ranges::copy(values, editable_values(sensor_).begin());
  plan_.sensor = sensor;
  plan_.gate = policy_.sensors[sensor].gate;
  plan_.value_count = varying == 0 ? 0 : static_cast<int>(values.size());
  plan_.own_parameters.clear();
  const int parameters = sensor_.type().parameters.size();
  for (int position = 0; position < parameters; ++position) {
    if (contains(varying, position))
      plan_.own_parameters.push_back(
          {array_for(position, varying, parameters), ranges_of(sensor_)[position].offset});
  }
  for (int mode = 0; mode < models_.components; ++mode) plan_mode(mode, varying);
}

template <class T>
void FilterDriver<T>::plan_mode(int mode, EntrySet varying) {
  const Options& options = setup_.options.filter;
  Planner<T>& planner = planners_[plan_.birth_of(mode)];
  const Interval<T> dt(0);
  const Job<T> job = planner.check({.steps = 1,
                                    .filters = 0,
                                    .dt = &dt,
                                    .sensor = &sensor_,
                                    .z = {},
                                    .data = {},
                                    .time_is_set = true});
  ModePlan<T>& plan = plan_.modes[mode];
  plan.launch = job.launch;
  plan.launch.stream = options.stream;
  plan.launch.gate = {};  // The tracker gates before it updates.
  plan.layout = layout_of(planner.motion(), options);
  if (options.backend == Backend::reference) return;

  KernelSpec spec = planner.spec_of(job);
  spec.gated = false;
  spec.dt_per_filter = plan_.own_times;
  if (const ModelType& type = planner.motion().type(); plan_.own_times && type.time >= 0) {
    spec.motion.per_filter = 1U << static_cast<unsigned>(type.time);
    plan.time_array = array_for(type.time, spec.motion.per_filter, type.parameters.size());
  }
  plan.predict = kernel_of<T>(KernelKind::predict, spec);
  plan.forecast = kernel_of<T>(KernelKind::forecast, spec);
  spec.sensor.per_filter = varying;
  plan.update = kernel_of<T>(KernelKind::update, spec);

  KernelSpec expecting = spec;
  if (expecting.method == Method::iekf) expecting.method = Method::ekf;
  expecting.innovation = true;
  plan.expect_each = kernel_of<T>(KernelKind::linearise, expecting);
  expecting.sensor.per_filter = 0;
  plan.expect = kernel_of<T>(KernelKind::linearise, expecting);
  spec.method = Method::ekf;
  plan.differentiate = kernel_of<T>(KernelKind::linearise, spec);
}

template <class T>
DeviceBatch<T> FilterDriver<T>::upload(const Reports& batch, Place first_row,
                                       const Field<const T>& on_device) {
  const Sensor& sensor = setup_.sensors[batch.sensor].sensor;
  const EntrySet varying = batch.varying(sensor);
  look_through(batch.sensor, typical_values(batch, sensor), varying);
  const auto converted = [](const std::vector<double>& numbers) {
    return std::vector<T>(numbers.begin(), numbers.end());
  };
  DeviceBatch<T> result{batch.size(), first_row, on_device};
  if (!on_device) result.z = rows_of<const T>(device_->upload(z_, converted(batch.z)), batch.m);
  if (varying != 0) result.values = device_->upload(values_, converted(batch.own_values));

  const bool plain = !plan_.own_times && std::ranges::count(batch.evidence, 0) == batch.size() &&
                     std::ranges::count(batch.classes, no_class) == batch.size();
  if (plain || batch.size() == 0) return result;
  std::vector<Detection> detections;
  for (Place k = 0; k < batch.size(); ++k) {
    const double before_end =
        plan_.own_times ? std::clamp(plan_.time - batch.times[k], 0.0, policy_.rules.scan_time) : 0;
    detections.push_back({first_row + k, batch.evidence[k], batch.classes[k], true, before_end});
  }
  result.detections = device_->upload(detections_, detections);
  result.most_evidence = std::ranges::max(batch.evidence);
  const auto [latest, earliest] = std::ranges::minmax(detections, {}, &Detection::before_end);
  result.earliest = earliest.before_end;
  result.latest = latest.before_end;
  return result;
}

/// The search has one pose of the sensor. Each report moves to what that would have seen of the
/// target that the report would start.
template <class T>
std::vector<T> FilterDriver<T>::z_for_search(const Reports& batch) {
  const Estimated born = newborn(batch)[0];
  const Index n = models_.model(0).size();
  Sensor own = sensor_;
  const Vector<int, max_states> entries = bind_sensor(own, models_.model(0));
  std::vector<T> moved(batch.z.begin(), batch.z.end());
  for (Index k = 0; k < batch.size(); ++k) {
    if (born.rows[k] == unborn) continue;
    std::ranges::copy(batch.values_of(k), editable_values(own).begin());
    const std::span<const double> x = std::span(born.means).subspan(k * n, n);
    const Evaluation from = observe(own, entries, x);
    const Evaluation to = observe(sensor_, entries, x);
    for (int j = 0; j < batch.m; ++j) {
      const double shift = to.value[j] - from.value[j];
      if (std::isfinite(shift)) moved[k * batch.m + j] += static_cast<T>(shift);
    }
  }
  return moved;
}

template <class T>
void FilterDriver<T>::index(const Reports& batch, Place first_row,
                            const Field<const T>& on_device) {
  const Sensor& sensor = setup_.sensors[batch.sensor].sensor;
  const EntrySet varying = batch.varying(sensor);
  bool pose_varies = false;
  for (int position = 0; position < sensor.type().parameters.size(); ++position)
    pose_varies =
        pose_varies || (contains(varying, position) && !is_noise_parameter(sensor, position));
  const T* moved = pose_varies ? device_->upload(z_for_search_, z_for_search(batch)) : nullptr;
  DeviceBatch<T> uploaded = upload(batch, first_row, on_device);
  uploaded.z_for_search = rows_of(moved, batch.m);
  filters_->index(uploaded);
}

template <class T>
std::vector<Estimated> FilterDriver<T>::newborn(const Reports& reports) {
  counts_ = take_counts();
  filters_->index(upload(reports, 0, {}));
  filters_->start();
  filters_->take_counts();  // The failures count when the reports are used.
  std::vector<Estimated> modes;
  modes.reserve(models_.components);
  for (int mode = 0; mode < models_.components; ++mode)
    modes.push_back(filters_->read_newborn(mode));
  return modes;
}

template <class T>
std::vector<Reach> FilterDriver<T>::reaches(const Reports& reports, double scan_time) {
  constexpr double deviations = 3;
  std::vector<Reach> all(reports.size());
  if (all.empty()) return all;
  const Estimated born = newborn(reports)[0];
  const Motion& motion = models_.model(0);
  const Index n = motion.size();
  const auto [across, up] = position_states(motion);
  for (Index k = 0; k < reports.size(); ++k) {
    if (born.rows[k] == unborn) continue;
    const double* x = &born.means[k * n];
    const Eigen::Map<const MatrixX> P(&born.covariances[k * n * n], n, n);
    const Evaluation later = step_of(motion, x, scan_time);
    const auto reach_later = [&](Index i) {
      const Eigen::Map<const VectorX> slopes(&later.jacobian[i * n], n);
      const double variance = slopes.dot(P.lazyProduct(slopes)) + later.noise[i * n + i];
      return std::abs(later.value[i] - x[i]) + deviations * std::sqrt(variance);
    };
    const double radius = deviations * std::sqrt(std::max(P(across, across), P(up, up)));
    const double speed = std::max(reach_later(across), reach_later(up)) / scan_time;
    if (std::isfinite(radius + speed))
      all[k] = {x[across], up == across ? 0 : x[up], radius, speed};
  }
  return all;
}

template <class T>
FilterCounts FilterDriver<T>::take_counts() {
  const FilterCounts fresh = filters_->take_counts();
  const FilterCounts old = std::exchange(counts_, {});
  return {old.narrowed_gates + fresh.narrowed_gates, old.full_gates + fresh.full_gates,
          old.failed + fresh.failed, old.chance_in_full_gates + fresh.chance_in_full_gates};
}

template class FilterDriver<float>;
template class FilterDriver<double>;

}  // namespace kfbank::detail
