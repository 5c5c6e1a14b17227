// What the traced stages work with: a filter's arrays and a call's settings, as traced numbers.
#pragma once

#include <map>
#include <stdexcept>

#include "host/compiler/tracer.hpp"
#include "kernels/filter/trace.hpp"
#include "kernels/filter/transfer.hpp"
#include "kernels/fit/shape.hpp"
#include "kernels/study/shape.hpp"

namespace kfbank::detail {

/// The math is traced at these sizes, with known zeros in the entries that a model does not have.
inline constexpr int traced_states = max_states;
inline constexpr int traced_components = max_measurements;

/// Where the local array keeps what one block leaves for another.
struct Locals {
  static constexpr int offset = 0;  ///< Of the iterated EKF's point.
  static constexpr int iterations = offset + max_states;
  static constexpr int unconverged = iterations + 1;
  static constexpr int z = unconverged + 1;
  static constexpr int whitened = z + most_study_components;
  static constexpr int nis = whitened + most_study_components;
  static constexpr int size = nis + most_study_sensors;
};

template <class T>
class TraceContext : public Tracer<T> {
 public:
  using Real = Traced<T>;
  using Fields = Slot<Real, 1>;
  using Filter = State<Real, traced_states>;

  const KernelSpec& spec;
  const int n;
  const int m;

  TraceContext(const KernelSpec& wanted, TracedKernel& kernel)
      : Tracer<T>(kernel.program),
        spec(wanted),
        n(spec.states),
        m(spec.sensor.outputs),
        kernel_(kernel) {}

  /// For a part of an IMM's step, which adds to the same kernel.
  TraceContext(const KernelSpec& wanted, const TraceContext& whole, int part, int state_array)
      : TraceContext(wanted, whole.kernel_) {
    part_ = part;
    state_array_ = state_array;
  }

  Fields array(int position, int size) { return {this->fields(position, size)}; }
  Fields locals(int first) { return array(local_array, Locals::size).from(first); }

  Fields state() {
    const bool informed =
        spec.kind == KernelKind::predict_information || spec.kind == KernelKind::update_information;
    return array(state_array_, Layout{.states = n, .informed = informed}.fields());
  }

  // Of a fit.
  FitFields fit_fields() const { return {spec.fit->numbers, n, spec.fit->with_slopes}; }
  Fields fit() { return array(Arrays::fit, fit_fields().size()); }

  // Of all sensors. A study's kernel keeps them to itself if it both makes and uses them.
  Fields z() {
    return has_stages(&StudyShape::simulates, &StudyShape::filters) ? locals(Locals::z)
                                                                    : array(Arrays::z, m);
  }
  Fields whitened() {
    return filters_and_scores() ? locals(Locals::whitened) : array(Arrays::whitened, m);
  }
  Real& nis(int sensor) {
    const int sensors = spec.study == nullptr ? 1 : spec.study->sensor_count();
    return (filters_and_scores() ? locals(Locals::nis) : array(Arrays::nis, sensors))[sensor];
  }

  // Of a study.
  Real* truth() { return this->fields(Arrays::truth, spec.study->true_fields()); }
  Real scheduled(int entry) {
    return array(Arrays::schedule, Schedule::size(spec.study->sensor_count()))[entry];
  }
  TracedMask is_due(int sensor) {
    return contains(spec.study->pausing, sensor) ? scheduled(Schedule::is_due(sensor)) > Real(0)
                                                 : TracedMask(true);
  }

  Real uniform(Source source, int index = 0) {
    const auto next = static_cast<int>(kernel_.arguments.size());
    const auto [entry, is_new] = positions_.try_emplace({source, index}, next);
    if (next == most_arguments) throw std::length_error("a kernel has too many arguments");
    if (is_new) kernel_.arguments.push_back({source, index, next, part_});
    return this->argument(entry->second);
  }

  Real dt() { return spec.dt_per_filter ? array(Arrays::dt, 1)[0] : uniform(Source::dt); }

  SigmaWeights<Real> sigma_weights() {
    SigmaWeights<Real> weights;
    int k = 0;
    for (Real* each : {&weights.reach, &weights.inverse_reach, &weights.centre, &weights.alpha})
      *each = uniform(Source::sigma_weights, k++);
    return weights;
  }

  Gate<Real> gate(int components) {
    Gate<Real> result{spec.gated, {}};
    for (int k = 0; k < components; ++k) result.limit[k] = uniform(Source::gate, k);
    return result;
  }

  /// Call it once in a block.
  StoredState<Real, 1> stored_filter() {
    const StoredState stored(state(), n);
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < i; ++j) {
        if (!spec.coupling.couples(i, j)) this->assume_zero({state_array_, spread_field(n, i, j)});
      }
    }
    return stored;
  }

  Filter load(const StoredState<Real, 1>& stored) const {
    Filter filter{{}, stored.log_likelihood(), {stored.status}};
    std::copy_n(&stored.mean[0], n, filter.estimate.mean.entries);
    std::copy_n(&stored.spread(0, 0), triangle_size(n), filter.estimate.spread.entries);
    return filter;
  }

  void store(const Filter& filter, const StoredState<Real, 1>& stored) const {
    stored.status = filter.status.word;
    stored.store(filter.log_likelihood);
    std::copy_n(filter.estimate.mean.entries, n, &stored.mean[0]);
    std::copy_n(filter.estimate.spread.entries, triangle_size(n), &stored.spread(0, 0));
  }

 private:
  bool has_stages(bool StudyShape::* first, bool StudyShape::* second) const {
    return spec.study != nullptr && spec.study->*first && spec.study->*second;
  }
  bool filters_and_scores() const { return has_stages(&StudyShape::filters, &StudyShape::scores); }

  TracedKernel& kernel_;
  int part_ = -1;
  int state_array_ = Arrays::state;
  std::map<std::pair<Source, int>, int> positions_;
};

/// The sensor of an update, among those of a kernel.
struct UpdatingSensor {
  PlacedModel model;
  int position = 0;
  int first_component = 0;
  bool always_reads = false;  ///< A missing component is then rare.
};

// The stages. Each adds its blocks to the program.

template <class T>
void trace_prediction(TraceContext<T>& context);
template <class T>
void trace_linear_prediction(TraceContext<T>& context);
/// Without `corrects` it only stores the rows.
template <class T>
void trace_update(TraceContext<T>& context, const UpdatingSensor& sensor, bool corrects);
template <class T>
void trace_reverse(TraceContext<T>& context);
template <class T>
void trace_rts_step_back(TraceContext<T>& context);
template <class T>
void trace_information_prediction(TraceContext<T>& context);
template <class T>
void trace_information_update(TraceContext<T>& context);
template <class T>
void trace_imm_step(TraceContext<T>& context);
template <class T>
void trace_shared_step(TraceContext<T>& context);
template <class T>
void trace_take_spread(TraceContext<T>& context);
template <class T>
void trace_forecast(TraceContext<T>& context);
template <class T>
void trace_simulation(TraceContext<T>& context);
template <class T>
void trace_study(TraceContext<T>& context);
template <class T>
void trace_information(TraceContext<T>& context);

// Parts of stages. Each works within a block.

template <class T>
void write_linear_prediction(TraceContext<T>& context, Slot<Traced<T>, 1> target);
template <class T>
void write_rows(TraceContext<T>& context, Slot<Traced<T>, 1> target);
/// Ends a block of a fit's kernel: the slopes follow the filter, and take in these rows.
template <class T>
void carry_slopes(TraceContext<T>& context, std::span<const RowResidual<Traced<T>>> rows = {});

}  // namespace kfbank::detail
