// Runs a looped kernel's stage on traced numbers, which makes straight code of it for one size.
#pragma once

#include "kernels/filter/context.hpp"
#include "kernels/filter/solo_team.hpp"

namespace kfbank::detail {

/// In a trace every array is one filter's numbers, side by side.
struct TracedLane {
  static constexpr int tile_stride = 1;

  template <class Real>
  Slot<Real, 1> slot(Real* tiles, Index /*fields*/) const {
    return {tiles};
  }
  template <class Real>
  Real load(const Field<Real>& field, int component) const {
    return field.data[component];
  }
  template <class Real>
  void store(const Field<Real>& field, int component, const Real& value) const {
    field.data[component] = value;
  }
};

/// What a stage is called with, within one block. Its workspace never reaches memory.
template <class T>
class TracedStage {
 public:
  using Real = Traced<T>;
  using Team = Solo<TracedLane, Slot<Real, 1>, 1, false>;

  Launch<Real> launch;

  explicit TracedStage(TraceContext<T>& context)
      : workspace_(measurement_fields(std::max(context.m, context.n), context.n)),
        scratch_(most_scratch(max_states, max_measurements)) {
    launch.tiles = &context.stored_filter().status;
    launch.workspace = workspace_.data();
    launch.states = context.n;
    launch.fields = state_fields(context.n);
    launch.form = context.spec.form;
    launch.state_angles = context.spec.state_angles;
    launch.measurements = context.m;
  }

  Team team() { return {{}, {scratch_.data()}, launch.states}; }
  Slot<Real, 1> workspace() { return {workspace_.data()}; }

  template <class Stage>
  void run(const typename Stage::template Context<Real>& context = {}) {
    Stage::run(team(), launch, context);
  }

 private:
  std::vector<Real> workspace_;
  std::vector<Real> scratch_;
};

}  // namespace kfbank::detail
