#include "kernels/study/information.hpp"

#include "kernels/study/traced_truth.hpp"

namespace kfbank::detail {
namespace {

/// The rows of A, whose noises have the covariance L D Lᵀ, become those of L⁻¹A.
template <class Real, int Rows, int Columns>
void make_independent(Matrix<Real, Rows, Columns>& A, const Symmetric<Real, Rows>& factors,
                      int rows) {
  for (int i = 1; i < rows; ++i) {
    for (int j = 0; j < i; ++j) {
      for (int k = 0; k < Columns; ++k) A(i, k) -= factors(i, j) * A(j, k);
    }
  }
}

/// Entry (i, j) of Aᵀ diag(weights) B.
template <class Real, int Rows, int Columns>
Real weighted_product(const Matrix<Real, Rows, Columns>& A, const Vector<Real, Rows>& weights,
                      const Matrix<Real, Rows, Columns>& B, int i, int j) {
  Real sum;
  for (int k = 0; k < Rows; ++k) sum += A(k, i) * weights[k] * B(k, j);
  return sum;
}

template <class T>
class TracedInformation {
 public:
  using Real = Traced<T>;
  static constexpr int N = traced_states;

  explicit TracedInformation(TraceContext<T>& context)
      : context_(context),
        study_(*context.spec.study),
        at_{study_.true_states()},
        terms_(context.fields(Arrays::terms, at_.size(study_.motion_varies))),
        truth_(context) {}

  /// Before the truth moves.
  void take_motion() {
    const int n = at_.n;
    Matrix<Real, N, N> E;
    Symmetric<Real, N> Q;
    truth_.with_motion([&](const auto& f) {
      E = differentiate<N>(f, truth_.x).product;
      Q = added_noise<N, false>(f, truth_.x);
    });
    Matrix<Real, N, N> I;
    for (int i = 0; i < n; ++i) {
      I(i, i) = Real(1);
      Q(i, i) += least_variance(i);
      for (int j = 0; j < n; ++j) {
        if (!is_known_zero(E(i, j))) E(i, j) -= context_.uniform(Source::bound, at_.nearby(i, j));
      }
    }
    factorise(Q, n);
    make_independent(E, Q, n);
    make_independent(I, Q, n);
    Vector<Real, N> weights;
    for (int i = 0; i < n; ++i) weights[i] = only_where(Q(i, i) > Real(0), Real(1) / Q(i, i));
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < n; ++j)
        terms_[at_.weighted(i, j)] = weighted_product(I, weights, E, i, j);
      for (int j = 0; j <= i; ++j) {
        terms_[at_.weight(i, j)] = weighted_product(I, weights, I, i, j);
        terms_[at_.departure(i, j)] = weighted_product(E, weights, E, i, j);
      }
    }
  }

  /// After it has moved.
  void take_sensors() {
    std::fill(terms_ + at_.measured(0, 0), terms_ + at_.weight(0, 0), Real(0));
    for (int sensor = 0; sensor < study_.sensor_count(); ++sensor) {
      truth_.with_sensor(sensor,
                         [&](const auto& h, const auto& inputs) { add_sensor(sensor, h, inputs); });
    }
    Real checksum;
    const std::span<Real> all(terms_, at_.size(study_.motion_varies));
    terms_[InformationTerms::runs] = Real(1);
    for (const Real& term : all) checksum += term;
    for (int i = 0; i < at_.n; ++i) checksum += truth_.x[i];
    for (Real& term : all) term = only_where(is_finite(checksum), term);
  }

 private:
  Real least_variance(int i) {
    return context_.uniform(Source::bound, InformationTerms::least_variance(i));
  }

  template <class Function>
  void add_sensor(int sensor, const Function& h, const Vector<Real, N>& inputs) {
    constexpr int M = traced_components;
    const int m = h.model.shape.outputs;
    const Vector<int, N> entries = h.model.entries();
    const Matrix<Real, M, N> by_input = differentiate<M>(h, inputs).product;
    Matrix<Real, M, N> H;
    for (int k = 0; k < m * h.model.inputs; ++k) H(k % m, entries[k / m]) = by_input(k % m, k / m);
    Symmetric<Real, M> R = added_noise<M, false>(h, inputs);
    factorise(R, m);
    make_independent(H, R, m);

    const Real chance = context_.uniform(Source::sensor_faults, 0);
    Vector<Real, M> weights;
    for (int row = 0; row < m; ++row) {
      Real least;
      for (int i = 0; i < at_.n; ++i) least += H(row, i) * least_variance(i) * H(row, i);
      const Real variance = kfbank::select(R(row, row) > Real(0), R(row, row), least);
      weights[row] = only_where(variance > Real(0), chance / variance);
    }
    for (int i = 0; i < at_.n; ++i) {
      for (int j = 0; j <= i; ++j)
        terms_[at_.measured(i, j)] +=
            only_where(context_.is_due(sensor), weighted_product(H, weights, H, i, j));
    }
  }

  TraceContext<T>& context_;
  const StudyShape& study_;
  InformationTerms at_;
  Real* terms_;
  TracedTruth<T> truth_;
};

}  // namespace

template <class T>
void trace_information(TraceContext<T>& context) {
  if (context.spec.study->motion_varies)
    context.block([&] { TracedInformation<T>(context).take_motion(); });
  trace_simulation(context);
  context.block([&] { TracedInformation<T>(context).take_sensors(); });
}

template void trace_information(TraceContext<double>&);

}  // namespace kfbank::detail
