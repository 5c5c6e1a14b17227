#include "host/estimators/study/simulation.hpp"

#include "host/backends/backends.hpp"
#include "host/support/lasting.hpp"

namespace kfbank::detail {
namespace {

template <class T>
std::unique_ptr<StudyDevice<T>> make_device([[maybe_unused]] Backend backend,
                                            [[maybe_unused]] int device) {
#if KFBANK_HAS_CUDA
  if (backend == Backend::cuda) return make_cuda_study_device<T>(device);
#endif
  return make_cpu_study_device<T>();
}

/// See StudyLaunch::true_start.
template <class T>
std::vector<T> start_values(const StudySpec& spec) {
  const int n = spec.truth.motion.size();
  Symmetric<double, max_states> root;
  for (int k = 0; k < n * n; ++k) root(k / n, k % n) = spec.truth.covariance[k];
  take_root(root, n);
  std::vector<double> values;
  for (int i = 0; i < n; ++i) {
    values.push_back(spec.truth.mean[i]);
    for (int j = 0; j <= i; ++j) values.push_back(root(i, j));
  }
  for (const DrawnLaw& law : spec.drawn.laws) values.insert(values.end(), {law.centre, law.width});
  return {values.begin(), values.end()};
}

}  // namespace

template <class T>
Simulation<T>::Simulation(const StudySpec& spec, Backend backend, int device)
    : spec_(spec),
      backend_(backend),
      device_(make_device<T>(backend, device)),
      start_(start_values<T>(spec)) {
  const Motion& motion = spec.truth.motion;
  Planner<T> planner(motion, {.backend = backend});
  for (const Sensor& sensor : spec.truth.sensors) {
    const KernelSpec step = planner.spec_of(check_step(planner, sensor));
    if (models_.models.empty()) models_.add(step.motion, motion);
    models_.add(step.sensor, sensor);
  }
  shape_.true_motion = models_.models[0];
  shape_.true_sensors.assign(models_.models.begin() + 1, models_.models.end());
  shape_.layouts = spec.layouts();
  for (const DrawnLaw& law : spec.drawn.laws) shape_.drawn_numbers.push_back(law.kind);
  shape_.drawn_values = spec.drawn.values;
  for (std::size_t k = 0; k < spec.every.size(); ++k)
    shape_.pausing |= spec.every[k] > 1 ? 1U << k : 0U;
  const auto [detection, outliers, scale] = spec.sensor_faults;
  shape_.misses = detection < 1;
  shape_.has_outliers = outliers > 0;
  shape_.motion_varies = !motion.type().linear || motion.type().noise_varies ||
                         std::ranges::any_of(spec.drawn.values, [&](const DrawnValue& each) {
                           return each.value < std::ssize(motion.values());
                         });

  StudyShape starting = shape_;
  starting.starts = true;
  start_kernel_ = find(starting);
  launch_.seed = spec.seed;
  launch_.shared_dt = static_cast<T>(spec.dt);
  launch_.sensor_faults = {static_cast<T>(detection), static_cast<T>(outliers),
                           static_cast<T>(scale)};
  launch_.sensors = shape_.sensor_count();
  launch_.measurements = shape_.components();
  launch_.true_fields = shape_.true_fields();
  launch_.true_values = models_.values.data();
  launch_.true_start = start_.data();
}

template <class T>
Job<T> Simulation<T>::check_step(Planner<T>& planner, const Sensor& sensor) const {
  static T none = 0;
  const Interval<T> dt(spec_.dt);
  StepData<T> data{.whitened = View<T>(&none, 0), .nis = View<T>(&none, 0)};
  if (planner.motion().controls() > 0) data.control = View<const T>(&none, 0);
  return planner.check({.steps = 1,
                        .filters = 0,
                        .dt = &dt,
                        .sensor = &sensor,
                        .z = {},
                        .data = data,
                        .time_is_set = true});
}

template <class T>
Kernel<T> Simulation<T>::find(const StudyShape& study, KernelSpec filter) const {
  filter.kind = KernelKind::study;
  filter.on_gpu = on_gpu();
  filter.many_steps = study.takes_whole_runs;
  filter.sensor = {.outputs = study.components()};
  filter.study = lasting(study);
  if (!study.filters) filter.motion = {};
  return find_kernel<T>(filter);
}

template <class T>
T* Simulation<T>::upload(std::span<const T> values) const {
  if (values.empty()) return nullptr;
  T* copy = allocate<T>(std::ssize(values));
  device_->copy_in(copy, values.data(), values.size_bytes());
  return copy;
}

template <class T>
int Simulation<T>::most_words() const {
  return std::max(words_of(shape_.layouts),
                  words_of(start_layouts(shape_.layouts[0], std::ssize(shape_.drawn_numbers))));
}

/// A GPU gets all steps. The CPU's kernels read a value that all runs share as a row of a tile, so
/// it gets room for one step.
template <class T>
T* Simulation<T>::room_for(const StepRows& given) const {
  if (on_gpu()) return upload(std::vector<T>(given.values.begin(), given.values.end()));
  return given.values.empty() ? nullptr : allocate<T>(given.width * cpu_tile_width<T>);
}

template <class T>
Field<const T> Simulation<T>::at_step(const StepRows& given, T* memory, Index step) const {
  if (on_gpu()) return Field<const T>{.data = memory, .step_stride = given.width}.from(step, 0);
  for (int k = 0; memory != nullptr && k < given.width; ++k)
    std::fill_n(memory + k * cpu_tile_width<T>, cpu_tile_width<T>,
                static_cast<T>(given.values[step * given.width + k]));
  return {.data = memory};
}

template <class T>
void Simulation<T>::set_up(Index capacity) {
  launch_.words = allocate<T>(padded(capacity, cpu_tile_width<float>) * most_words());
  launch_.truth = allocate<T>(capacity * shape_.true_fields());
  controls_ = room_for(spec_.control);
  schedule_ = room_for(spec_.schedule);
}

template <class T>
void Simulation<T>::start(Range runs) {
  launch_.first_run = static_cast<std::uint32_t>(runs.first);
  // The CPU's lanes beyond the count must be scored too, to clear their terms.
  launch_.count = on_gpu() ? runs.count : padded(runs.count, cpu_tile_width<T>);
  launch_.step = 0;
  launch_.control = at_step(spec_.control, controls_, 0);
  launch_.schedule = at_step(spec_.schedule, schedule_, 0);
  launch_.word_count = shape_.layouts[0].size() +
                       number_layout.size() * static_cast<int>(shape_.drawn_numbers.size());
  device_->draw(launch_);
  start_kernel_(launch_);
  launch_.word_count = words_of(shape_.layouts);
}

template <class T>
void Simulation<T>::next_step() {
  launch_.control = at_step(spec_.control, controls_, launch_.step);
  launch_.schedule = at_step(spec_.schedule, schedule_, launch_.step);
  ++launch_.step;
  device_->draw(launch_);
}

template class Simulation<float>;
template class Simulation<double>;

}  // namespace kfbank::detail
