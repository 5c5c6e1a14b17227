// The stages that a study adds to a bank's. One step of any truth and any filter is
//
//   draw → simulate → the filter's own step → score → sum
#include "kernels/filter/traced_model.hpp"
#include "kernels/study/launch.hpp"

namespace kfbank::detail {
namespace {

template <class T>
std::vector<Traced<T>> load_draws(TraceContext<T>& context, const DrawLayout& layout) {
  const bool raw = context.spec.kind == KernelKind::whole_runs;
  const Traced<T>* given =
      context.fields(raw ? Arrays::random_words : Arrays::draws, layout.size());
  std::vector<Traced<T>> draws(given, given + layout.size());
  if (raw) shape_draws(layout, draws);
  return draws;
}

}  // namespace

template <class T>
void trace_simulation(TraceContext<T>& context) {
  using Real = Traced<T>;
  const StudyShape& study = context.spec.study;
  const int n = study.true_motion.outputs;
  const int m = study.true_sensor.outputs;
  const DrawLayout layout{study.state_draws, study.sensor_draws};
  context.block([&] {
    const std::vector<Real> draws = load_draws(context, layout);
    Real* stored = context.fields(Arrays::truth, n);
    Vector<Real, traced_states> x;
    std::copy_n(stored, n, x.entries);
    const TracedModel<T> motion(context, study.true_motion, Source::true_motion, n);
    with_traced_function<traced_states>(
        motion, [&](const auto& f) { move_truth(x, n, f, draws, f.angles); });
    std::copy_n(x.entries, n, stored);

    const TracedModel<T> sensor(context, study.true_sensor, Source::true_sensor, n);
    const Vector<int, traced_states> entries = sensor.entries();
    Vector<Real, traced_states> inputs;
    for (int k = 0; k < sensor.inputs; ++k) inputs[k] = x[entries[k]];
    const SensorFaults<Real> sensor_faults{context.uniform(Source::sensor_faults, 0),
                                           context.uniform(Source::sensor_faults, 1),
                                           context.uniform(Source::sensor_faults, 2)};
    const bool is_passed_on = context.spec.kind == KernelKind::simulate;
    const auto reading = is_passed_on ? context.array(Arrays::reading, m) : context.z();
    with_traced_function<traced_components>(sensor, [&](const auto& h) {
      std::copy_n(
          observe_truth<traced_components>(inputs, m, h, sensor_faults, draws, layout).entries, m,
          &reading[0]);
    });
  });
}

template <class T>
void trace_score(TraceContext<T>& context) {
  using Real = Traced<T>;
  const KernelSpec& spec = context.spec;
  context.block([&] {
    const Real* true_states = context.fields(Arrays::truth, spec.study.true_motion.outputs);
    Vector<Real, traced_states> truth;
    for (int i = 0; i < context.n; ++i) truth[i] = true_states[spec.study.true_entry[i]];
    Real* tally = context.fields(Arrays::tally, Tally::size(context.m));
    Real* terms =
        context.fields(spec.kind == KernelKind::score ? Arrays::terms : Arrays::summed_terms,
                       StepSums{context.n, context.m}.size());
    score_step(context.load(context.stored_filter()), truth,
               {context.n, spec.form, spec.study.scored, spec.state_angles}, context.whitened(),
               context.nis(), context.m, tally,
               [&](int position, const Real& term) { terms[position] = term; });
  });
}

template void trace_simulation(TraceContext<float>&);
template void trace_simulation(TraceContext<double>&);
template void trace_score(TraceContext<float>&);
template void trace_score(TraceContext<double>&);

}  // namespace kfbank::detail
