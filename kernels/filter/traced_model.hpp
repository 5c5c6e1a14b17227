// Any model as the function object that the filter math takes: one of a user's, a built-in one or
// one that is given by matrices.
#pragma once

#include "kernels/filter/context.hpp"

namespace kfbank::detail {

/// A model with its parameters, its controls and dt.
template <class T>
class TracedModel {
 public:
  using Real = Traced<T>;
  using Sloped = Dual<Real, 1>;

  const ModelShape shape;
  const int inputs;
  Real dt;

  /// `source` says which of the call's models it is.
  TracedModel(TraceContext<T>& context, const PlacedModel& model, Source source, int states)
      : shape(model.shape),
        inputs(shape.type->matrices ? states : shape.type->inputs.size()),
        first_value_(model.first_value),
        moves_(source == Source::motion || source == Source::true_motion) {
    load_parameters(context, source);
    if (context.spec.study != nullptr) take_from_study(context, source);
    if (context.spec.fit != nullptr) take_from_fit(context);
    if (!moves_) return;
    dt = context.dt();
    std::copy_n(context.fields(Arrays::control, max_controls), shape.controls, u_.entries);
  }

  /// The state behind each input of a sensor.
  Vector<int, traced_states> entries() const {
    Vector<int, traced_states> result;
    for (int k = 0; k < inputs; ++k) result[k] = shape.type->matrices ? k : shape.entries[k];
    return result;
  }

  // Of a model that is given by matrices: F or H, and Q or R.
  MatrixIn<const Real*> map() const { return {parameters_.data(), inputs}; }
  MatrixIn<const Real*> covariance() const { return {&map()(shape.outputs, 0), shape.outputs}; }

  void apply(const Sloped* x, const Sloped* w, Sloped* image) const {
    if (!shape.type->matrices)
      return shape.type->template trace<T>().function(parameters_.data(), x, u_.entries, dt, w,
                                                      image);
    for (int i = 0; i < shape.outputs; ++i) {
      for (int j = 0; j < inputs; ++j) {
        if (!is_known_zero(map()(i, j))) image[i] += x[j] * map()(i, j);
      }
    }
    for (int j = 0; j < shape.controls; ++j) push(j, image);
  }

  void noise(const Real* x, Real* packed) const {
    if (!shape.type->matrices)
      return shape.type->template trace<T>().noise(parameters_.data(), x, u_.entries, dt, packed);
    for (int i = 0; i < shape.outputs; ++i) {
      for (int j = 0; j <= i; ++j) packed[triangle_index(i, j)] = covariance()(i, j);
    }
  }

  /// Warns where dt is too long for the model's own integration.
  void check_step(const Real* x, Flags<Real>& status) const {
    const auto& is_imprecise = shape.type->template trace<T>().is_imprecise;
    if (!is_imprecise) return;
    const TracedMask stiff = is_imprecise(parameters_.data(), x, u_.entries, dt);
    if (any(stiff)) status.raise(stiff && !status.has(Status::inactive), Status::imprecise);
  }

 private:
  /// Adds column j of B u.
  void push(int j, Sloped* image) const {
    const MatrixIn<const Real*> B{&covariance()(shape.outputs, 0), max_controls};
    bool used = false;
    for (int i = 0; i < shape.outputs; ++i) {
      image[i].value += B(i, j) * u_[j];
      used = used || !is_known_zero(B(i, j));
    }
    // A control that is not finite fails its filter even so.
    if (!used) image[0].value += u_[j] - u_[j];  // NOLINT(misc-redundant-expression)
  }

  Name shape_of(int parameter) const {
    if (moves_ || !shape.type->matrices) return shape.type->parameters[parameter];
    return {"", shape.outputs, parameter == 0 ? inputs : shape.outputs};
  }

  Real shared_value(TraceContext<T>& context, Source source) const {
    const auto index = static_cast<int>(parameters_.size());
    const char kind = shape.sparsity == nullptr ? any_value : shape.sparsity->at(index);
    if (kind == any_value) return context.uniform(source, first_value_ + index);
    // Not the Real(1) of the text, with which a sum would round otherwise than with a parameter.
    return Real::of(Real(kind == always_zero ? 0 : (kind == always_one ? 1 : -1)).node());
  }

  /// A study has a time of its own, and each of its runs may draw some of the truth's values.
  void take_from_study(TraceContext<T>& context, Source source) {
    if (shape.type->time >= 0) parameters_.back() = context.scheduled(Schedule::time);
    if (source != Source::true_motion && source != Source::true_sensor) return;
    const StudyShape& study = *context.spec.study;
    for (const auto& [value, number, multiplies] : study.drawn_values) {
      if (value < first_value_ || value >= first_value_ + std::ssize(parameters_)) continue;
      Real& parameter = parameters_[value - first_value_];
      const Real drawn = context.truth()[study.true_states() + number];
      parameter = multiplies ? parameter * drawn : drawn;
    }
  }

  void take_from_fit(TraceContext<T>& context) {
    const FitShape& fit = *context.spec.fit;
    for (const auto& [number, replaces, scales] : moves_ ? fit.motion : fit.sensor) {
      const Real tried = context.fit()[number];
      const Real old = parameters_[replaces[0]];
      const Real scale = only_where(old > Real(0), kfbank::sqrt(tried / old));
      for (const int value : scales) parameters_[value] *= scale;
      for (const int value : replaces) parameters_[value] = tried;
    }
  }

  void load_parameters(TraceContext<T>& context, Source source) {
    for (int k = 0; k < shape.type->parameters.size(); ++k) {
      const Name name = shape_of(k);
      const int given = name.by_control ? shape.controls : name.columns;
      const int columns = contains(shape.per_filter, k) ? given : 0;
      const int array = array_for(k, shape.per_filter, shape.type->parameters.size());
      const Real* own = columns == 0
                            ? nullptr
                            : context.fields((moves_ ? Arrays::motion : Arrays::sensor) + array,
                                             name.rows * columns);
      for (int i = 0; i < name.rows; ++i) {
        for (int j = 0; j < name.columns; ++j)
          parameters_.push_back(j < columns ? own[i * columns + j] : shared_value(context, source));
      }
    }
  }

  int first_value_;
  bool moves_;
  std::vector<Real> parameters_;
  Vector<Real, max_controls> u_;
};

/// `Noises` is 0 for a model whose noise is added afterwards.
template <class T, int Out, int Noises>
struct TracedFunction {
  using Real = Traced<T>;
  using Sloped = Dual<Real, 1>;
  static constexpr int noises = Noises;

  const TracedModel<T>& model;
  Real dt = model.dt;
  EntrySet angles = model.shape.angles;
  bool linear = model.shape.type->linear;

  int noise_count() const { return model.shape.type->noises; }

  Vector<Sloped, Out> operator()(const Vector<Sloped, traced_states>& x,
                                 const Vector<Sloped, Noises>& w = {}) const {
    Vector<Sloped, Out> image;
    model.apply(x.entries, w.entries, image.entries);
    return image;
  }

  Vector<Real, Out> operator()(const Vector<Real, traced_states>& x,
                               const Vector<Real, Noises>& w = {}) const {
    const Vector<Sloped, Out> image = (*this)(without_slopes(x), without_slopes(w));
    Vector<Real, Out> values;
    for (int i = 0; i < Out; ++i) values[i] = image[i].value;
    return values;
  }

  auto noise(const Vector<Real, traced_states>& x) const {
    Symmetric<Real, (Noises > 0 ? Noises : Out)> covariance;
    model.noise(x.entries, covariance.entries);
    // Products are rounded here, where they may be uniform, and not fused into each filter's sums.
    for (Real& entry : covariance.entries) entry = Real::of(entry.node());
    return covariance;
  }

 private:
  template <int N>
  static Vector<Sloped, N> without_slopes(const Vector<Real, N>& values) {
    Vector<Sloped, N> result;
    for (int i = 0; i < N; ++i) result[i].value = values[i];
    return result;
  }
};

/// Calls use(g) with the model's TracedFunction.
template <int Out, class T, class Use>
void with_traced_function(const TracedModel<T>& model, const Use& use) {
  if (model.shape.type->noises > 0) return use(TracedFunction<T, Out, most_noises>{model});
  use(TracedFunction<T, Out, 0>{model});
}

/// Calls use<value>(), which makes a setting of the spec a constant for the math.
template <auto First, auto Second, class Use>
void with_constant(decltype(First) value, const Use& use) {
  if (value == First) return use.template operator()<First>();
  use.template operator()<Second>();
}

inline bool takes_sigma_points(const KernelSpec& spec, const ModelShape& model) {
  return spec.method == Method::ukf && !model.type->linear;
}

}  // namespace kfbank::detail
