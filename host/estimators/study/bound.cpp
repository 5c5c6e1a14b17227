#include "host/estimators/study/bound.hpp"

#include <algorithm>

#include "host/estimators/study/simulation.hpp"
#include "kernels/study/information.hpp"
#include "kfbank/detail/inverse.hpp"
#include "kfbank/gaussian.hpp"

namespace kfbank::detail {
namespace {

/// Beside a state's variance, the noise that it gets where the models give it none.
constexpr double least_noise_share = 1e-10;

MatrixX times(const MatrixX& A, const MatrixX& B) { return A.lazyProduct(B); }

MatrixX carried(const MatrixX& A, const MatrixX& P) { return times(times(A, P), A.transpose()); }

/// Rows and columns of zeros stay zeros. NaN if it is singular otherwise.
MatrixX inverse_of(MatrixX A) {
  const VectorX kept = (A.diagonal().array() != 0).cast<double>();
  A.diagonal() += VectorX::Ones(A.rows()) - kept;
  const auto n = static_cast<int>(A.rows());
  std::vector<double> packed(triangle_size(n));
  const TriangleIn<double*> triangle{packed.data()};
  for (int k = 0; k < n * n; ++k) triangle(k / n, k % n) = A(k / n, k % n);
  const bool regular = invert(triangle, n);
  for (int k = 0; k < n * n; ++k)
    A(k / n, k % n) = regular ? triangle(k / n, k % n) * kept(k / n) : not_a_number<double>;
  return A;
}

/// (P⁻¹ + J)⁻¹, as L (I + Lᵀ J L)⁻¹ Lᵀ with P = L Lᵀ.
MatrixX with_information(const MatrixX& P, const MatrixX& J) {
  const auto n = static_cast<int>(P.rows());
  std::vector<double> packed(triangle_size(n));
  const TriangleIn<double*> root{packed.data()};
  for (int k = 0; k < n * n; ++k) root(k / n, k % n) = P(k / n, k % n);
  take_root(root, n);
  const MatrixX L = MatrixX::NullaryExpr(n, n, [&](Index i, Index j) {
    return j <= i ? root(static_cast<int>(i), static_cast<int>(j)) : 0;
  });
  return carried(L, inverse_of(MatrixX::Identity(n, n) + carried(L.transpose(), J)));
}

Index runs_to_average(const StudySpec& spec, const StudyShape& shape) {
  const auto is_fixed = [](const Sensor& each) {
    return each.type().linear && !each.type().noise_varies;
  };
  const bool all_alike = !shape.motion_varies && shape.drawn_numbers.empty() &&
                         std::ranges::all_of(spec.truth.sensors, is_fixed);
  return padded(all_alike ? 1 : std::clamp<Index>(spec.runs, 64, 512), cpu_tile_width<double>);
}

class Bound {
 public:
  explicit Bound(const StudySpec& spec)
      : truth_(spec, Backend::cpu, 0),
        motion_(spec.truth.motion),
        at_{motion_.size()},
        sums_(at_.size(truth_.shape().motion_varies)),
        arguments_(at_.nearby(at_.n, 0)),
        P_(Eigen::Map<const MatrixX>(spec.truth.covariance.data(), at_.n, at_.n)) {
    StudyShape shape = truth_.shape();
    shape.informs = true;
    kernel_ = truth_.find(shape);
    const Index runs = runs_to_average(spec, shape);
    truth_.set_up(runs);
    truth_.start({0, runs});
    terms_ = truth_.allocate<double>(runs * std::ssize(sums_));
  }

  VectorX next_variances() {
    truth_.next_step();
    linearise_first_run();
    const VectorX least = least_noise_share * (carried(F_, P_) + Q_).diagonal();
    std::ranges::copy(least, arguments_.begin());
    std::ranges::copy(F_.reshaped<Eigen::RowMajor>(), arguments_.begin() + at_.n);
    sum_terms();

    if (truth_.shape().motion_varies) {
      const MatrixX Q = inverse_of(mean(&InformationTerms::weight));
      const MatrixX WE = mean(&InformationTerms::weighted);
      P_ = with_information(P_, mean(&InformationTerms::departure) - carried(WE.transpose(), Q));
      P_ = carried(F_ + times(Q, WE), P_) + Q;
    } else {
      P_ = carried(F_, P_) + Q_;
    }
    P_ = with_information(P_, mean(&InformationTerms::measured));
    return P_.diagonal();
  }

 private:
  /// If that run has failed, the matrices stay as they were.
  void linearise_first_run() {
    const StudySpec& spec = truth_.spec();
    const StudyLaunch<double>& launch = truth_.launch();
    std::array<double, max_states> x{};
    std::array<double, max_controls> u{};
    for (int i = 0; i < at_.n; ++i) x.at(i) = launch.truth[Index{i} * cpu_tile_width<double>];
    std::ranges::copy(spec.control.row(launch.step - 1), u.begin());
    set_time(motion_, spec.time_of(launch.step));
    const Evaluation f =
        motion_.type().evaluate(motion_.values().data(), x.data(), u.data(), spec.dt);
    const MatrixX F = Eigen::Map<const MatrixX>(f.jacobian, at_.n, at_.n).transpose();
    const MatrixX Q = Eigen::Map<const MatrixX>(f.noise, at_.n, at_.n);
    if (F_.size() > 0 && !(F.allFinite() && Q.allFinite())) return;
    F_ = F;
    Q_ = Q;
  }

  void sum_terms() {
    std::ranges::fill(sums_, 0);
    StudyLaunch<double> launch = truth_.launch();
    launch.bound = arguments_.data();
    launch.terms = terms_;
    launch.term_count = static_cast<int>(sums_.size());
    launch.step_sums = sums_.data();
    kernel_(launch);
    truth_.device().sum_terms(launch);
  }

  MatrixX mean(int (InformationTerms::*position)(int, int) const) const {
    return MatrixX::NullaryExpr(at_.n, at_.n, [&](Index i, Index j) {
      return sums_[(at_.*position)(static_cast<int>(i), static_cast<int>(j))] /
             sums_[InformationTerms::runs];
    });
  }

  Simulation<double> truth_;
  Motion motion_;
  InformationTerms at_;
  Kernel<double> kernel_;
  double* terms_ = nullptr;
  std::vector<double> sums_;
  std::vector<double> arguments_;
  MatrixX F_;
  MatrixX Q_;
  MatrixX P_;
};

}  // namespace

std::vector<double> cramer_rao_bound(const StudySpec& spec, const std::function<void()>& pulse) {
  constexpr Index steps_between_pulses = 256;
  Bound bound(spec);
  std::vector<double> variances;
  for (Index step = 1; step <= spec.steps; ++step) {
    std::ranges::copy(bound.next_variances(), std::back_inserter(variances));
    if (step % steps_between_pulses == 0) pulse();
  }
  return variances;
}

}  // namespace kfbank::detail
