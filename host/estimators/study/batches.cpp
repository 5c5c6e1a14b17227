#include "host/estimators/study/batches.hpp"

#include <algorithm>

#include "host/backends/backends.hpp"

namespace kfbank::detail {
namespace {

/// On the CPU, a batch's arrays for a small model then stay in the cache.
constexpr Index cpu_batch = 256;
/// On a GPU, a batch has at most this many runs and about this much memory.
constexpr Index gpu_batch = Index{1} << 16;
constexpr Index gpu_batch_bytes = Index{512} << 20;

}  // namespace

template <class T>
Batches<T>::Batches(const StudySpec& spec, Backend backend, int device)
    : spec_(spec), truth_(spec, backend, device) {
  for (const FilterSpec& each : spec.filters)
    plan_filter(
        filters_.emplace_back(each, Planner<T>(each.system.motion, each.options_on(backend))));
  if (!std::ranges::all_of(filters_, [](const Filter& each) { return each.shape.simulates; })) {
    StudyShape alone = truth_.shape();
    alone.simulates = true;
    simulate_ = truth_.find(alone);
  }
  capacity_ = choose_capacity();
  truth_.set_up(capacity_);
  set_up_shared_arrays();
  for (Filter& filter : filters_) set_up_filter(filter);
}

template <class T>
void Batches<T>::plan_filter(Filter& filter) {
  const System& system = filter.spec.system;
  KernelSpec kernel;
  for (const Sensor& sensor : system.sensors) {
    const Job<T> job = truth_.check_step(filter.planner, sensor);
    static_cast<Launch<T>&>(filter.launch) = job.launch;
    kernel = filter.planner.spec_of(job);
    filter.sensors.add(kernel.sensor, sensor);
  }

  StudyShape& shape = filter.shape = truth_.shape();
  shape.sensors = filter.sensors.models;
  shape.true_entry = filter.spec.true_entry;
  shape.scores = true;
  shape.filters = !filter.spec.imm && !is_too_dense_to_trace(kernel);
  shape.takes_whole_runs = shape.filters && truth_.on_gpu();
  shape.simulates = shape.takes_whole_runs || (shape.filters && spec_.filters.size() == 1);
  if (shape.filters) {
    kernel.coupling = Coupling::none(kernel.states);
    widen<double>(kernel.coupling, {system.covariance.data()}, kernel.states, 1);
  }
  filter.kernel = truth_.find(shape, kernel);
}

template <class T>
Index Batches<T>::choose_capacity() const {
  if (!truth_.on_gpu()) return cpu_batch;
  Index fields = truth_.fields_of_a_run();
  for (const Filter& filter : filters_) {
    const StepSums sums = filter.spec.sums();
    fields += state_fields(sums.states) + Tally{sums}.size();
    if (!filter.shape.filters)
      fields += sums.size() + StagedFilter<T>::fields_of_a_run(filter.spec);
  }
  const Index bytes = std::min(gpu_batch_bytes, spare_bytes(truth_.backend()));
  return padded(std::min({gpu_batch, spec_.runs, bytes / (fields * Index{sizeof(T)}) + 1}),
                cuda_tile_width);
}

/// An array as the back end's kernels read it best.
template <class T>
Field<T> Batches<T>::per_run(int components) const {
  return {.data = truth_.template allocate<T>(capacity_ * components),
          .filter_stride = truth_.on_gpu() ? 1 : components,
          .component_stride = capacity_,
          .components = components};
}

template <class T>
void Batches<T>::set_up_shared_arrays() {
  shared_ = truth_.launch();
  int terms = 0;
  for (const Filter& filter : filters_) {
    if (!filter.shape.takes_whole_runs) terms = std::max(terms, filter.spec.sums().size());
  }
  if (terms > 0) shared_.terms = truth_.template allocate<T>(capacity_ * terms);
  if (!simulate_) return;
  const Field<T> z = per_run(shared_.measurements);
  shared_.z = {z.data, z.step_stride, z.filter_stride, z.component_stride, z.components};
  shared_.whitened = per_run(shared_.measurements);
  shared_.nis = per_run(shared_.sensors);
}

template <class T>
void Batches<T>::set_up_filter(Filter& filter) {
  const FilterSpec& spec = filter.spec;
  StudyLaunch<T>& launch = filter.launch;
  const Launch<T> planned = launch;
  launch = shared_;
  static_cast<Launch<T>&>(launch) = planned;
  launch.sensor.values = filter.sensors.values.data();
  launch.measurements = shared_.measurements;
  launch.z = shared_.z;
  launch.whitened = shared_.whitened;
  launch.nis = shared_.nis;

  launch.start = truth_.upload(
      start_fields<T>(spec, spec.system.motion, spec.imm ? &spec.imm->common_map : nullptr));
  launch.term_count = spec.sums().size();
  launch.step_sums = filter.step_sums =
      truth_.template allocate<double>(spec_.steps * launch.term_count);
  launch.run_sums = truth_.template allocate<double>(RunSums::size);
  launch.worst = truth_.template allocate<RunKey>(worst_runs_kept);
  launch.tiles = truth_.template allocate<T>(capacity_ * state_fields(launch.states));
  launch.tally = truth_.template allocate<T>(capacity_ * launch.tally_size());
  if (!filter.shape.filters) filter.staged.emplace(truth_, spec, launch, capacity_);
}

template <class T>
void Batches<T>::follow_truth(StudyLaunch<T>& launch) const {
  const StudyLaunch<T>& truth = truth_.launch();
  launch.count = truth.count;
  launch.word_count = truth.word_count;
  launch.control = truth.control;
  launch.schedule = truth.schedule;
}

template <class T>
void Batches<T>::run(Range runs, const Pulse& pulse) {
  StudyDevice<T>& device = truth_.device();
  Index done = 0;
  for (Filter& filter : filters_) {
    filter.launch.first_run = static_cast<std::uint32_t>(runs.first);
    filter.launch.count = runs.count;
    device.start_filter(filter.launch);
    if (filter.staged) filter.staged->start(runs.count);
    const auto before = static_cast<double>(done++);
    const auto of_all = [&](double share) {
      return pulse((before + share) / static_cast<double>(filters_.size()));
    };
    if (filter.shape.takes_whole_runs && !run_whole(filter, runs, of_all)) return;
  }
  if (shared_.terms != nullptr) run_step_by_step(runs, pulse);
  for (Filter& filter : filters_) {
    filter.launch.count = runs.count;
    device.end_runs(filter.launch);
  }
  device.wait();
}

template <class T>
bool Batches<T>::run_whole(Filter& filter, Range runs, const Pulse& pulse) {
  StudyLaunch<T>& launch = filter.launch;
  truth_.start(runs);
  follow_truth(launch);
  const Index most = filter.kernel.compiled()->most_steps(runs.count);
  for (launch.first_step = 0; launch.first_step < spec_.steps; launch.first_step += most) {
    if (launch.first_step > 0) {
      truth_.device().wait();
      if (!pulse(static_cast<double>(launch.first_step) / static_cast<double>(spec_.steps)))
        return false;
    }
    launch.steps = std::min(launch.first_step + most, spec_.steps);
    filter.kernel(launch);
  }
  return true;
}

template <class T>
void Batches<T>::run_step_by_step(Range runs, const Pulse& pulse) {
  constexpr Index steps_between_pulses = 256;
  truth_.start(runs);
  for (Index step = 0; step < spec_.steps; ++step) {
    if (step > 0 && step % steps_between_pulses == 0) {
      truth_.device().wait();
      if (!pulse(static_cast<double>(step) / static_cast<double>(spec_.steps))) return;
    }
    truth_.next_step();
    follow_truth(shared_);
    if (simulate_) simulate_(shared_);
    for (Filter& filter : filters_) {
      if (filter.shape.takes_whole_runs) continue;
      follow_truth(filter.launch);
      filter.launch.step_sums = filter.step_sums + step * filter.launch.term_count;
      if (filter.staged) filter.staged->step(filter.launch);
      filter.kernel(filter.launch);
      truth_.device().sum_terms(filter.launch);
    }
  }
}

template <class T>
void Batches<T>::add_to(std::vector<Totals>& totals) {
  StudyDevice<T>& device = truth_.device();
  for (std::size_t i = 0; i < filters_.size(); ++i) {
    const Filter& filter = filters_[i];
    Totals& total = totals[i];
    Totals own{std::vector<double>(total.steps.size())};
    device.copy_out(own.steps.data(), filter.step_sums, own.steps.size() * sizeof(double));
    device.copy_out(own.runs.data(), filter.launch.run_sums, sizeof own.runs);
    device.copy_out(own.worst.data(), filter.launch.worst, sizeof own.worst);
    for (std::size_t k = 0; k < own.steps.size(); ++k) total.steps[k] += own.steps[k];
    for (std::size_t k = 0; k < own.runs.size(); ++k) total.runs[k] += own.runs[k];
    for (const RunKey key : own.worst) keep_worst(total.worst.data(), key);
  }
}

template class Batches<float>;
template class Batches<double>;

}  // namespace kfbank::detail
