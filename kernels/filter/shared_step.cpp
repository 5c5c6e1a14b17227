#include "kernels/filter/shared_step.hpp"

#include "kernels/filter/context.hpp"

namespace kfbank::detail {
namespace {

/// The CPU reads the numbers of all steps in place; a GPU gets them as an array.
template <class T>
Traced<T> shared_number(TraceContext<T>& context, int count, int k) {
  if (context.spec.on_gpu) return context.array(Arrays::motion, count)[k];
  return context.uniform(Source::step_numbers, k);
}

}  // namespace

template <class T>
void trace_shared_step(TraceContext<T>& context) {
  using Real = Traced<T>;
  const int n = context.n;
  const int size = n + context.m;
  const int numbers = shared_step_numbers(size);
  context.block([&] {
    const auto stored = context.stored_filter();
    std::vector<Real> image(size);
    Real cost = shared_number(context, numbers, numbers - 1);
    Real checksum = 0;
    for (int i = 0; i < size; ++i) {
      for (int k = 0; k < size; ++k)
        image[i] += shared_number(context, numbers, i * size + k) *
                    (k < n ? stored.mean[k] : context.z()[k - n]);
      if (i < n) checksum += image[i];
      if (i >= n) cost += square(image[i]);
    }

    constexpr Status failure = Status::prediction_failed | Status::update_failed;
    Flags<Real> status{stored.status};
    const TracedMask active = !status.has(Status::inactive);
    const TracedMask stands = !(active && is_finite(checksum + cost));
    status.clear(failure | Status::missed | Status::gated);
    if (any(stands)) status.raise(stands, failure | Status::bad_input);
    const LogLikelihood<Real> total = stored.log_likelihood().plus(cost, Real(0), {});
    for (int k = 0; k < n; ++k) stored.mean[k] = kfbank::select(stands, stored.mean[k], image[k]);
    stored.sum = kfbank::select(stands, stored.sum, total.sum);
    stored.excess = kfbank::select(stands, stored.excess, total.excess);
    stored.status = kfbank::select(active, status.word, stored.status);
  });
}

/// Gives every active filter one spread, whose packed triangle is the step's numbers.
template <class T>
void trace_take_spread(TraceContext<T>& context) {
  context.block([&] {
    const auto stored = context.stored_filter();
    const TracedMask masked = Flags<Traced<T>>{stored.status}.has(Status::inactive);
    const int entries = triangle_size(context.n);
    for (int k = 0; k < entries; ++k) {
      Traced<T>& entry = stored.spread.fields[k];
      entry = kfbank::select(masked, entry, shared_number(context, entries, k));
    }
  });
}

template void trace_shared_step(TraceContext<float>&);
template void trace_shared_step(TraceContext<double>&);
template void trace_take_spread(TraceContext<float>&);
template void trace_take_spread(TraceContext<double>&);

}  // namespace kfbank::detail
