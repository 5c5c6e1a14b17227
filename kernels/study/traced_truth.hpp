// One block's view of a run's true state and models.
#pragma once

#include "kernels/filter/traced_model.hpp"

namespace kfbank::detail {

template <class T>
class TracedTruth {
 public:
  using Real = Traced<T>;

  Vector<Real, traced_states> x;

  explicit TracedTruth(TraceContext<T>& context) : context_(context), study_(*context.spec.study) {
    std::copy_n(context.truth(), study_.true_states(), x.entries);
  }

  void store() const { std::copy_n(x.entries, study_.true_states(), context_.truth()); }

  /// Calls use(f).
  template <class Use>
  void with_motion(const Use& use) const {
    const TracedModel<T> motion(context_, study_.true_motion, Source::true_motion,
                                study_.true_states());
    with_traced_function<traced_states>(motion, use);
  }

  /// Calls use(h, its inputs).
  template <class Use>
  void with_sensor(int which, const Use& use) const {
    const TracedModel<T> sensor(context_, study_.true_sensors[which], Source::true_sensor,
                                study_.true_states());
    const Vector<int, traced_states> entries = sensor.entries();
    Vector<Real, traced_states> inputs;
    for (int k = 0; k < sensor.inputs; ++k) inputs[k] = x[entries[k]];
    with_traced_function<traced_components>(sensor, [&](const auto& h) { use(h, inputs); });
  }

 private:
  TraceContext<T>& context_;
  const StudyShape& study_;
};

}  // namespace kfbank::detail
