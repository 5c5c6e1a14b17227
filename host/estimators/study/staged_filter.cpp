#include "host/estimators/study/staged_filter.hpp"

#include <cmath>

namespace kfbank::detail {
namespace {

int widest_of(const FilterSpec& spec) {
  return (spec.imm ? spec.imm->all : spec.system.motion).size();
}

int workspace_of(const FilterSpec& spec) {
  return measurement_fields(max_measurements, widest_of(spec));
}

int scratch_of(const FilterSpec& spec) {
  return std::max(most_scratch(widest_of(spec), max_measurements),
                  spec.imm ? spec.imm->scratch_fields() : 0);
}

}  // namespace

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

template <class T>
StagedFilter<T>::StagedFilter(const Simulation<T>& simulation, const FilterSpec& spec,
                              const StudyLaunch<T>& batch, Index capacity)
    : simulation_(simulation),
      spec_(spec),
      planner_(spec.system.motion, spec.options_on(simulation.backend())),
      workspace_(simulation.template allocate<T>(capacity * workspace_of(spec))),
      scratch_(simulation.template allocate<T>(capacity * scratch_of(spec))) {
  if (spec.imm) set_up_imm(*spec.imm, batch, capacity);
}

template <class T>
Index StagedFilter<T>::fields_of_a_run(const FilterSpec& spec) {
  return workspace_of(spec) + 2 * Index{scratch_of(spec)};
}

template <class T>
void StagedFilter<T>::set_up_imm(const MixtureSpec& imm, const StudyLaunch<T>& batch,
                                 Index capacity) {
  imm_ = std::make_unique<MixtureSteps<T>>(imm, planner_.options());
  const auto add_plane = [&](int states, const std::vector<T>& start) {
    StudyLaunch<T>& plane = planes_.emplace_back(batch);
    plane.states = states;
    plane.start = simulation_.upload(start);
    return plane.tiles = simulation_.template allocate<T>(capacity * state_fields(states));
  };
  Planes<T>& planes = imm_->planes();
  for (int k = 0; k < imm.components; ++k) {
    std::vector<T> start = start_fields<T>(spec_, imm.models[k], &imm.maps[k]);
    StoredState(Slot<T, 1>{start.data()}, 0).sum =
        static_cast<T>(std::max(std::log(imm.probabilities[k]), log_of_nothing));
    planes.tiles[k] = add_plane(imm.models[k].size(), start);
  }
  planes.ledger = add_plane(0, {0, 0, 0, 1});
}

template <class T>
void StagedFilter<T>::start(Index count) {
  for (StudyLaunch<T>& plane : planes_) {
    plane.count = count;
    simulation_.device().start_filter(plane);
  }
}

template <class T>
template <class U>
Field<U> StagedFilter<T>::from_component(Field<U> field, int first) const {
  field.data += first * (simulation_.on_gpu() ? field.component_stride : cpu_tile_width<T>);
  return field;
}

template <class T>
void StagedFilter<T>::run(Job<T> job, const StudyLaunch<T>& batch, int sensor, T* tiles) {
  Launch<T>& launch = job.launch;
  const int first = simulation_.shape().first_component(sensor);
  launch.tiles = tiles;
  launch.count = batch.count;
  launch.workspace = workspace_;
  launch.scratch = scratch_;
  if (launch.control) launch.control = batch.control;
  launch.z = from_component(batch.z, first);
  if (launch.whitened) {
    launch.whitened = from_component(batch.whitened, first);
    launch.nis = from_component(batch.nis, sensor);
  }
  // An array that was given is the time; any other is a matrix for a looped kernel.
  for (ModelArguments<T>* model : {&launch.motion, &launch.sensor}) {
    for (Field<const T>& array : model->per_filter.entries) {
      if (!array) continue;
      if (model->given != 0) {
        array = batch.schedule;
        continue;
      }
      const T*& copy = matrices_on_gpu_[array.data];
      if (copy == nullptr)
        copy = simulation_.upload({array.data, static_cast<std::size_t>(array.components)});
      array.data = copy;
    }
  }
  job.run_stages(launch);
}

template <class T>
void StagedFilter<T>::step(const StudyLaunch<T>& batch) {
  static T none = 0;
  const View<T> empty(&none, 0);
  const Interval<T> dt(simulation_.spec().dt);
  for (int k = 0; k < batch.sensors; ++k) {
    const Sensor& sensor = spec_.system.sensors[k];
    StepData<T> data{.whitened = empty, .nis = empty};
    if (sensor.type().time >= 0) data.sensor.add("t", empty);
    if (k == 0 && spec_.controls() > 0) data.control = empty;
    if (k == 0 && imm_) data.motion.add("t", empty);
    const View<const T> no_z;
    const Request<T> request{1, 0, k == 0 ? &dt : nullptr, &sensor, no_z, data};
    if (!imm_) {
      run(planner_.plan(request), batch, k, batch.tiles);
      continue;
    }
    imm_->step(imm_->plan(request, {}, true), [&](const Job<T>& part, int plane) {
      run(part, batch, k, plane == combined_plane ? batch.tiles : planes_[plane].tiles);
    });
  }
}

template std::vector<float> start_fields(const FilterSpec&, const Motion&, const StateMap*);
template std::vector<double> start_fields(const FilterSpec&, const Motion&, const StateMap*);
template class StagedFilter<float>;
template class StagedFilter<double>;

}  // namespace kfbank::detail
