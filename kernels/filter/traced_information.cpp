// The two stages of the information form, traced.
#include "kernels/filter/information.hpp"
#include "kernels/filter/traced_team.hpp"

namespace kfbank::detail {
namespace {

/// Unknown directions last only for a filter's first steps. With this, the usual path knows that U
/// is 0, and is the square-root form's.
template <class T>
void expect_no_unknowns(TraceContext<T>& context, Launch<Traced<T>>& launch) {
  const int n = context.n;
  launch.fields += diffuse_fields(n);
  const Diffuse P(context.state().from(state_fields(n)), n, true);
  const TracedMask has_unknowns = P.has_unknowns();
  if (!any(has_unknowns)) return;
  for (int k = 0; k < n * n; ++k)
    P.unknown.fields[k] = only_where(has_unknowns, P.unknown.fields[k]);
}

}  // namespace

template <class T>
void trace_information_prediction(TraceContext<T>& context) {
  context.block([&] {
    TracedStage<T> stage(context);
    expect_no_unknowns(context, stage.launch);
    write_linear_prediction(context, stage.workspace());
    stage.template run<PredictInformation>();
  });
}

template <class T>
void trace_information_update(TraceContext<T>& context) {
  const KernelSpec& spec = context.spec;
  context.block([&] {
    TracedStage<T> stage(context);
    expect_no_unknowns(context, stage.launch);
    if (spec.keeps_rows)
      stage.launch.workspace =
          context.array(Arrays::rows, measurement_fields(context.m, context.n)).first;
    write_rows(context, {stage.launch.workspace});
    stage.launch.gate = context.gate(context.m);
    if (spec.whitened) stage.launch.whitened.data = context.whitened().first;
    if (spec.nis) stage.launch.nis.data = &context.nis(0);
    stage.template run<CorrectInformation>();
  });
}

template void trace_information_prediction(TraceContext<float>&);
template void trace_information_prediction(TraceContext<double>&);
template void trace_information_update(TraceContext<float>&);
template void trace_information_update(TraceContext<double>&);

}  // namespace kfbank::detail
