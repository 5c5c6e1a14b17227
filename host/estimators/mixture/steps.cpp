#include "host/estimators/mixture/steps.hpp"

#include "host/support/text.hpp"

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
MixtureJob<T> MixtureSteps<T>::plan(const Request<T>& request, const View<T>& weights) {
  const StepData<T>& data = request.data;
  const auto plan_part = [&](Planner<T>& planner, bool predicts, const StepData<T>& part) {
    Job<T> job = planner.plan({request.steps, request.filters, predicts ? request.dt : nullptr,
                               predicts ? nullptr : request.sensor, request.z, part, false,
                               planner.options().recover && &planner != &combined_});
    job.launch.steps = 1;
    return job;
  };

  MixtureJob<T> job;
  for (Planner<T>& planner : planners_) {
    // A model without controls ignores those of the others, and likewise the time.
    const bool steered = planner.motion().controls() > 0 || spec_.controls == 0;
    StepData<T> for_motion{.control = steered ? data.control : View<const T>{}};
    for (const auto& [name, values] : data.motion) {
      if (name != "t" || planner.motion().type().parameters.find(name) >= 0)
        for_motion.motion.add(name, values);
    }
    if (request.dt != nullptr) job.predictions.push_back(plan_part(planner, true, for_motion));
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
  job.combines = job.combine.history.wanted() || weights.given();
  return job;
}

template <class T>
void MixtureSteps<T>::step(const MixtureJob<T>& job, const Run& run) const {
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
