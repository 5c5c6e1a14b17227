// The two stages of the RTS smoother, traced.
#include "kernels/filter/traced_model.hpp"
#include "kernels/filter/traced_team.hpp"
#include "kernels/smoother/rts.hpp"

namespace kfbank::detail {
namespace {

/// A slot has no gain and no noise between states that do not covary.
template <class T>
void assume_coupling(TraceContext<T>& context, const ReverseModel<Slot<Traced<T>, 1>>& model) {
  const auto assume_zero = [&](const Traced<T>& entry) {
    context.assume_zero({Arrays::slot, static_cast<int>(&entry - model.head.first)});
  };
  for (int i = 0; i < context.n; ++i) {
    for (int j = 0; j < context.n; ++j) {
      if (context.spec.coupling.couples(i, j)) continue;
      assume_zero(model.G(i, j));
      assume_zero(model.noise(i, j));
    }
  }
}

}  // namespace

template <class T>
void trace_reverse(TraceContext<T>& context) {
  const int n = context.n;
  context.block([&] {
    TracedStage<T> stage(context);
    write_linear_prediction(context, stage.workspace());
    const ReverseModel model(context.array(Arrays::slot, reverse_model_fields(n)), n);
    with_constant<Form::standard, Form::square_root>(context.spec.form, [&]<Form form> {
      Reverse<form>::fill(stage.team(), StoredState(context.state(), n),
                          StoredLinearPrediction(stage.workspace(), n), model,
                          is_episode(context.array(Arrays::slot_before, 1)[0]));
    });
    // Only OpenEpisode reads the linear prediction.
    const int fields = linear_prediction_fields(n);
    const TracedMask episode = is_episode(model.head[0]);
    if (!any(episode)) return;
    commit(stage.team(), !episode, stage.workspace(),
           context.array(Arrays::linear_prediction, fields), fields);
  });
}

template <class T>
void trace_rts_step_back(TraceContext<T>& context) {
  const int fields = reverse_model_fields(context.n);
  context.block([&] {
    TracedStage<T> stage(context);
    const auto slot = context.array(Arrays::slot, fields);
    assume_coupling(context, ReverseModel(slot, context.n));
    with_constant<Form::standard, Form::square_root>(context.spec.form, [&]<Form form> {
      stage.template run<RtsStepBack<form>>(
          {.tiles = slot.first, .slots = 1, .slot_fields = fields});
    });
  });
}

template void trace_reverse(TraceContext<float>&);
template void trace_reverse(TraceContext<double>&);
template void trace_rts_step_back(TraceContext<float>&);
template void trace_rts_step_back(TraceContext<double>&);

}  // namespace kfbank::detail
