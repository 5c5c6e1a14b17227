#include "host/estimators/mixture/steps.hpp"

#include "host/support/lasting.hpp"
#include "host/support/text.hpp"
#include "kernels/mixture/imm_shape.hpp"

namespace kfbank::detail {
namespace {

/// For the combined estimate, whose model never predicts.
Options for_updates(Options options) {
  if (options.form == Form::information) {
    refuse("the form is information; a mixture takes standard or square_root");
  }
  if (options.max_lag != 0) refuse("max_lag is {}; a mixture cannot smooth", options.max_lag);
  return options;
}

/// The model that a name such as "1.q" is meant for, which it takes off the name; else −1.
int take_model(std::string_view& name, int models) {
  if (name.size() < 2 || name[1] != '.' || name[0] < '0' || name[0] >= '0' + models) return -1;
  const int model = name[0] - '0';
  name.remove_prefix(2);
  return model;
}

std::vector<int> among_all(const StateMap& map) {
  return {map.among_all.entries, map.among_all.entries + map.states};
}

}  // namespace

template <class T>
MixtureSteps<T>::MixtureSteps(const MixtureSpec& spec, const Options& options)
    : spec_(spec), combined_(spec.common, for_updates(options)) {
  for (const Motion& model : spec.models) planners_.emplace_back(model, options);
  planes_.count = spec.components;
  planes_.switching = spec.switching;
  std::copy(spec.maps.begin(), spec.maps.end(), planes_.maps.entries);
  planes_.common = spec.common_map;
  for (int k = 0; k < std::ssize(spec.transition); ++k) {
    planes_.transition(k / spec.components, k % spec.components) =
        static_cast<T>(spec.transition[k]);
  }
  planes_.prune = static_cast<T>(spec.prune);
  planes_.merge = static_cast<T>(spec.merge);
}

template <class T>
Job<T> MixtureSteps<T>::stage(Kernel<T> MixtureKernels<T>::* kernel, Index mixtures) const {
  Job<T> job = combined_.blank_job(1, mixtures);
  job.launch.context = &planes_;
  job.scratch_fields = spec_.scratch_fields();
  job.add(team_kernels<T>(combined_.options().backend).mixture.*kernel);
  return job;
}

template <class T>
StepData<T> MixtureSteps<T>::for_motion(const StepData<T>& data, int model) const {
  // A model without controls ignores those of the others, and likewise the time.
  const Motion& motion = spec_.models[model];
  const bool steered = motion.controls() > 0 || spec_.controls == 0;
  StepData<T> own{.control = steered ? data.control : View<const T>{}};
  for (auto [name, values] : data.motion) {
    const int meant = take_model(name, spec_.switching ? spec_.components : 0);
    if (meant >= 0 ? meant == model : name != "t" || motion.type().time >= 0)
      own.motion.add(name, values);
  }
  return own;
}

template <class T>
bool MixtureSteps<T>::takes_one_kernel(const StepData<T>& data) const {
  const Options& options = combined_.options();
  if (!spec_.switching || options.recover || options.backend == Backend::reference) return false;
  int entries = 0;
  for (int k = 0; k < spec_.components; ++k) {
    // The models' arrays would stand in each other's places.
    const Overrides<T> arrays = for_motion(data, k).motion;
    if (arrays.begin() != arrays.end()) return false;
    entries += spec_.map(k).states * spec_.map(k).states;
  }
  // Beyond this a trace takes long to compile, and gains little.
  return entries <= (options.backend == Backend::cuda ? 64 : 160);
}

template <class T>
Kernel<T> MixtureSteps<T>::whole_step(const MixtureJob<T>& job) {
  ImmShape shape{.combines = job.combines,
                 .stores_weights = static_cast<bool>(job.combine.launch.extra)};
  for (int k = 0; k < spec_.components; ++k) {
    shape.among_all.push_back(among_all(spec_.map(k)));
    if (!job.predictions.empty())
      shape.predictions.push_back(
          kernel_key(KernelKind::predict, planners_[k].spec_of(job.prediction(k))));
    if (!job.updates.empty())
      shape.updates.push_back(kernel_key(KernelKind::update, planners_[k].spec_of(job.update(k))));
  }
  shape.among_all.push_back(among_all(spec_.common_map));
  if (job.probes) shape.probes = {kernel_key(KernelKind::update, combined_.spec_of(job.probe))};
  KernelSpec spec = combined_.spec_of(job.combine);
  spec.imm = lasting(shape);
  return kernel_of<T>(KernelKind::imm_step, spec);
}

template <class T>
MixtureJob<T> MixtureSteps<T>::plan(const Request<T>& request, const View<T>& weights,
                                    bool combines) {
  const StepData<T>& data = request.data;
  const bool is_whole = takes_one_kernel(data);
  const auto plan_part = [&](Planner<T>& planner, bool predicts, const StepData<T>& part) {
    const Request<T> own{request.steps,
                         request.filters,
                         predicts ? request.dt : nullptr,
                         predicts ? nullptr : request.sensor,
                         request.z,
                         part,
                         false,
                         planner.options().recover && &planner != &combined_};
    Job<T> job = is_whole ? planner.check(own) : planner.plan(own);
    job.launch.steps = 1;
    return job;
  };

  MixtureJob<T> job;
  for (int model = 0; model < std::ssize(planners_); ++model) {
    Planner<T>& planner = planners_[model];
    if (request.dt != nullptr)
      job.predictions.push_back(plan_part(planner, true, for_motion(data, model)));
    if (request.sensor != nullptr)
      job.updates.push_back(plan_part(planner, false, {.sensor = data.sensor}));
  }

  // Checked even where it will not run, to refuse arrays that the call has no use for.
  StepData<T> for_probe = data;
  for_probe.record = {};
  if (request.dt != nullptr) {
    for_probe.control = {};
    for_probe.motion = {};
  }
  job.probes = data.innovation.given() || data.whitened.given() || data.nis.given();
  job.probe = job.probes ? plan_part(combined_, false, for_probe)
                         : combined_.check({request.steps, request.filters, nullptr, request.sensor,
                                            request.z, for_probe});

  const Shapes shapes(site(), request.steps, request.filters);
  job.combine = stage(&MixtureKernels<T>::combine, request.filters);
  job.combine.history = shapes.readout(data.record, spec_.common.size());
  job.combine.launch.extra = shapes.optional("weights", weights, spec_.components);
  job.combines = combines || job.combine.history.wanted() || weights.given();
  if (is_whole) job.whole = whole_step(job);
  return job;
}

template <class T>
void MixtureSteps<T>::run_whole(const MixtureJob<T>& job, const Run& run) const {
  ImmParts<T> parts{&planes_};
  Job<T> whole = job.probe;  // It has the arrays of the updates.
  whole.history = job.combine.history;
  whole.launch.extra = job.combine.launch.extra;
  whole.launch.steps = 1;
  whole.launch.context = &parts;
  whole.add(job.whole);
  parts.launches[parts.probe] = &job.probe.launch;
  for (int k = 0; k < std::ssize(job.updates); ++k)
    parts.launches[parts.first_update + k] = &job.updates[k].launch;
  for (int k = 0; k < std::ssize(job.predictions); ++k) {
    const Launch<T>& part = *(parts.launches[k] = &job.predictions[k].launch);
    whole.launch.dt = part.dt;
    if (part.control) whole.launch.control = part.control;
  }
  run(whole, combined_plane);
}

template <class T>
void MixtureSteps<T>::step(const MixtureJob<T>& job, const Run& run) const {
  if (job.whole) return run_whole(job, run);
  using Kernels = MixtureKernels<T>;
  const Index mixtures = job.combine.launch.count;
  Job<T> weigh = stage(&Kernels::weigh, mixtures);

  if (!job.predictions.empty()) {
    if (spec_.switching) run(stage(&Kernels::switch_models, mixtures), combined_plane);
    for (int k = 0; k < spec_.components; ++k) run(job.prediction(k), k);
    run(weigh, combined_plane);
  }
  if (!job.updates.empty()) {
    if (job.probes) {
      run(stage(&Kernels::combine, mixtures), combined_plane);
      run(job.probe, combined_plane);
    }
    for (int k = 0; k < spec_.components; ++k) run(job.update(k), k);
    weigh.launch.measurements = job.probe.launch.measurements;
    weigh.launch.sensor_key = job.update(0).launch.sensor_key;
    run(weigh, combined_plane);
    if (!spec_.switching) run(stage(&Kernels::reduce, mixtures), combined_plane);
  }
  if (job.combines) run(job.combine, combined_plane);
}

template class MixtureSteps<float>;
template class MixtureSteps<double>;

}  // namespace kfbank::detail
