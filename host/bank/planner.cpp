#include "host/bank/planner.hpp"

#include <algorithm>
#include <cmath>

#include "host/bank/checks.hpp"
#include "host/support/text.hpp"

namespace kfbank::detail {
namespace {

template <class T>
void convert(std::span<const double> values, std::array<T, max_parameter_values>& converted) {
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
    if (arguments.own[position]) refuse("the parameter {} is given twice", quote(name));
    if (size_of(position) == 0) refuse("{} is given, but the model takes no control", name);
    arguments.own[position] = shapes.required(name, values, size_of(position));
  }
}

bool has_diagonal_noise(const Sensor& matrices) {
  const int m = matrices.size();
  const std::span<const double> R = matrices.values().last(static_cast<std::size_t>(m) * m);
  for (int k = 0; k < m * m; ++k) {
    if (k / m != k % m && R[k] != 0) return false;
  }
  return true;
}

}  // namespace

template <class T>
Planner<T>::Planner(const Motion& motion, const Options& options)
    : motion_(motion), options_(options) {
  check_options<T>(options, motion);
  if (options.gate) gate_ = chi_square_gate<T>(*options.gate);
  convert(motion.values(), motion_values_);
}

template <class T>
void Planner<T>::set_motion(const Motion& motion) {
  if (motion.states() != motion_.states() || motion.angles() != motion_.angles()) {
    refuse("the new motion model has the states {}; expected the bank's, {}, with the same angles",
           join(motion.states()), join(motion_.states()));
  }
  check_method(options_.method, motion);
  motion_ = motion;
  convert(motion.values(), motion_values_);
}

template <class T>
Job<T> Planner<T>::plan(const Request<T>& request) {
  if (request.steps < 0) refuse("steps is {}; expected 0 or more", request.steps);
  const Shapes shapes(options_.backend, request.steps, request.filters);
  const StepData<T>& data = request.data;

  Job<T> job;
  job.launch.count = request.filters;
  job.launch.steps = request.steps;
  job.launch.states = motion_.size();
  job.launch.form = options_.form;
  job.launch.state_angles = motion_.angles();
  job.launch.weights = SigmaWeights<T>(options_.sigma_points, motion_.size());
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
  if (options_.backend != Backend::reference) choose_kernels(job);
  return job;
}

template <class T>
void Planner<T>::plan_prediction(const Request<T>& request, const Shapes& shapes,
                                 Job<T>& job) const {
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
}

template <class T>
void Planner<T>::plan_update(const Request<T>& request, const Shapes& shapes, Job<T>& job) {
  const Sensor& sensor = *request.sensor;
  check_method(options_.method, sensor);
  const int m = sensor.size();
  const bool from_matrices = sensor.columns() != 0;

  Launch<T>& launch = job.launch;
  job.sensor = &sensor;
  launch.entries = bind_sensor(sensor, motion_);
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
  launch.correlated = !from_matrices || launch.sensor.own[1] || !has_diagonal_noise(sensor);
}

template <class T>
void Planner<T>::choose_kernels(Job<T>& job) const {
  const auto add = [&](const CompiledKernels& kernels, const KernelTable* KernelSet::* stage) {
    job.stages[job.stage_count++] = find_kernel<T>(kernels, stage, options_);
  };

  // A fused kernel has the states' names and angles compiled in.
  const bool as_compiled =
      !motion_.type().anonymous || (!motion_.has_named_states() && motion_.angles() == 0);
  // On CUDA it has no registers to spare for the whitened innovation.
  const bool fits = options_.backend != Backend::cuda || !job.launch.whitened;
  if (job.motion != nullptr && job.sensor != nullptr && as_compiled && fits) {
    if (const CompiledKernels* pair = FusedPair::find(motion_.type(), job.sensor->type())) {
      add(*pair, &KernelSet::step);
      job.fused = true;
      return;
    }
  }
  if (job.motion != nullptr) add(motion_.type().kernels, &KernelSet::predict);
  if (job.sensor != nullptr) {
    add(job.sensor->type().kernels, &KernelSet::linearise);
    add(motion_.type().kernels, &KernelSet::correct);
  }
}

template class Planner<float>;
template class Planner<double>;

}  // namespace kfbank::detail
