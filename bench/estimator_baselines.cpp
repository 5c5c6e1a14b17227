#include "estimator_baselines.hpp"

#include <vector>

#include "eigen_filters.hpp"

namespace bench {
namespace {

template <int Rows, int Columns>
Matrix<Rows, Columns> by_rows(const float* entries) {
  return Eigen::Map<const Matrix<Columns, Rows>>(entries).transpose();
}

/// Filters take their steps side by side in groups, which hides their latencies and uses whole
/// cache lines of the arrays.
constexpr int group = 16;

}  // namespace

void smooth_with_eigen(int filters, int steps, std::span<const float> z, std::span<float> means,
                       std::span<float> variances) {
  struct Kept {
    Vector<4> predicted_x, x;
    Matrix<4> predicted_P, P;
  };
  const Velocity<2> model;
  std::vector<Kept> history(static_cast<std::size_t>(steps) * group);
  for (int first = 0; first < filters; first += group) {
    const auto row = [&](int step, int k) {
      return static_cast<std::size_t>(step) * filters + first + k;
    };
    std::vector<Filter<4>> members(group, {Vector<4>::Zero(), Matrix<4>::Identity()});
    for (int step = 0; step < steps; ++step) {
      for (int k = 0; k < group; ++k) {
        Filter<4>& filter = members[k];
        Kept& kept = history[step * group + k];
        model.predict(filter);
        kept.predicted_x = filter.x;
        kept.predicted_P = filter.P;
        const Vector<2> reading(&z[2 * row(step, k)]);
        if (!reading.hasNaN()) model.update(filter, reading);
        kept.x = filter.x;
        kept.P = filter.P;
      }
    }
    for (int step = steps - 1; step >= 0; --step) {
      for (int k = 0; k < group; ++k) {
        Filter<4>& smoothed = members[k];
        if (step < steps - 1) {
          const Kept& now = history[step * group + k];
          const Kept& next = history[(step + 1) * group + k];
          const Matrix<4> G = now.P * model.F.transpose() * next.predicted_P.inverse();
          smoothed.accept(now.x + G * (smoothed.x - next.predicted_x),
                          now.P + G * (smoothed.P - next.predicted_P) * G.transpose());
        }
        Vector<4>::Map(&means[4 * row(step, k)]) = smoothed.x;
        Vector<4>::Map(&variances[4 * row(step, k)]) = smoothed.P.diagonal();
      }
    }
  }
}

double filter_large_with_eigen(const LargeModel& model, int filters, int steps,
                               std::span<const float> z) {
  constexpr int N = large_states;
  constexpr int M = large_components;
  const Matrix<N> F = by_rows<N, N>(model.F);
  const Matrix<N> Q = by_rows<N, N>(model.Q);
  const Matrix<M, N> H = by_rows<M, N>(model.H);
  const Matrix<N> Ft = F.transpose();
  const Matrix<N, M> Ht = H.transpose();
  const Matrix<M> R = by_rows<M, M>(model.R);
  double total = 0;
  for (int k = 0; k < filters; ++k) {
    Filter<N> filter{Vector<N>::Zero(), Matrix<N>::Identity()};
    for (int step = 0; step < steps; ++step) {
      // At this size lazy products are quicker than Eigen's blocked ones.
      const Matrix<N> FP = F.lazyProduct(filter.P);
      filter.accept(F.lazyProduct(filter.x), FP.lazyProduct(Ft) + Q);
      const Vector<M> reading(&z[M * (static_cast<std::size_t>(step) * filters + k)]);
      if (reading.hasNaN()) continue;
      const Matrix<N, M> cross = filter.P.lazyProduct(Ht);
      filter.correct<M>(reading - H.lazyProduct(filter.x), H.lazyProduct(cross) + R, cross);
    }
    total += filter.log_likelihood;
  }
  return total;
}

}  // namespace bench
