#include "host/estimators/bank/planner.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/estimators/bank/checks.hpp"
#include "host/estimators/bank/structure.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

template <class T, std::size_t Size>
void convert(std::span<const double> values, std::array<T, Size>& converted) {
  std::transform(values.begin(), values.end(), converted.begin(),
                 [](double value) { return static_cast<T>(value); });
}

/// `size_of(position)` is the number of values that a parameter has for one filter.
template <class T, class SizeOf>
void bind_overrides(const Overrides<T>& overrides, const ModelType& type, const Shapes& shapes,
                    SizeOf size_of, ModelArguments<T>& arguments) {
  for (const auto& [name, values] : overrides) {
    const int position = type.parameters.find(name);
    if (position < 0) {
      refuse("{} has no parameter {}; {}", type.name, quote(name),
             suggest(name, to_strings(type.parameters)));
    }
    if (contains(arguments.given, position)) refuse("the parameter {} is given twice", quote(name));
    if (size_of(position) == 0) refuse("{} is given, but the model takes no control", name);
    arguments.given |= 1U << static_cast<unsigned>(position);
  }
  for (const auto& [name, values] : overrides) {
    const int position = type.parameters.find(name);
    arguments.per_filter[array_for(position, arguments.given, type.parameters.size())] =
        shapes.required(name, values, size_of(position));
  }
}

void require_time(const ModelType& type, EntrySet given) {
  if (type.time < 0 || contains(given, type.time)) return;
  refuse(R"({} reads the time, which this call does not know; give it as the parameter "t")",
         type.name);
}

}  // namespace

Layout layout_of(const Motion& motion, const Options& options) {
  const bool informed = options.form == Form::information;
  return {motion.size(), informed ? Form::standard : options.form, motion.angles(), informed};
}

template <class T>
void widen(Coupling& coupling, const Field<const T>& covariances, int states, Index count) {
  if (covariances.on_device) coupling = {};
  const Index rows = covariances.filter_stride == 0 ? std::min<Index>(count, 1) : count;
  for (Index row = 0; row < rows && coupling != Coupling{}; ++row) {
    for (int i = 0; i < states; ++i) {
      for (int j = 0; j < i; ++j) {
        if (covariances.at(0, row, i * states + j) != 0 && !coupling.couples(i, j))
          coupling.join(i, j);
      }
    }
  }
}

template void widen(Coupling&, const Field<const float>&, int, Index);
template void widen(Coupling&, const Field<const double>&, int, Index);

template <class T>
Planner<T>::Planner(const Motion& motion, const Options& options)
    : motion_(motion), options_(options), site_(options) {
  check_options<T>(options, motion);
  if (options.gate) gate_ = chi_square_gate<T>(*options.gate);
  adopt(motion);
}

template <class T>
void Planner<T>::adopt(const Motion& motion) {
  convert(motion.values(), motion_values_);
  bound_sensor_ = nullptr;
  motion_sparsity_ = motions_.of(motion);
  convert(noise_reach(motion), noise_reach_);
  if (options_.recover) curved_ = curved_states(motion);
}

template <class T>
void Planner<T>::set_motion(const Motion& motion) {
  if (motion.states() != motion_.states() || motion.angles() != motion_.angles()) {
    refuse("the new motion model has the states {}; expected the bank's, {}, with the same angles",
           join(motion.states()), join(motion_.states()));
  }
  check_options<T>(options_, motion);
  motion_ = motion;
  adopt(motion);
}

template <class T>
Job<T> Planner<T>::plan(const Request<T>& request) {
  Job<T> job = check(request);
  if (options_.backend == Backend::reference) return job;
  KernelSpec spec = spec_of(job);
  choose_stages(spec, options_, job);
  if (std::exchange(coupling_, spec.coupling) != spec.coupling) {
    for (const CompiledKernel<T>*& kernel : recent_kernels_)
      kernel = kernel == nullptr ? nullptr : widened_kernel(*kernel, coupling_);
  }
  for (int k = 0; k < job.stage_count; ++k) {
    const CompiledKernel<T>* kernel = job.stages[k].compiled();
    if (kernel == nullptr || std::ranges::count(recent_kernels_, kernel) > 0) continue;
    std::shift_right(recent_kernels_.begin(), recent_kernels_.end(), 1);
    recent_kernels_.front() = kernel;
  }
  return job;
}

template <class T>
KernelSpec Planner<T>::spec_of(const Job<T>& job) {
  const Launch<T>& launch = job.launch;
  KernelSpec spec{
      .method = options_.method,
      .form = launch.form,
      .on_gpu = options_.backend == Backend::cuda,
      .gated = launch.gate.enabled,
      .dt_per_filter = static_cast<bool>(launch.dt),
      .reach_per_filter = job.reach_per_filter,
      .innovation = static_cast<bool>(launch.innovation),
      .whitened = static_cast<bool>(launch.whitened),
      .nis = static_cast<bool>(launch.nis),
      .states = launch.states,
      .state_angles = launch.state_angles,
      .motion = {&motion_.type(), motion_sparsity_, launch.states,
                 launch.control ? launch.controls : 0, launch.state_angles, launch.motion.given},
      .coupling = coupling_};
  if (job.sensor == nullptr) return spec;
  spec.sensor = {&job.sensor->type(),       sensors_.of(*job.sensor), launch.measurements, 0,
                 launch.measurement_angles, launch.sensor.given};
  std::ranges::copy(launch.entries.entries, spec.sensor.entries.begin());
  return spec;
}

template <class T>
Job<T> Planner<T>::check(const Request<T>& request) {
  if (request.steps < 0) refuse("steps is {}; expected 0 or more", request.steps);
  const Shapes shapes(site_, request.steps, request.filters);
  const StepData<T>& data = request.data;

  Job<T> job = blank_job(request.steps, request.filters);
  job.remembers = request.remembers;
  job.recovers = request.recovers;
  job.curved = curved_;
  job.history = shapes.readout(data.record, motion_.size());

  if (request.dt != nullptr) {
    plan_prediction(request, shapes, job);
  } else if (data.control.given() || data.motion.begin() != data.motion.end()) {
    refuse("update() takes no control and no motion parameters; give them to predict() or step()");
  }
  if (request.sensor != nullptr) {
    plan_update(request, shapes, job);
  } else if (data.innovation.given() || data.whitened.given() || data.nis.given() ||
             data.sensor.begin() != data.sensor.end()) {
    refuse("predict() has no innovation, NIS or sensor parameters; use update() or step()");
  }
  job.reach_per_filter = reach_per_filter_ && request.keeps_reach;
  return job;
}

template <class T>
Job<T> Planner<T>::blank_job(Index steps, Index filters) const {
  const Layout layout = layout_of(motion_, options_);
  Job<T> job;
  job.launch.count = filters;
  job.launch.steps = steps;
  job.launch.states = layout.states;
  job.launch.fields = layout.fields();
  job.launch.form = layout.form;
  job.launch.state_angles = layout.angles;
  job.launch.weights = SigmaWeights<T>(options_.sigma_points, layout.states);
  job.launch.iterations = options_.iterations;
  if (motion_.type().matrices && !reach_per_filter_)
    std::ranges::copy(noise_reach_, job.launch.noise_reach.entries);
  return job;
}

template <class T>
Job<T> Planner<T>::plan_forecast(const Request<T>& request, const ExpectedReading<T>& z) {
  const StepData<T>& data = request.data;
  if (data.innovation.given() || data.whitened.given() || data.nis.given()) {
    refuse("a forecast has no innovation and no NIS");
  }
  static constexpr std::array<T, max_measurements> zeros{};
  const int m = request.sensor == nullptr ? 0 : request.sensor->size();
  const View<const T> no_reading = shared(std::span(zeros).first(m));
  // It works on copies of the filters, and changes nothing that is known about them.
  const bool had_own_reach = reach_per_filter_;
  Job<T> job =
      check({request.steps, request.filters, request.dt, request.sensor, no_reading, data});
  reach_per_filter_ = had_own_reach;
  if (m > 0) {
    const Shapes shapes(site_, request.steps, request.filters);
    job.launch.innovation = shapes.optional("z.mean", z.mean, m);
    job.launch.extra = shapes.optional("z.variance", z.variance, m);
  }
  if (options_.backend == Backend::reference) return job;
  KernelSpec spec = spec_of(job);
  m > 0 ? choose_forecast_stages(spec, options_, job) : choose_stages(spec, options_, job);
  return job;
}

template <class T>
Job<T> Planner<T>::plan_recall(Index steps, Index filters) const {
  Job<T> job = blank_job(steps, filters);
  if (options_.backend != Backend::reference) choose_recall_stages(coupling_, options_, job);
  return job;
}

template <class T>
void Planner<T>::plan_prediction(const Request<T>& request, const Shapes& shapes, Job<T>& job) {
  const Interval<T>& dt = *request.dt;
  if (!(dt.shared >= 0 && std::isfinite(dt.shared))) {
    refuse("dt is {}; expected a finite number, 0 or more", dt.shared);
  }
  if (request.data.control.given() && motion_.controls() == 0) {
    refuse("control is given, but {} takes none",
           motion_.type().anonymous ? "a linear model without B" : motion_.type().name);
  }
  Launch<T>& launch = job.launch;
  job.motion = &motion_;
  job.shared_dt = dt.shared;
  launch.shared_dt = static_cast<T>(dt.shared);
  launch.dt = shapes.optional("dt", dt.each, 1);
  launch.controls = motion_.controls();
  launch.control = shapes.optional("control", request.data.control, motion_.controls());
  launch.motion.values = motion_values_.data();
  const auto size_of = [&](int position) {
    const Name& parameter = motion_.type().parameters[position];
    return parameter.by_control ? parameter.rows * motion_.controls() : parameter.size();
  };
  bind_overrides(request.data.motion, motion_.type(), shapes, size_of, launch.motion);
  if (!request.time_is_set) require_time(motion_.type(), launch.motion.given);
  reach_per_filter_ =
      reach_per_filter_ || (options_.form == Form::standard && motion_.type().matrices &&
                            (launch.motion.per_filter[0] || launch.motion.per_filter[1]));
  if (reach_per_filter_) launch.noise_reach = {};
}

template <class T>
void Planner<T>::plan_update(const Request<T>& request, const Shapes& shapes, Job<T>& job) {
  const Sensor& sensor = *request.sensor;
  check_method(options_.method, sensor);
  const int m = sensor.size();
  const bool from_matrices = sensor.columns() != 0;

  Launch<T>& launch = job.launch;
  job.sensor = &sensor;
  // Looking names up would take a tenth of a small bank's step.
  if (from_matrices || bound_sensor_ != &sensor.type()) entries_ = bind_sensor(sensor, motion_);
  bound_sensor_ = &sensor.type();
  launch.entries = entries_;
  launch.measurements = m;
  launch.measurement_angles = sensor.angles();
  launch.gate = gate_;
  launch.z = shapes.required("z", request.z, m);
  launch.innovation = shapes.optional("innovation", request.data.innovation, m);
  launch.whitened = shapes.optional("whitened", request.data.whitened, m);
  launch.nis = shapes.optional("nis", request.data.nis, 1);

  convert(sensor.values(), sensor_values_);
  launch.sensor.values = sensor_values_.data();
  const auto size_of = [&](int position) {
    if (!from_matrices) return sensor.type().parameters[position].size();
    return position == 0 ? m * sensor.columns() : m * m;
  };
  bind_overrides(request.data.sensor, sensor.type(), shapes, size_of, launch.sensor);
  if (!request.time_is_set) require_time(sensor.type(), launch.sensor.given);
  if (job.recovers) launch.sensor_key = key_of(sensor);
  job.reads_exactly = from_matrices && has_exact_component(sensor);
}

template class Planner<float>;
template class Planner<double>;

}  // namespace kfbank::detail
