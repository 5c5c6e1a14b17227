// An IMM's step, traced.
#include "kernels/filter/traced_team.hpp"
#include "kernels/mixture/imm_shape.hpp"
#include "kernels/mixture/mixture.hpp"

namespace kfbank::detail {
namespace {

StateMap map_of(const std::vector<int>& among_all, EntrySet angles) {
  StateMap map{static_cast<int>(among_all.size()), angles, {}, {}};
  std::ranges::fill(map.entry_of.entries, -1);
  for (int i = 0; i < map.states; ++i) {
    map.among_all[i] = static_cast<std::int8_t>(among_all[i]);
    map.entry_of[among_all[i]] = static_cast<std::int8_t>(i);
  }
  return map;
}

template <class T>
class TracedImm {
 public:
  using Real = Traced<T>;

  explicit TracedImm(TraceContext<T>& context) : context_(context), shape_(*context.spec.imm) {}

  void trace() {
    if (!shape_.predictions.empty()) {
      mix<Switch>();
      for (int k = 0; k < models(); ++k) {
        TraceContext<T> part(shape_.predictions[k], context_, k, Arrays::planes + k);
        trace_prediction(part);
      }
      mix<Weigh>();
    }
    for (const KernelSpec& probe : shape_.probes) {
      mix<Combine>();
      update(probe, ImmParts<T>::probe, Arrays::state);
    }
    if (!shape_.updates.empty()) {
      for (int k = 0; k < models(); ++k)
        update(shape_.updates[k], ImmParts<T>::first_update + k, Arrays::planes + k);
      mix<Weigh>(shape_.updates[0].sensor.outputs);
    }
    if (shape_.combines) mix<Combine>(0, shape_.stores_weights);
  }

 private:
  int models() const { return static_cast<int>(shape_.among_all.size()) - 1; }

  void update(const KernelSpec& spec, int position, int state_array) {
    TraceContext<T> part(spec, context_, position, state_array);
    trace_update(part, {{spec.sensor}}, true);
  }

  Planes<Real> planes() {
    const auto& specs = shape_.updates.empty() ? shape_.predictions : shape_.updates;
    Planes<Real> all;
    all.count = models();
    all.switching = true;
    all.ledger = context_.fields(Arrays::ledger, state_fields(0));
    all.common = map_of(shape_.among_all.back(), context_.spec.state_angles);
    for (int k = 0; k < models(); ++k) {
      all.maps[k] = map_of(shape_.among_all[k], specs[k].state_angles);
      all.tiles[k] = context_.fields(Arrays::planes + k, state_fields(specs[k].states));
      for (int to = 0; to < models(); ++to)
        all.transition(k, to) = context_.uniform(Source::transition, k * most_models + to);
    }
    return all;
  }

  template <class Stage>
  void mix(int measurements = 0, bool stores_weights = false) {
    context_.block([&] {
      TracedStage<T> stage(context_);
      stage.launch.measurements = measurements;
      if (stores_weights) stage.launch.extra.data = context_.fields(Arrays::weights, models());
      stage.template run<Stage>(planes());
    });
  }

  TraceContext<T>& context_;
  const ImmShape& shape_;
};

}  // namespace

template <class T>
void trace_imm_step(TraceContext<T>& context) {
  TracedImm<T>(context).trace();
}

template void trace_imm_step(TraceContext<float>&);
template void trace_imm_step(TraceContext<double>&);

}  // namespace kfbank::detail
