#include "eigen_baseline.hpp"

#include <Eigen/Cholesky>

#include <cmath>
#include <vector>

#include "eigen_filters.hpp"

namespace bench {
namespace {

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
