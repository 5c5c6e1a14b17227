#include "numerics/hard_models.hpp"

#include <Eigen/Core>

#include <array>
#include <cmath>
#include <limits>
#include <numbers>
#include <random>

namespace kfbank::test {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr int steps = 250;
constexpr int most_states = 13;
constexpr double full_turn = 2 * std::numbers::pi;

/// The standard's distributions differ between libraries; its generators do not.
class Dice {
 public:
  explicit Dice(unsigned seed) : bits_(seed) {}

  double uniform(double least, double most) {
    return least + (most - least) * (static_cast<double>(bits_()) + 0.5) / 0x1p32;
  }
  int whole(int least, int most) { return static_cast<int>(uniform(least, most + 1)); }
  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform(0, 1)));
    return radius * std::cos(uniform(0, full_turn));
  }
  MatrixXd normals(Eigen::Index rows, Eigen::Index columns) {
    return MatrixXd::NullaryExpr(rows, columns, [&] { return normal(); });
  }
  MatrixXd rotation(int n) {
    MatrixXd columns = normals(n, n);
    for (int j = 0; j < n; ++j) {
      for (int k = 0; k < j; ++k)
        columns.col(j) -= columns.col(k).dot(columns.col(j)) * columns.col(k);
      columns.col(j).normalize();
    }
    return columns;
  }
  /// Its singular values are from `least` to `most`.
  MatrixXd dense(int n, double least, double most) {
    MatrixXd left = rotation(n);
    for (int j = 0; j < n; ++j) left.col(j) *= uniform(least, most);
    return left.lazyProduct(rotation(n));
  }

 private:
  std::mt19937 bits_;
};

/// In units of 1. The three noises are given by their roots.
struct Sketch {
  MatrixXd F, noise, H, sensor, prior;
  double width =
      1;  ///< The prior's variances are so many times those that the start is drawn with.
};

Sketch dense_model(Dice& dice, int n) {
  const int m = dice.whole(1, std::min(n, 3));
  return {dice.dense(n, 0.5, 0.98), dice.dense(n, 0.5, 1), dice.normals(m, n),
          dice.dense(m, 0.5, 2), dice.dense(n, 1, 3)};
}

/// Real rates of decay, which leave the covariance ever closer to rank 1.
Sketch contracting(Dice& dice, int n) {
  Sketch model = dense_model(dice, n);
  const MatrixXd axes = dice.rotation(n);
  MatrixXd scaled = axes;
  for (int j = 0; j < n; ++j) scaled.col(j) *= j == 0 ? 1 : dice.uniform(0.3, 0.99);
  model.F = scaled.lazyProduct(axes.transpose());
  model.noise.setZero();
  return model;
}

/// The coefficients of (1 − r₁ B)(1 − r₂ B)... for roots of these sizes, and then zeros.
VectorXd polynomial(Dice& dice, int degree, int size, double largest) {
  VectorXd c = VectorXd::Unit(size + 2, 0);
  for (int done = 0; done < degree;) {
    const double radius = dice.uniform(0.2, largest);
    const double angle = (done + dice.uniform(0.2, 1.8)) * std::numbers::pi / degree;
    const bool pair = done + 2 <= degree;
    const double first =
        pair ? -2 * radius * std::cos(angle) : std::copysign(radius, dice.normal());
    for (int k = size + 1; k > 0; --k)
      c(k) += first * c(k - 1) + (pair && k > 1 ? radius * radius * c(k - 2) : 0);
    done += pair ? 2 : 1;
  }
  return c;
}

/// In Harvey's form. Some of the moving averages are not invertible.
Sketch arma(Dice& dice, int n) {
  const int longer = dice.whole(0, 1);
  const VectorXd ar = polynomial(dice, longer == 0 ? n : dice.whole(0, n), n, 0.9);
  const VectorXd ma = polynomial(dice, longer == 1 ? n - 1 : dice.whole(0, n - 1), n, 1.2);
  Sketch model{MatrixXd::Zero(n, n), ma.head(n), MatrixXd::Identity(1, n), MatrixXd::Zero(1, 1),
               MatrixXd::Identity(n, n)};
  model.F.col(0) = -ar.segment(1, n);
  model.F.topRightCorner(n - 1, n - 1).setIdentity();
  return model;
}

/// The first state is the reading before, which is known exactly.
Sketch arima(Dice& dice, int n) {
  const Sketch changes = arma(dice, n - 1);
  Sketch model{MatrixXd::Zero(n, n), MatrixXd::Zero(n, 1), MatrixXd::Zero(1, n),
               MatrixXd::Zero(1, 1), MatrixXd::Identity(n, n)};
  model.F.bottomRightCorner(n - 1, n - 1) = changes.F;
  model.noise.bottomRows(n - 1) = changes.noise;
  model.F(0, 0) = model.F(0, 1) = model.H(0, 0) = model.H(0, 1) = 1;
  return model;
}

/// A level and a slope, and room for more states.
Sketch trend(int n) {
  Sketch model{MatrixXd::Zero(n, n), MatrixXd::Zero(n, n), MatrixXd::Identity(1, n),
               MatrixXd::Ones(1, 1), MatrixXd::Identity(n, n)};
  model.F(0, 0) = model.F(0, 1) = model.F(1, 1) = 1;
  model.noise(0, 0) = 0.3;
  model.noise(1, 1) = 0.03;
  return model;
}

Sketch seasonal(int n) {
  Sketch model = trend(n);
  if (n == 2) return model;
  model.F.row(2).tail(n - 2).setConstant(-1);
  model.F.block(3, 2, n - 3, n - 3).setIdentity();
  model.noise(2, 2) = 0.1;
  model.H(0, 2) = 1;
  return model;
}

/// Over the first few steps a harmonic of such a period is all but a straight line.
Sketch harmonics(Dice& dice, int count) {
  Sketch model = trend(2 + 2 * count);
  const double period = dice.uniform(100, 366);
  for (int k = 1; k <= count; ++k) {
    const double angle = full_turn * k / period;
    model.F.block(2L * k, 2L * k, 2, 2) << std::cos(angle), std::sin(angle), -std::sin(angle),
        std::cos(angle);
    model.H(0, 2L * k) = 1;
  }
  return model;
}

Sketch sketch(Kind kind, Dice& dice, int n) {
  const int several = std::max(n, 2);
  Sketch model = dense_model(dice, n);
  switch (kind) {
    case Kind::well_conditioned:
      break;
    case Kind::no_process_noise:
    case Kind::wide_without_noise:
      return contracting(dice, n);
    case Kind::low_rank_noise:
      model.noise = dice.normals(n, dice.whole(1, (n + 1) / 2));
      break;
    case Kind::exact_sensor:
      model.noise = dice.normals(n, dice.whole(static_cast<int>(model.H.rows()), n));
      model.sensor.topRows(dice.whole(1, static_cast<int>(model.H.rows()))).setZero();
      break;
    case Kind::arma:
      return arma(dice, n);
    case Kind::mixed_arma: {
      const MatrixXd T = dice.rotation(n);
      const Sketch plain = arma(dice, n);
      return {MatrixXd(T.lazyProduct(plain.F)).lazyProduct(T.transpose()),
              T.lazyProduct(plain.noise), plain.H.lazyProduct(T.transpose()), plain.sensor,
              plain.prior};
    }
    case Kind::known_states:
      for (int i = dice.whole(0, 1); i < n; i += dice.whole(1, 4)) {
        model.F.row(i) = VectorXd::Unit(n, i).transpose() * (i % 3 == 0 ? 1 : 0.9);
        model.noise.row(i).setZero();
        model.prior.row(i).setZero();
      }
      break;
    case Kind::wide_seasonal:
    case Kind::unknown_seasonal:
      return seasonal(several);
    case Kind::wide_arima:
    case Kind::unknown_arima:
      return arima(dice, several);
    case Kind::unknown_harmonics:
      return harmonics(dice, 1 + n % 3);
  }
  return model;
}

std::vector<double> by_rows(const MatrixXd& matrix) {
  const MatrixXd turned = matrix.transpose();
  return {turned.data(), turned.data() + turned.size()};
}

/// Single components, whole steps, and one long stretch are missing.
/// `changes` receives the sums of the squares of the states' changes.
std::vector<double> simulate(const Sketch& model, VectorXd x, Dice& dice, VectorXd& changes) {
  const int gap = dice.whole(0, 3) == 0 ? 0 : dice.whole(0, steps - 20);
  std::vector<double> z;
  for (int step = 0; step < steps; ++step) {
    const VectorXd next = model.F * x + model.noise * VectorXd(dice.normals(model.noise.cols(), 1));
    changes += (next - x).cwiseAbs2();
    x = next;
    const VectorXd reading = model.H * x + model.sensor * VectorXd(dice.normals(model.H.rows(), 1));
    const bool skipped = dice.uniform(0, 1) < 0.05 || (step >= gap && step < gap + 20);
    for (const double value : reading) {
      const bool missing = skipped || dice.uniform(0, 1) < 0.05;
      z.push_back(missing ? std::numeric_limits<double>::quiet_NaN() : value);
    }
  }
  return z;
}

}  // namespace

std::string to_string(Kind kind) {
  constexpr std::array names{"well_conditioned",
                             "no_process_noise",
                             "low_rank_noise",
                             "exact_sensor",
                             "arma",
                             "mixed_arma",
                             "known_states",
                             "wide_seasonal",
                             "wide_arima",
                             "wide_without_noise",
                             "unknown_seasonal",
                             "unknown_harmonics",
                             "unknown_arima"};
  return names.at(static_cast<std::size_t>(kind));
}

HardModel draw_model(Kind kind, unsigned seed) {
  Dice dice(1000 * seed + static_cast<unsigned>(kind));
  Sketch model = sketch(kind, dice, 1 + static_cast<int>(5 * seed % most_states));
  const auto n = model.F.rows();
  const auto m = model.H.rows();
  if (kind >= Kind::wide_seasonal) model.width = std::pow(10, dice.uniform(3, 7));

  const VectorXd mean = dice.normals(n, 1);
  const auto unit = [&] { return std::pow(10, dice.uniform(-9, 9)); };
  const VectorXd units = VectorXd::NullaryExpr(n, unit);
  const VectorXd reading_units = VectorXd::NullaryExpr(m, unit);
  VectorXd changes = VectorXd::Zero(n);
  std::vector<double> z =
      simulate(model, mean + model.prior * VectorXd(dice.normals(n, 1)), dice, changes);
  for (std::size_t k = 0; k < z.size(); ++k) z[k] *= reading_units(static_cast<int>(k) % m);

  const auto map = [&](const VectorXd& to, const MatrixXd& A) {
    return by_rows(to.asDiagonal() * A * units.cwiseInverse().asDiagonal());
  };
  const auto covariance = [](const VectorXd& scales, const MatrixXd& root) {
    const MatrixXd scaled = scales.asDiagonal() * root;
    return by_rows(scaled.lazyProduct(scaled.transpose()));
  };
  LinearSeries series{static_cast<int>(n),
                      static_cast<int>(m),
                      map(units, model.F),
                      covariance(units, model.noise),
                      map(reading_units, model.H),
                      covariance(reading_units, model.sensor),
                      by_rows(units.cwiseProduct(mean)),
                      covariance(std::sqrt(model.width) * units, model.prior),
                      z};
  // An ARIMA model's changes are stationary, and keep their prior.
  const auto unknowns = kind == Kind::unknown_arima ? 1 : (kind >= Kind::unknown_seasonal ? n : 0);
  for (int i = 0; i < unknowns; ++i)
    series.covariance[i * (n + 1)] = std::numeric_limits<double>::infinity();
  return {series, by_rows(units.cwiseProduct((changes / steps).cwiseSqrt().cwiseMax(1)))};
}

}  // namespace kfbank::test
