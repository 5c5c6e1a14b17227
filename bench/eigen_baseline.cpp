// The Eigen loops.
#include <Eigen/Cholesky>

#include <cmath>
#include <vector>

#include "eigen_filters.hpp"
#include "host/support/memory.hpp"

namespace bench {
namespace {

template <class T, int Rows, int Columns>
Matrix<T, Rows, Columns> from_rows(const std::vector<double>& entries) {
  return Matrix<T, Rows, Columns>::NullaryExpr(
      [&](auto i, auto j) { return static_cast<T>(entries[i * Columns + j]); });
}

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

  using State = Filter<T, N>;
  static State start(const Vector<T, N>& x, const Matrix<T, N>& P) { return {x, P}; }
  void step(State& f, const Vector<T, M>& z) const {
    predict(f);
    if (!z.hasNaN()) update(f, z);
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

/// The fastest of the loops that were tried. Columns are padded to whole registers, the result is
/// checked once a step, and but for a dense H the components of z go in one at a time. H is blocks
/// and not products where it only picks entries.
template <class T, Case Which, int States, int Components>
struct Linear {
  static constexpr int N = States;
  static constexpr int M = Components;
  static constexpr int padded = (N + 3) / 4 * 4;
  using Column = Vector<T, padded>;
  using Square = Matrix<T, padded, N>;

  struct State {
    Column x;
    Square P;
    double log_likelihood = 0;
    bool failed = false;
  };

  Square F = pad<N>(from_rows<T, N, N>(matrices_of(Which).F));
  Square Q = pad<N>(from_rows<T, N, N>(matrices_of(Which).Q));
  Matrix<T, padded, M> Ht = pad<M>(from_rows<T, M, N>(matrices_of(Which).H).transpose());

  template <int Columns>
  static Matrix<T, padded, Columns> pad(const Matrix<T, N, Columns>& matrix) {
    Matrix<T, padded, Columns> result = Matrix<T, padded, Columns>::Zero();
    result.template topRows<N>() = matrix;
    return result;
  }
  static State start(const Vector<T, N>& x, const Matrix<T, N>& P) {
    return {pad<1>(x), pad<N>(P)};
  }

  [[gnu::flatten]] void step(State& f, const Vector<T, M>& z) const {
    const Square FP = F.lazyProduct(f.P.template topRows<N>());
    Square P = FP.lazyProduct(F.template topRows<N>().transpose()) + Q;
    Column x = F.lazyProduct(f.x.template head<N>());
    T cost = 0;
    T determinant = 1;
    if (!z.hasNaN()) {
      cost = M * std::log(two_pi<T>);
      if constexpr (Which == Case::dense || Which == Case::seasonal) {
        update_jointly(x, P, z, cost, determinant);
      } else {
        update_by_entries(x, P, z, cost, determinant);
      }
    }
    if (!(determinant > 0 && std::isfinite((x + P.rowwise().sum()).sum()))) {
      f.failed = true;
      return;
    }
    f.x = x;
    f.P = P;
    f.log_likelihood -= T(0.5) * (cost + std::log(determinant));
  }

  void update_jointly(Column& x, Square& P, const Vector<T, M>& z, T& cost, T& determinant) const {
    const Matrix<T, padded, M> cross = P.lazyProduct(Ht.template topRows<N>());
    Matrix<T, M> S = Ht.transpose().lazyProduct(cross);
    S.diagonal().array() += sigma * sigma;
    const Vector<T, M> y = z - Ht.transpose().lazyProduct(x);
    const Matrix<T, M> inverse = S.inverse();
    const Matrix<T, padded, M> K = cross.lazyProduct(inverse);
    x += K.lazyProduct(y);
    P -= K.lazyProduct(cross.template topRows<N>().transpose());
    cost += y.dot(inverse * y);
    determinant = S.determinant();
  }

  static void update_by_entries(Column& x, Square& P, const Vector<T, M>& z, T& cost,
                                T& determinant) {
#pragma GCC unroll 3
    for (int i = 0; i < M; ++i) {
      const Column cross = P.col(i);
      const T s = cross(i) + sigma * sigma;
      const T y = z(i) - x(i);
      const T inverse = 1 / s;
      const Column gain = cross * inverse;
      x += gain * y;
      P.noalias() -= gain.lazyProduct(cross.template head<N>().transpose());
      cost += y * y * inverse;
      determinant *= s;
    }
  }
};

template <class T, class Model>
class Loop final : public Contestant {
 public:
  explicit Loop(const Problem<T>& problem) : problem_(problem) {}

  void reset() override {
    kfbank::detail::reserve_large(filters_, problem_.filters);
    filters_.assign(problem_.filters, Model::start(from_rows<T, N, 1>(problem_.mean),
                                                   from_rows<T, N, N>(problem_.covariance)));
  }

  double run(int steps) override {
    return seconds_of([&] {
      for (int k = 0; k < steps; ++k) step(problem_.scan(k));
    });
  }

  double log_likelihood() override {
    double total = 0;
    for (const auto& filter : filters_) total += filter.log_likelihood;
    return total;
  }

  double bytes() const override { return 2 * sizeof(typename Model::State) + Model::M * sizeof(T); }

 private:
  static constexpr int N = Model::N;

  void step(std::span<const T> z) {
    for (std::size_t i = 0; i < filters_.size(); ++i)
      model_.step(filters_[i], Vector<T, Model::M>(&z[i * Model::M]));
  }

  const Problem<T>& problem_;
  Model model_;
  std::vector<typename Model::State> filters_;
};

}  // namespace

template <class T>
std::unique_ptr<Contestant> make_eigen_loop(const Problem<T>& problem) {
  switch (problem.which) {
    case Case::velocity_2d:
    case Case::gappy_2d:
      return std::make_unique<Loop<T, Linear<T, Case::velocity_2d, 4, 2>>>(problem);
    case Case::turn_ekf:
    case Case::turn_ukf:
      return std::make_unique<Loop<T, Turn<T>>>(problem);
    case Case::seasonal:
      return std::make_unique<Loop<T, Linear<T, Case::seasonal, 13, 1>>>(problem);
    case Case::dense:
      return std::make_unique<Loop<T, Linear<T, Case::dense, 8, 4>>>(problem);
    default:
      return std::make_unique<Loop<T, Linear<T, Case::velocity_3d, 6, 3>>>(problem);
  }
}

template std::unique_ptr<Contestant> make_eigen_loop(const Problem<float>&);
template std::unique_ptr<Contestant> make_eigen_loop(const Problem<double>&);

}  // namespace bench
