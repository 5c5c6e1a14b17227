#include "host/estimators/study/batches.hpp"

#include <algorithm>
#include <cmath>

#include "host/backends/backends.hpp"

namespace kfbank::detail {
namespace {

/// On the CPU, a batch's arrays for a small model then stay in the first-level cache.
constexpr Index cpu_batch = 128;
/// On a GPU, a batch has at most this many runs and about this much memory.
constexpr Index gpu_batch = Index{1} << 16;
constexpr Index gpu_batch_bytes = Index{512} << 20;

template <class T>
std::unique_ptr<StudyDevice<T>> make_device([[maybe_unused]] Backend backend,
                                            [[maybe_unused]] int device) {
#if KFBANK_HAS_CUDA
  if (backend == Backend::cuda) return make_cuda_study_device<T>(device);
#endif
  return make_cpu_study_device<T>();
}

Options on(Backend backend, Options options = {}) {
  options.backend = backend;
  return options;
}

/// With more states, a truth and a filter would spill from a thread's registers.
template <class T>
inline constexpr int most_states_in_whole_runs = is_single<T> ? 6 : 4;

/// `leading`, then the packed Cholesky factor of an n × n covariance.
template <class T>
std::vector<T> with_root(std::span<const double> leading, std::span<const double> covariance,
                         int n) {
  Symmetric<double, max_states> root;
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j <= i; ++j) root(i, j) = covariance[i * n + j];
  }
  take_root(root, n);
  std::vector<T> values(leading.begin(), leading.end());
  values.insert(values.end(), root.entries, root.entries + triangle_size(n));
  return values;
}

/// The fields of a filter with this model at the start. `map` is null unless it is one of an IMM's.
template <class T>
std::vector<T> start_fields(const FilterSpec& filter, const Motion& motion, const StateMap* map) {
  const System& system = filter.system;
  const std::vector<T> mean(system.mean.begin(), system.mean.end());
  const std::vector<T> covariance(system.covariance.begin(), system.covariance.end());
  Priors<T> priors{{.data = mean.data(), .components = static_cast<int>(mean.size())},
                   {covariance.data()}};
  if (map != nullptr) priors = picked(priors, *map);
  std::vector<T> fields(state_fields(motion.size()));
  Import<T>(layout_of(motion, filter.options), priors, 0).template store<1>(fields.data(), 0);
  return fields;
}

}  // namespace

template <class T>
Batches<T>::Batches(const StudySpec& spec, Backend backend, int device)
    : spec_(spec),
      backend_(backend),
      device_(make_device<T>(backend, device)),
      true_planner_(spec.truth.motion, on(backend)) {
  const Job<T> true_step = check_step(true_planner_, spec.truth.sensor);
  static_cast<Launch<T>&>(truth_) = true_step.launch;
  const KernelSpec truth = true_planner_.spec_of(true_step);
  shape_ = {truth.motion, truth.sensor, spec.layout().states, spec.layout().components};
  for (const FilterSpec& each : spec.filters) {
    plan_filter(each, filters_.emplace_back(
                          Filter{Planner<T>(each.system.motion, on(backend, each.options))}));
    any_in_stages_ = any_in_stages_ || !filters_.back().whole_runs;
  }
  if (any_in_stages_) {
    KernelSpec simulation{.kind = KernelKind::simulate, .on_gpu = on_gpu(), .study = shape_};
    simulate_ = find_kernel<T>(simulation);
  }
  capacity_ = choose_capacity();
  set_up_truth();
  if (any_in_stages_) set_up_shared_arrays();
  for (std::size_t i = 0; i < filters_.size(); ++i) set_up_filter(spec.filters[i], filters_[i]);
}

/// Steps are planned for no filters, with arrays that are there but empty.
template <class T>
StepData<T> Batches<T>::arrays_of_a_step(bool is_steered) const {
  static T none = 0;
  StepData<T> data{.whitened = View<T>(&none, 0), .nis = View<T>(&none, 0)};
  if (is_steered && !spec_.control.empty()) data.control = View<const T>(&none, 0);
  return data;
}

template <class T>
Job<T> Batches<T>::check_step(Planner<T>& planner, const Sensor& sensor) const {
  const Interval<T> dt(spec_.dt);
  return planner.check({1, 0, &dt, &sensor, {}, arrays_of_a_step(planner.motion().controls() > 0)});
}

template <class T>
void Batches<T>::plan_filter(const FilterSpec& spec, Filter& filter) {
  const int n = spec.system.motion.size();
  if (!spec.imm) {
    filter.planner.coupling() = Coupling::none(n);
    widen<double>(filter.planner.coupling(), {spec.system.covariance.data()}, n, 1);
  }
  filter.job = check_step(filter.planner, spec.system.sensor);
  KernelSpec kernel = filter.planner.spec_of(filter.job);
  StudyShape study = shape_;
  for (int i = 0; i < n; ++i) {
    study.scored |= spec.true_entry[i] >= 0 ? 1U << static_cast<unsigned>(i) : 0U;
    study.true_entry[i] = static_cast<std::int8_t>(std::max(spec.true_entry[i], 0));
  }

  const int largest = std::max({n, spec_.truth.motion.size(), spec.system.sensor.size()});
  const bool whole = on_gpu() && !spec.imm && largest <= most_states_in_whole_runs<T>;
  if (!whole && !spec.imm) choose_stages(kernel, filter.planner.options(), filter.job);
  kernel.study = study;
  kernel.many_steps = whole;
  (whole ? filter.whole_runs : filter.score) =
      kernel_of<T>(whole ? KernelKind::whole_runs : KernelKind::score, kernel);
}

template <class T>
Index Batches<T>::choose_capacity() const {
  if (!on_gpu()) return cpu_batch;
  Index fields = spec_.truth.motion.size() + spec_.layout().size();
  for (const FilterSpec& filter : spec_.filters) {
    fields += state_fields(filter.system.motion.size()) + Tally::size(filter.system.sensor.size());
    // Its planes, and the scratch that they are mixed in.
    if (filter.imm) fields += 2 * filter.imm->scratch_fields();
  }
  const Index bytes = std::min(gpu_batch_bytes, spare_bytes(backend_));
  return padded(std::min({gpu_batch, spec_.runs, bytes / (fields * Index{sizeof(T)}) + 1}),
                cuda_tile_width);
}

template <class T>
const T* Batches<T>::upload(const std::vector<T>& values) {
  if (values.empty()) return nullptr;
  T* copy = allocate<T>(std::ssize(values));
  device_->copy_in(copy, values.data(), values.size() * sizeof(T));
  return copy;
}

/// An array as the back end's kernels read it best.
template <class T>
Field<T> Batches<T>::per_run(int components) {
  return {.data = allocate<T>(capacity_ * components),
          .filter_stride = on_gpu() ? 1 : components,
          .component_stride = capacity_,
          .components = components};
}

template <class T>
void Batches<T>::set_up_truth() {
  const System& system = spec_.truth;
  const int n = system.motion.size();
  truth_.seed = spec_.seed;
  truth_.true_states = n;
  truth_.layout = spec_.layout();
  truth_.sensor_faults = {static_cast<T>(spec_.sensor_faults.detection_probability),
                          static_cast<T>(spec_.sensor_faults.outlier_probability),
                          static_cast<T>(spec_.sensor_faults.outlier_scale)};
  truth_.true_start = upload(with_root<T>(system.mean, system.covariance, n));
  truth_.draws = allocate<T>(capacity_ * truth_.layout.size());
  truth_.truth = allocate<T>(capacity_ * n);
  truth_.true_motion = truth_.motion.values;
  truth_.true_sensor = truth_.sensor.values;

  // The CPU's kernels read a value that all runs share as a row of a tile.
  const int copies = on_gpu() ? 1 : cpu_tile_width<T>;
  std::vector<T> control;
  for (const double u : spec_.control) control.insert(control.end(), copies, static_cast<T>(u));
  control_ = {.data = upload(control), .step_stride = system.motion.controls() * copies};
}

/// Filters take turns with these, so a sweep needs them once.
template <class T>
void Batches<T>::set_up_shared_arrays() {
  const int m = truth_.measurements;
  int n = 0;
  for (const FilterSpec& filter : spec_.filters) {
    n = std::max(n, (filter.imm ? filter.imm->all : filter.system.motion).size());
  }
  truth_.reading = per_run(m);
  truth_.whitened = per_run(m);
  truth_.nis = per_run(1);
  truth_.workspace = allocate<T>(capacity_ * measurement_fields(m, n));
  truth_.terms = allocate<T>(capacity_ * StepSums{n, m}.size());
}

template <class T>
void Batches<T>::set_up_filter(const FilterSpec& spec, Filter& filter) {
  StudyLaunch<T>& launch = filter.launch;
  launch = truth_;
  static_cast<Launch<T>&>(launch) = filter.job.launch;
  launch.start =
      upload(start_fields<T>(spec, spec.system.motion, spec.imm ? &spec.imm->common_map : nullptr));
  launch.step_sums = filter.step_sums = allocate<double>(spec_.steps * spec.sums().size());
  launch.run_sums = allocate<double>(RunSums::size);
  launch.worst = allocate<RunKey>(worst_runs_kept);
  launch.tiles = allocate<T>(capacity_ * state_fields(launch.states));
  launch.tally = allocate<T>(capacity_ * Tally::size(launch.measurements));
  if (filter.whole_runs) {
    launch.steps = spec_.steps;
    launch.control = control_;
    return;
  }
  const Field<T>& z = truth_.reading;
  launch.z = {z.data, z.step_stride, z.filter_stride, z.component_stride, z.components};
  launch.whitened = truth_.whitened;
  launch.nis = truth_.nis;
  launch.workspace = truth_.workspace;
  if (spec.imm) set_up_imm(spec, filter);
}

template <class T>
void Batches<T>::set_up_imm(const FilterSpec& spec, Filter& filter) {
  const MixtureSpec& imm = spec.imm.value();  // NOLINT(bugprone-unchecked-optional-access)
  filter.imm = std::make_unique<MixtureSteps<T>>(imm, on(backend_, spec.options));
  const auto add_plane = [&](int states, const std::vector<T>& start) {
    StudyLaunch<T>& plane = filter.planes.emplace_back(filter.launch);
    plane.states = states;
    plane.start = upload(start);
    return plane.tiles = allocate<T>(capacity_ * state_fields(states));
  };
  Planes<T>& planes = filter.imm->planes();
  for (int k = 0; k < imm.components; ++k) {
    std::vector<T> start = start_fields<T>(spec, imm.models[k], &imm.maps[k]);
    StoredState(Slot<T, 1>{start.data()}, 0).sum =
        static_cast<T>(std::max(std::log(imm.probabilities[k]), log_of_nothing));
    planes.tiles[k] = add_plane(imm.models[k].size(), start);
  }
  planes.ledger = add_plane(0, {0, 0, 0, 1});
  filter.launch.scratch = allocate<T>(capacity_ * imm.scratch_fields());
}

/// The steps are planned with no arrays, and get the batch's here.
template <class T>
void Batches<T>::step_imm(const FilterSpec& spec, Filter& filter) {
  const Interval<T> dt(spec_.dt);
  const StepData<T> data = arrays_of_a_step(spec.imm && spec.imm->controls > 0);
  const StudyLaunch<T>& batch = filter.launch;
  const auto run = [&](Job<T> job, int plane) {
    Launch<T>& launch = job.launch;
    launch.tiles = plane == combined_plane ? batch.tiles : filter.planes[plane].tiles;
    launch.count = batch.count;
    launch.workspace = batch.workspace;
    launch.scratch = batch.scratch;
    launch.control = batch.control;
    launch.z = batch.z;
    if (launch.whitened) {
      launch.whitened = batch.whitened;
      launch.nis = batch.nis;
    }
    job.run_stages(launch);
  };
  MixtureJob<T> job = filter.imm->plan({1, 0, &dt, &spec.system.sensor, {}, data}, {});
  job.combines = true;
  filter.imm->step(job, run);
}

template <class T>
void Batches<T>::run(Range runs) {
  truth_.first_run = static_cast<std::uint32_t>(runs.first);
  truth_.count = runs.count;
  for (Filter& filter : filters_) {
    filter.launch.first_run = truth_.first_run;
    filter.launch.count = runs.count;
    device_->start_filter(filter.launch);
    for (StudyLaunch<T>& plane : filter.planes) {
      plane.count = runs.count;
      device_->start_filter(plane);
    }
    // Lanes beyond the count must be scored too, to clear their terms.
    if (!on_gpu()) filter.launch.count = padded(runs.count, cpu_tile_width<T>);
    if (!filter.whole_runs) continue;
    start_truth();
    filter.whole_runs(filter.launch);
  }
  if (any_in_stages_) run_in_stages();
  for (Filter& filter : filters_) {
    filter.launch.count = truth_.count;
    device_->end_runs(filter.launch);
  }
  device_->end_batch();
}

template <class T>
void Batches<T>::start_truth() {
  truth_.step = 0;
  device_->draw(truth_);
  device_->start_truth(truth_);
}

template <class T>
void Batches<T>::run_in_stages() {
  start_truth();
  for (Index step = 0; step < spec_.steps; ++step) {
    ++truth_.step;
    truth_.control = control_.from(step, 0);
    device_->draw(truth_);
    simulate_(truth_);
    for (std::size_t k = 0; k < filters_.size(); ++k) {
      Filter& filter = filters_[k];
      if (filter.whole_runs) continue;
      filter.launch.control = truth_.control;
      filter.launch.step_sums = filter.step_sums + step * filter.launch.sums().size();
      filter.imm ? step_imm(spec_.filters[k], filter) : filter.job.run_stages(filter.launch);
      filter.score(filter.launch);
      device_->sum_terms(filter.launch);
    }
  }
}

template <class T>
void Batches<T>::add_to(std::vector<Totals>& totals) {
  for (std::size_t i = 0; i < filters_.size(); ++i) {
    const Filter& filter = filters_[i];
    Totals& total = totals[i];
    Totals own{std::vector<double>(total.steps.size())};
    device_->copy_out(own.steps.data(), filter.step_sums, own.steps.size() * sizeof(double));
    device_->copy_out(own.runs.data(), filter.launch.run_sums, sizeof own.runs);
    device_->copy_out(own.worst.data(), filter.launch.worst, sizeof own.worst);
    for (std::size_t k = 0; k < own.steps.size(); ++k) total.steps[k] += own.steps[k];
    for (std::size_t k = 0; k < own.runs.size(); ++k) total.runs[k] += own.runs[k];
    for (const RunKey key : own.worst) keep_worst(total.worst.data(), key);
  }
}

template class Batches<float>;
template class Batches<double>;

}  // namespace kfbank::detail
