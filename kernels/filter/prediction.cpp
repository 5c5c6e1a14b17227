// The stages that apply a motion model.
#include "kernels/filter/linear_prediction.hpp"
#include "kernels/filter/reach.hpp"
#include "kernels/filter/traced_model.hpp"

namespace kfbank::detail {
namespace {

template <class T>
void note_reach(TraceContext<T>& context, const TracedModel<T>& motion,
                const Flags<Traced<T>>& status) {
  Vector<Traced<T>, traced_states> reach;
  spread_noise(motion.map(), motion.covariance(), context.n, reach);
  const TracedMask stood = status.has(Status::inactive | Status::prediction_failed);
  const auto stored = context.array(Arrays::reach, context.n);
  for (int i = 0; i < context.n; ++i) stored[i] = kfbank::select(stood, stored[i], reach[i]);
}

template <bool BySigmaPoints, class T, class Function>
void store_linear_prediction(TraceContext<T>& context, const Function& f,
                             Slot<Traced<T>, 1> target) {
  using Real = Traced<T>;
  constexpr int N = traced_states;
  const KernelSpec& spec = context.spec;
  const auto stored = context.stored_filter();
  auto filter = context.load(stored);
  Estimate<Real, N>& prior = filter.estimate;
  f.model.check_step(prior.mean.entries, filter.status);
  stored.status = filter.status.word;
  Estimate<Real, N> next{prior.mean, added_noise<N, BySigmaPoints>(f, prior.mean)};
  TracedMask definite = !has_negative_diagonal(next.spread);
  Tangent<Real, N, N> line;
  if constexpr (BySigmaPoints) {
    if (spec.form == Form::standard) definite = factorise(prior.spread, context.n) && definite;
    const auto fit = fit_with_noise<N, true>(f, prior.mean, prior.spread, context.sigma_weights(),
                                             spec.state_angles);
    line = {fit.mean, fitted_jacobian(fit, prior.spread)};
    for (int k = 0; k < triangle_size(N); ++k) next.spread.entries[k] += fit.curvature.entries[k];
  } else {
    line = differentiate<N>(f, prior.mean);
  }
  next.mean = line.value;
  wrap_angles(next.mean, spec.state_angles);

  const StoredLinearPrediction out(target, context.n);
  out.store_faults(is_timely(f.dt),
                   is_finite(mean_and_diagonal_sum(next) + off_diagonal_sum(next.spread)),
                   definite);
  for (int i = 0; i < context.n; ++i) {
    out.mean[i] = next.mean[i];
    for (int j = 0; j < context.n; ++j) out.F(i, j) = line.product(i, j);
    for (int j = 0; j <= i; ++j) out.Q(i, j) = next.spread(i, j);
  }
}

/// Calls use<BySigmaPoints>(model, f).
template <class T, class Use>
void with_motion(TraceContext<T>& context, const Use& use) {
  const KernelSpec& spec = context.spec;
  const TracedModel<T> motion(context, {spec.motion}, Source::motion, context.n);
  with_traced_function<traced_states>(motion, [&](const auto& f) {
    with_constant<true, false>(takes_sigma_points(spec, spec.motion), [&]<bool BySigmaPoints> {
      use.template operator()<BySigmaPoints>(motion, f);
    });
  });
}

template <class T>
void predict_stored(TraceContext<T>& context) {
  const KernelSpec& spec = context.spec;
  with_motion(context, [&]<bool BySigmaPoints>(const TracedModel<T>& motion, const auto& f) {
    const auto stored = context.stored_filter();
    auto filter = context.load(stored);
    motion.check_step(filter.estimate.mean.entries, filter.status);
    with_constant<Form::standard, Form::square_root>(spec.form, [&]<Form form> {
      predict<BySigmaPoints, form>(filter, f, context.sigma_weights(), spec.state_angles);
    });
    context.store(filter, stored);
    if (spec.reach_per_filter && spec.motion.type->matrices)
      note_reach(context, motion, filter.status);
  });
}

}  // namespace

template <class T>
void trace_prediction(TraceContext<T>& context) {
  context.block([&] {
    predict_stored(context);
    carry_slopes(context);
  });
}

template <class T>
void write_linear_prediction(TraceContext<T>& context, Slot<Traced<T>, 1> target) {
  with_motion(context, [&]<bool BySigmaPoints>(const TracedModel<T>& /*motion*/, const auto& f) {
    store_linear_prediction<BySigmaPoints>(context, f, target);
  });
}

template <class T>
void trace_linear_prediction(TraceContext<T>& context) {
  context.block([&] {
    write_linear_prediction(
        context, context.array(Arrays::linear_prediction, linear_prediction_fields(context.n)));
  });
}

template void write_linear_prediction(TraceContext<float>&, Slot<Traced<float>, 1>);
template void write_linear_prediction(TraceContext<double>&, Slot<Traced<double>, 1>);
template void trace_prediction(TraceContext<float>&);
template void trace_prediction(TraceContext<double>&);
template void trace_linear_prediction(TraceContext<float>&);
template void trace_linear_prediction(TraceContext<double>&);

}  // namespace kfbank::detail
