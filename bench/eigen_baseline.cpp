#include "eigen_baseline.hpp"

#include <Eigen/Cholesky>
#include <Eigen/LU>

#include <cmath>
#include <numbers>
#include <vector>

namespace bench {
namespace {

template <int Rows, int Columns = Rows>
using Matrix = Eigen::Matrix<float, Rows, Columns>;
template <int N>
using Vector = Matrix<N, 1>;

constexpr float two_pi = 2 * std::numbers::pi_v<float>;

template <int N>
struct Filter {
  Vector<N> x;
  Matrix<N> P;
  double log_likelihood = 0;
  bool failed = false;

  void accept(const Vector<N>& next_x, const Matrix<N>& next_P) {
    if (std::isfinite(next_x.sum() + next_P.sum())) {
      x = next_x;
      P = next_P;
    } else {
      failed = true;
    }
  }

  /// Eigen inverts these small matrices in closed form, which is quicker than factorising them.
  template <int M>
  void correct(const Vector<M>& y, const Matrix<M>& S, const Matrix<N, M>& cross) {
    const float determinant = S.determinant();
    if (!(determinant > 0)) {
      failed = true;
      return;
    }
    const Matrix<M> inverse = S.inverse();
    const Matrix<N, M> K = cross * inverse;
    accept(x + K * y, P - K.lazyProduct(cross.transpose()));
    log_likelihood -= 0.5F * (y.dot(inverse * y) + std::log(determinant) + M * std::log(two_pi));
  }
};

template <int N, int D>
Matrix<N> acceleration_noise() {
  Matrix<N> Q = Matrix<N>::Zero();
  for (int axis = 0; axis < D; ++axis) {
    Q(axis, axis) = q * dt * dt * dt / 3;
    Q(axis, D + axis) = Q(D + axis, axis) = q * dt * dt / 2;
    Q(D + axis, D + axis) = q * dt;
  }
  return Q;
}

/// F and Q are made once. H only picks entries, so it is blocks and not products.
template <int D>
struct Velocity {
  static constexpr int N = 2 * D;
  static constexpr int M = D;
  Matrix<N> F = Matrix<N>::Identity();
  Matrix<N> Q = acceleration_noise<N, D>();
  Matrix<M> R = sigma * sigma * Matrix<M>::Identity();

  Velocity() { F.template topRightCorner<D, D>().diagonal().setConstant(dt); }

  void predict(Filter<N>& f) const {
    const Matrix<N> FP = F.lazyProduct(f.P);
    f.accept(F * f.x, FP.lazyProduct(F.transpose()) + Q);
  }
  void update(Filter<N>& f, const Vector<M>& z) const {
    f.template correct<M>(z - f.x.template head<D>(), f.P.template topLeftCorner<D, D>() + R,
                          f.P.template leftCols<D>());
  }
};

/// α = 1, β = 2, κ = 0: the centre point has weight 0 in the mean and 2 in the covariance.
struct Turn {
  static constexpr int N = 5;
  static constexpr int M = 2;
  static constexpr int points = 2 * N + 1;
  Matrix<N> Q = acceleration_noise<N, 2>();
  Matrix<M> R = Vector<M>(sigma * sigma, sigma_bearing* sigma_bearing).asDiagonal();
  Vector<points> weights = Vector<points>::Constant(0.5F / N);

  Turn() {
    Q(4, 4) = q_turn * dt;
    weights(0) = 2;
  }

  static float wrap(float angle) { return angle - two_pi * std::rint(angle / two_pi); }

  static bool spread(Filter<N>& f, Matrix<N, points>& offsets) {
    const Eigen::LLT<Matrix<N>> cholesky(N * f.P);
    const Matrix<N> L = cholesky.matrixL();
    offsets << Vector<N>::Zero(), L, -L;
    f.failed = f.failed || cholesky.info() != Eigen::Success;
    return cholesky.info() == Eigen::Success;
  }

  static Vector<N> move(const Vector<N>& x) {
    const float half = x(4) * dt / 2;
    const float sine = std::sin(half);
    const float cosine = std::cos(half);
    const float chord = std::abs(half) < 1e-6F ? dt : dt * sine / half;
    const float vx = cosine * x(2) - sine * x(3);
    const float vy = sine * x(2) + cosine * x(3);
    return {x(0) + chord * vx, x(1) + chord * vy, cosine * vx - sine * vy, sine * vx + cosine * vy,
            x(4)};
  }

  void predict(Filter<N>& f) const {
    Matrix<N, points> images;
    if (!spread(f, images)) return;
    for (int k = 0; k < points; ++k) images.col(k) = move(f.x + images.col(k));
    const Vector<N> mean = images.rightCols<2 * N>().rowwise().mean();
    images.colwise() -= mean;
    const Matrix<N, points> weighted = images * weights.asDiagonal();
    f.accept(mean, weighted.lazyProduct(images.transpose()) + Q);
  }

  void update(Filter<N>& f, const Vector<M>& z) const {
    Matrix<N, points> offsets;
    if (!spread(f, offsets)) return;
    const Vector<M> centre(f.x.head<2>().norm(), std::atan2(f.x(1), f.x(0)));
    Matrix<M, points> images = Matrix<M, points>::Zero();
    // Only the first two columns of a lower-triangular factor move the position.
    for (const int k : {1, 2, 1 + N, 2 + N}) {
      const Vector<2> position = f.x.head<2>() + offsets.col(k).head<2>();
      images.col(k) << position.norm() - centre(0),
          wrap(std::atan2(position(1), position(0)) - centre(1));
    }
    const Vector<M> shift = images.rightCols<2 * N>().rowwise().mean();
    images.colwise() -= shift;
    const Matrix<points, M> weighted = weights.asDiagonal() * images.transpose();
    const Vector<M> y(z(0) - centre(0) - shift(0), wrap(z(1) - centre(1) - shift(1)));
    f.correct<M>(y, images.lazyProduct(weighted) + R, offsets.lazyProduct(weighted));
  }
};

template <class Model>
class Loop final : public Baseline {
 public:
  void reset(std::span<const float> means, std::span<const float> covariances) override {
    filters_.clear();
    for (std::size_t i = 0; i < means.size() / N; ++i) {
      filters_.push_back({Vector<N>(&means[i * N]), Matrix<N>(&covariances[i * N * N])});
    }
  }

  void step(std::span<const float> z) override {
    for (std::size_t i = 0; i < filters_.size(); ++i) {
      model_.predict(filters_[i]);
      const Vector<Model::M> reading(&z[i * Model::M]);
      if (!reading.hasNaN()) model_.update(filters_[i], reading);
    }
  }

  double log_likelihood() const override {
    double total = 0;
    for (const Filter<N>& filter : filters_) total += filter.log_likelihood;
    return total;
  }

 private:
  static constexpr int N = Model::N;
  Model model_;
  std::vector<Filter<N>> filters_;
};

}  // namespace

std::unique_ptr<Baseline> make_baseline(Case which) {
  if (which == Case::velocity_2d) return std::make_unique<Loop<Velocity<2>>>();
  if (which == Case::velocity_3d) return std::make_unique<Loop<Velocity<3>>>();
  return std::make_unique<Loop<Turn>>();
}

}  // namespace bench
