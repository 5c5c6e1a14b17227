// The stages that apply a sensor.
#include "kernels/filter/traced_model.hpp"
#include "kfbank/detail/iterate.hpp"

namespace kfbank::detail {
namespace {

/// One block's view of a filter and its reading.
template <class T>
class TracedUpdate {
 public:
  using Real = Traced<T>;
  using Rows = Measurement<Real, traced_components, traced_states>;

  TracedUpdate(TraceContext<T>& context, const UpdatingSensor& place)
      : context_(context),
        spec_(context.spec),
        place_(place),
        m_(place.model.shape.outputs),
        sensor_(context, place.model, Source::sensor, context.n),
        entries_(sensor_.entries()),
        stored_(context.stored_filter()),
        filter_(context.load(stored_)) {
    const bool needs_covariance =
        iterates(spec_, sensor_.shape) || takes_sigma_points(spec_, sensor_.shape);
    inputs_ =
        marginal<Real>(filter_.estimate.mean, filter_.estimate.spread,
                       needs_covariance ? spec_.form : Form::standard, entries_, sensor_.inputs);
    std::ranges::fill(z_.entries, Real(not_a_number<T>));
    std::copy_n(&context.z()[place.first_component], m_, z_.entries);
    for (int i = 0; place.always_reads && i < m_; ++i) any(!is_present(z_[i]));
  }

  static bool iterates(const KernelSpec& spec, const ModelShape& sensor) {
    return spec.method == Method::iekf && !sensor.type->linear;
  }

  /// One turn of the iterated EKF's search.
  void iterate() {
    Vector<Real, traced_states> offset = stored_offset();
    Real& done = context_.locals(Locals::iterations)[0];
    done += Real(1);
    const TracedMask allowed = done < context_.uniform(Source::iterations, 0);
    const TracedMask far =
        gauss_newton_step(inputs_, spec_.form, rows_aside(),
                          context_.uniform(Source::iterations, 1), allowed, offset);
    std::copy_n(offset.entries, sensor_.inputs, &context_.locals(Locals::offset)[0]);
    context_.locals(Locals::unconverged)[0] = only_where(far, Real(1));
    context_.repeat_while(far && allowed);
  }

  Rows independent_rows() {
    Rows rows = linearised();
    if (spec_.innovation)
      std::copy_n(rows.y.entries, m_, &context_.array(Arrays::innovation, m_)[0]);
    // Sigma points leave variances that have to be checked.
    if (!is_known_zero(off_diagonal_sum(rows.R)) || takes_sigma_points(spec_, sensor_.shape))
      decorrelate(rows, m_, sensor_.inputs);
    return rows;
  }

  void store(const Rows& rows) {
    store(rows, context_.array(Arrays::rows, measurement_fields(m_, context_.n)));
  }
  void store(const Rows& rows, Slot<Real, 1> target) {
    const int m = m_;
    const int n = context_.n;
    const StoredMeasurement out(target, m, n);
    out.fault_word = rows.faults.word;
    std::copy_n(rows.y.entries, m, &out.y[0]);
    std::copy_n(rows.R.entries, triangle_size(m), &out.R(0, 0));
    for (int i = 0; i < m; ++i)
      std::copy_n(about_all_states(rows, i).coefficient.entries, n, &out.H(i, 0));
  }

  template <Form form>
  void correct(const Rows& rows) {
    const auto reach = [&](int i) {
      if (spec_.reach_per_filter) return context_.array(Arrays::reach, context_.n)[i];
      return context_.uniform(Source::reach, i);
    };
    const Gate<Real> gate = context_.gate(m_);
    std::vector<RowResidual<Real>> residuals;

    if (iterates(spec_, sensor_.shape)) note_unconverged(filter_.status, rows.faults);
    Correction<form, Real, traced_states, decltype(reach)> correction(filter_, reach);
    for (int i = 0; i < m_; ++i) {
      const RowResidual<Real> residual =
          correction.add(about_all_states(rows, i), rows.y[i], rows.R(i, i), is_present(z_[i]));
      if (spec_.whitened) context_.whitened()[place_.first_component + i] = residual.whitened();
      residuals.push_back(residual);
    }
    const Real nis = correction.finish(filter_, rows.faults, spec_.state_angles, gate, m_);
    if (spec_.nis) context_.nis(place_.position) = nis;
    context_.store(filter_, stored_);
    carry_slopes<T>(context_, residuals);
  }

 private:
  Vector<Real, traced_states> stored_offset() {
    Vector<Real, traced_states> offset;
    std::copy_n(&context_.locals(Locals::offset)[0], sensor_.inputs, offset.entries);
    return offset;
  }

  Rows rows_aside() {
    Rows rows;
    with_traced_function<traced_components>(sensor_, [&](const auto& h) {
      rows = linearise_aside(h, z_, inputs_.mean, stored_offset());
    });
    return rows;
  }

  Rows linearised() {
    Rows rows;
    if (iterates(spec_, sensor_.shape)) {
      rows = rows_aside();
      rows.faults.raise(context_.locals(Locals::unconverged)[0] > Real(0), Status::unconverged);
      return rows;
    }
    with_traced_function<traced_components>(sensor_, [&](const auto& h) {
      with_constant<true, false>(takes_sigma_points(spec_, sensor_.shape), [&]<bool BySigmaPoints> {
        rows = linearise<BySigmaPoints>(h, z_, inputs_, spec_.form, context_.sigma_weights());
      });
    });
    return rows;
  }

  FullRow<Real, traced_states> about_all_states(const Rows& rows, int i) const {
    FullRow<Real, traced_states> h;
    for (int k = 0; k < sensor_.inputs; ++k) h.coefficient[entries_[k]] += rows.H(i, k);
    return h;
  }

  TraceContext<T>& context_;
  const KernelSpec& spec_;
  const UpdatingSensor& place_;
  int m_;
  TracedModel<T> sensor_;
  Vector<int, traced_states> entries_;
  StoredState<Real, 1> stored_;
  State<Real, traced_states> filter_;
  Estimate<Real, traced_states> inputs_;
  Vector<Real, traced_components> z_;
};

}  // namespace

template <class T>
void trace_update(TraceContext<T>& context, const UpdatingSensor& sensor, bool corrects) {
  if (TracedUpdate<T>::iterates(context.spec, sensor.model.shape)) {
    context.block([&] { std::fill_n(&context.locals(0)[0], Locals::unconverged, Traced<T>(0)); });
    context.block([&] { TracedUpdate<T>(context, sensor).iterate(); });
  }
  context.block([&] {
    TracedUpdate<T> update(context, sensor);
    const auto rows = update.independent_rows();
    if (context.spec.keeps_rows || !corrects) update.store(rows);
    if (!corrects) return;
    with_constant<Form::standard, Form::square_root>(
        context.spec.form, [&]<Form form> { update.template correct<form>(rows); });
  });
}

template <class T>
void write_rows(TraceContext<T>& context, Slot<Traced<T>, 1> target) {
  const UpdatingSensor sensor{{context.spec.sensor}};
  TracedUpdate<T> update(context, sensor);
  update.store(update.independent_rows(), target);
}

template void write_rows(TraceContext<float>&, Slot<Traced<float>, 1>);
template void write_rows(TraceContext<double>&, Slot<Traced<double>, 1>);
template void trace_update(TraceContext<float>&, const UpdatingSensor&, bool);
template void trace_update(TraceContext<double>&, const UpdatingSensor&, bool);

}  // namespace kfbank::detail
