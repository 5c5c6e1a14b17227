// The Eigen loops.
#include <Eigen/Cholesky>

#include <cmath>
#include <vector>

#include "eigen_filters.hpp"
#include "host/support/memory.hpp"

namespace bench {
namespace {

/// α = 1, β = 2, κ = 0: the centre point has weight 0 in the mean and 2 in the covariance.
template <class T>
struct Turn {
  static constexpr int N = 5;
  static constexpr int M = 2;
  static constexpr int points = 2 * N + 1;
  Matrix<T, N> Q = acceleration_noise<T, N, 2>();
  Matrix<T, M> R = Vector<T, M>(sigma * sigma, sigma_bearing* sigma_bearing).asDiagonal();
  Vector<T, points> weights = Vector<T, points>::Constant(T(0.5) / N);

  Turn() {
    Q(4, 4) = q_turn * dt;
    weights(0) = 2;
  }

  static T wrap(T angle) { return angle - two_pi<T> * std::rint(angle / two_pi<T>); }

  static bool spread(Filter<T, N>& f, Matrix<T, N, points>& offsets) {
    const Eigen::LLT<Matrix<T, N>> cholesky(N * f.P);
    const Matrix<T, N> L = cholesky.matrixL();
    offsets << Vector<T, N>::Zero(), L, -L;
    f.failed = f.failed || cholesky.info() != Eigen::Success;
    return cholesky.info() == Eigen::Success;
  }

  static Vector<T, N> move(const Vector<T, N>& x) {
    const T half = x(4) * dt / 2;
    const T sine = std::sin(half);
    const T cosine = std::cos(half);
    const T chord = std::abs(half) < 1e-6F ? T(dt) : dt * sine / half;
    const T vx = cosine * x(2) - sine * x(3);
    const T vy = sine * x(2) + cosine * x(3);
    return {x(0) + chord * vx, x(1) + chord * vy, cosine * vx - sine * vy, sine * vx + cosine * vy,
            x(4)};
  }

  void predict(Filter<T, N>& f) const {
    Matrix<T, N, points> images;
    if (!spread(f, images)) return;
    for (int k = 0; k < points; ++k) images.col(k) = move(f.x + images.col(k));
    const Vector<T, N> mean = images.template rightCols<2 * N>().rowwise().mean();
    images.colwise() -= mean;
    const Matrix<T, N, points> weighted = images * weights.asDiagonal();
    f.accept(mean, weighted.lazyProduct(images.transpose()) + Q);
  }

  void update(Filter<T, N>& f, const Vector<T, M>& z) const {
    Matrix<T, N, points> offsets;
    if (!spread(f, offsets)) return;
    const Vector<T, M> centre(f.x.template head<2>().norm(), std::atan2(f.x(1), f.x(0)));
    Matrix<T, M, points> images = Matrix<T, M, points>::Zero();
    // Only the first two columns of a lower-triangular factor move the position.
    for (const int k : {1, 2, 1 + N, 2 + N}) {
      const Vector<T, 2> position = f.x.template head<2>() + offsets.col(k).template head<2>();
      images.col(k) << position.norm() - centre(0),
          wrap(std::atan2(position(1), position(0)) - centre(1));
    }
    const Vector<T, M> shift = images.template rightCols<2 * N>().rowwise().mean();
    images.colwise() -= shift;
    const Matrix<T, points, M> weighted = weights.asDiagonal() * images.transpose();
    const Vector<T, M> y(z(0) - centre(0) - shift(0), wrap(z(1) - centre(1) - shift(1)));
    f.template correct<M>(y, images.lazyProduct(weighted) + R, offsets.lazyProduct(weighted));
  }
};

template <class T, class Model>
class Loop final : public Contestant {
 public:
  explicit Loop(const Problem<T>& problem) : problem_(problem) {}

  void reset() override {
    const auto vector = [](const std::vector<double>& values) -> Vector<T, N> {
      return Vector<double, N>::Map(values.data()).template cast<T>();
    };
    kfbank::detail::reserve_large(filters_, problem_.filters);
    filters_.assign(problem_.filters,
                    {vector(problem_.mean), vector(problem_.variances).asDiagonal()});
  }

  double run(int steps) override {
    return seconds_of([&] {
      for (int k = 0; k < steps; ++k) step(problem_.scan(k));
    });
  }

  double log_likelihood() override {
    double total = 0;
    for (const Filter<T, N>& filter : filters_) total += filter.log_likelihood;
    return total;
  }

  double bytes() const override { return 2 * sizeof(Filter<T, N>) + Model::M * sizeof(T); }

 private:
  static constexpr int N = Model::N;

  void step(std::span<const T> z) {
    for (std::size_t i = 0; i < filters_.size(); ++i) {
      model_.predict(filters_[i]);
      const Vector<T, Model::M> reading(&z[i * Model::M]);
      if (!reading.hasNaN()) model_.update(filters_[i], reading);
    }
  }

  const Problem<T>& problem_;
  Model model_;
  std::vector<Filter<T, N>> filters_;
};

}  // namespace

template <class T>
std::unique_ptr<Contestant> make_eigen_loop(const Problem<T>& problem) {
  if (problem.which == Case::velocity_2d) return std::make_unique<Loop<T, Velocity<T, 2>>>(problem);
  if (problem.which == Case::velocity_3d) return std::make_unique<Loop<T, Velocity<T, 3>>>(problem);
  return std::make_unique<Loop<T, Turn<T>>>(problem);
}

template std::unique_ptr<Contestant> make_eigen_loop(const Problem<float>&);
template std::unique_ptr<Contestant> make_eigen_loop(const Problem<double>&);

void touch_all(float* numbers, std::int64_t size, int threads) {
#pragma omp parallel for simd num_threads(threads) schedule(static)
  for (std::int64_t k = 0; k < size; ++k) numbers[k] += 1;
}

}  // namespace bench
